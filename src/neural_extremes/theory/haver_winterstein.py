"""The Haver-Winterstein distribution of significant wave height and wave period."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from neural_extremes.core.checks import check_count, check_numbers
from neural_extremes.core.errors import InputError
from neural_extremes.theory.conditional import ConditionalDistribution


def _log_normal_density(log_value: np.ndarray, mean: Any, sd: Any) -> np.ndarray:
    return -(((log_value - mean) / sd) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * sd) - log_value


@dataclass(frozen=True)
class HaverWinterstein:
    """The defaults are for the northern North Sea, from Table S1 of Tendijck et al. (2023).

    The height x is log-normal up to ``join`` and Weibull above. The log-normal part is scaled so
    that the whole has mass 1. Given x, the log of the period is normal, with the mean
    ``mean[0] + mean[1] x ** mean[2]`` and the variance ``variance[0]
    + variance[1] exp(-variance[2] x)``.
    """

    log_mean: float = 0.893
    log_sd: float = 0.573
    join: float = 3.803
    weibull_shape: float = 1.55
    weibull_scale: float = 2.908
    mean: tuple[float, float, float] = (1.134, 0.892, 0.225)
    variance: tuple[float, float, float] = (0.005, 0.120, 0.455)

    def __post_init__(self) -> None:
        positive = [*astuple(self)[1:5], *self.mean[1:], *self.variance]
        check_numbers("Every parameter but log_mean and mean[0]", positive, above=0)

    @property
    def _log_body_factor(self) -> float:
        below = np.log(-np.expm1(-((self.join / self.weibull_scale) ** self.weibull_shape)))
        return below - log_ndtr((np.log(self.join) - self.log_mean) / self.log_sd)

    def _period(self, height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (base, factor, power), (floor, extra, rate) = self.mean, self.variance
        return base + factor * height**power, np.sqrt(floor + extra * np.exp(-rate * height))

    def log_height_density(self, height: Any) -> np.ndarray:
        positive = np.maximum(height, 1e-300)
        scaled, shape = positive / self.weibull_scale, self.weibull_shape
        body = (
            _log_normal_density(np.log(positive), self.log_mean, self.log_sd)
            + self._log_body_factor
        )
        tail = np.log(shape / self.weibull_scale) + (shape - 1) * np.log(scaled) - scaled**shape
        return np.where(
            np.asarray(height) <= 0, -np.inf, np.where(positive <= self.join, body, tail)
        )

    def log_density(self, height: Any, period: Any) -> np.ndarray:
        conditional = _log_normal_density(
            np.log(np.maximum(period, 1e-300)), *self._period(np.maximum(height, 0))
        )
        return np.where(
            np.asarray(period) <= 0, -np.inf, self.log_height_density(height) + conditional
        )

    def sample(self, size: int, seed: Any = 0) -> np.ndarray:
        """Heights and periods, ``(size, 2)``."""
        rng = np.random.default_rng(seed)
        rarity = rng.standard_exponential(check_count("size", size, 1))
        weibull = self.weibull_scale * rarity ** (1 / self.weibull_shape)
        score = ndtri_exp(np.minimum(np.log(-np.expm1(-rarity)) - self._log_body_factor, -1e-300))
        height = np.where(weibull > self.join, weibull, np.exp(self.log_mean + self.log_sd * score))
        return np.column_stack([height, rng.lognormal(*self._period(height))])

    @property
    def distribution(self) -> ConditionalDistribution:
        """With the height as X and the period as Y, for the period's tail, chi(p) and eta(p)."""

        def log_conditional_survival(period: float, height: np.ndarray) -> np.ndarray:
            mean, sd = self._period(height)
            return log_ndtr((mean - np.log(period)) / sd) if period > 0 else np.zeros_like(height)

        return ConditionalDistribution(
            self.log_height_density, log_conditional_survival, (0, np.inf)
        )

    @property
    def eta(self) -> float:
        """The limit, ``1 / (2 + variance[1] / variance[0])``. Chi is 0."""
        if not self.mean[2] < min(0.5, self.weibull_shape / 2):
            raise InputError(
                "The limit is known only for mean[2] below 0.5 and below weibull_shape / 2. Use "
                "distribution.eta."
            )
        return 1 / (2 + self.variance[1] / self.variance[0])
