"""Exact tail properties of conditional models (Tendijck, Tawn and Jonathan 2023)."""

from neural_extremes.theory.conditional import ConditionalDistribution
from neural_extremes.theory.exact import ExactHeffernanTawn
from neural_extremes.theory.haver_winterstein import HaverWinterstein
from neural_extremes.theory.integration import log_integral
from neural_extremes.theory.laplace import laplace_approximation

__all__ = [
    "ConditionalDistribution",
    "ExactHeffernanTawn",
    "HaverWinterstein",
    "laplace_approximation",
    "log_integral",
]
