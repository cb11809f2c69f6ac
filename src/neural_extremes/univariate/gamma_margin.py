"""A gamma bulk under a GPD tail: (8) of Towe et al. (2024)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammainc, gammaincinv, polygamma

from neural_extremes.distributions.kernel import quantiles
from neural_extremes.distributions.standard import standard_level, standard_rarity


def fit_gamma(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The location, shape and scale of ``(..., n)`` values with NaN.

    The location lies just below the least value; the others are by maximum likelihood.
    """
    least, low = np.moveaxis(quantiles(np.sort(values), np.array([0, 0.05])), -1, 0)
    spread = np.nanmean(values, axis=-1) - least
    location = least - np.maximum(
        (low - least) / 2,
        spread / np.isfinite(values).sum(axis=-1) + 1e-12 * np.abs(least) + 1e-300,
    )
    heights = values - location[..., None]
    mean = np.nanmean(heights, axis=-1)
    gap = np.maximum(np.log(mean) - np.nanmean(np.log(heights), axis=-1), 1e-6)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(3):
        shape -= (np.log(shape) - digamma(shape) - gap) / (1 / shape - polygamma(1, shape))
    return location, shape, mean / shape


@dataclass(frozen=True)
class GammaMargin:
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

    def to_log_survival(self, values: np.ndarray) -> np.ndarray:
        rarity = standard_rarity(np.maximum(values - self.threshold, 0) / self.scale, self.shape)
        height = np.clip(values, self.location, self.threshold) - self.location
        below = gammainc(self.gamma_shape, height / self.gamma_scale) / self.quantile
        return np.log1p(-below * (1 - self.share)) - rarity

    def from_log_survival(self, log_survival: np.ndarray) -> np.ndarray:
        rarity = np.log(self.share) - log_survival
        values = self.threshold + self.scale * standard_level(np.maximum(rarity, 0), self.shape)
        below, bulk = -np.expm1(log_survival) / (1 - self.share) * self.quantile, rarity < 0
        location, shape, scale = (
            np.broadcast_to(each, bulk.shape)[bulk]
            for each in (self.location, self.gamma_shape, self.gamma_scale)
        )
        values[bulk] = location + scale * gammaincinv(shape, below[bulk])
        return values
