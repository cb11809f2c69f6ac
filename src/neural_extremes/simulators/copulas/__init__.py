"""Copulas with exact samplers and known tail properties.

Parameters may be arrays, with one set per data set; samples are then ``(*batch, size, variables)``.
"""

from neural_extremes.simulators.copulas.base import Copula
from neural_extremes.simulators.copulas.elliptical import Gaussian, StudentT
from neural_extremes.simulators.copulas.extreme_value import (
    AsymmetricLogistic,
    DiscreteSpectral,
    Inverted,
    Logistic,
)
from neural_extremes.simulators.copulas.husler_reiss import HuslerReiss
from neural_extremes.simulators.copulas.morgenstern import Morgenstern

__all__ = [
    "AsymmetricLogistic",
    "Copula",
    "DiscreteSpectral",
    "Gaussian",
    "HuslerReiss",
    "Inverted",
    "Logistic",
    "Morgenstern",
    "StudentT",
]
