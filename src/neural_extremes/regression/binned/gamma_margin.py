"""A gamma bulk under a GPD tail (Towe et al. 2024, equation 8)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import digamma, gammainc, gammaincinv, polygamma

from neural_extremes.core.result import State
from neural_extremes.distributions.spliced import Spliced, where
from neural_extremes.numerics.lookup import quantiles


def fit_gamma(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The location, shape and scale of ``(..., n)`` values with NaN.

    The location lies just below the least value; the others are by maximum likelihood.
    """
    least, low = np.moveaxis(quantiles(np.sort(values), np.array([0, 0.05])), -1, 0)
    spread = np.nanmean(values, axis=-1) - least
    count = np.isfinite(values).sum(axis=-1)
    location = least - np.maximum(
        (low - least) / 2, spread / count + 1e-12 * np.abs(least) + 1e-300
    )
    shifted = values - location[..., None]
    mean = np.nanmean(shifted, axis=-1)
    gap = np.maximum(np.log(mean) - np.nanmean(np.log(shifted), axis=-1), 1e-6)
    # A closed form that is within 1.5% of the root, and Newton's steps from it.
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(3):
        shape -= (np.log(shape) - digamma(shape) - gap) / (1 / shape - polygamma(1, shape))
    return location, shape, mean / shape


@dataclass(frozen=True)
class GammaMargin(Spliced):
    """Fields broadcast to the values.

    The ``threshold`` is the gamma's ``quantile``. The chance of passing it is the observed
    ``share``, so that a gamma which fits poorly does not bias the tail.
    """

    location: np.ndarray
    gamma_shape: np.ndarray
    gamma_scale: np.ndarray
    quantile: np.ndarray
    threshold: np.ndarray
    share: np.ndarray
    scale: np.ndarray
    shape: np.ndarray

    def state(self) -> State:
        parameters = {
            "location": self.location,
            "gamma_shape": self.gamma_shape,
            "gamma_scale": self.gamma_scale,
            "quantile": self.quantile,
            "threshold": self.threshold,
            "share": self.share,
            "scale": self.scale,
            "shape": self.shape,
        }
        return {"kind": "gamma", "parameters": parameters}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(**state["parameters"])

    def _body_log_survival(self, values: np.ndarray, low: np.ndarray) -> np.ndarray:
        standard = where(np.maximum(values - self.location, 0) / self.gamma_scale, low)
        below = gammainc(where(self.gamma_shape, low), standard)
        return np.log1p(-below * where((1 - self.share) / self.quantile, low))

    def _body_values(self, log_survival: np.ndarray, low: np.ndarray) -> np.ndarray:
        below = -np.expm1(where(log_survival, low)) * where(self.quantile / (1 - self.share), low)
        standard = gammaincinv(where(self.gamma_shape, low), below)
        return where(self.location, low) + where(self.gamma_scale, low) * standard
