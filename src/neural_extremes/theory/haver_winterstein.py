"""The Haver-Winterstein distribution of significant wave height and wave period."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from neural_extremes.core.checks import check_count, check_numbers
from neural_extremes.core.errors import InputError
from neural_extremes.core.types import Numbers, Seed
from neural_extremes.theory.conditional import ConditionalDistribution


def _log_normal_density(log_value: np.ndarray, mean: Any, sd: Any) -> np.ndarray:
    return -(((log_value - mean) / sd) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * sd) - log_value


@dataclass(frozen=True)
class HaverWinterstein:
    """The joint distribution of significant wave height and wave period.

    The defaults are for the northern North Sea, from Table S1 of Tendijck et al. (2023).

    The height x is log-normal up to ``join`` and Weibull above. The log-normal part is scaled so
    that the whole has mass 1. Given x, the log of the period is normal, with the mean
    ``mean[0] + mean[1] x ** mean[2]`` and the variance
    ``variance[0] + variance[1] exp(-variance[2] x)``.

    Attributes:
        log_mean: The mean of the log of the height, in the log-normal part.
        log_sd: The standard deviation of that log.
        join: The height at which the Weibull part starts.
        weibull_shape: The shape of the Weibull part.
        weibull_scale: Its scale, in the units of the height.
        mean: The three coefficients of the mean of the log of the period.
        variance: The three coefficients of its variance.

    Raises:
        InputError: A parameter other than ``log_mean`` and ``mean[0]`` is not positive.

    Example:
        >>> from neural_extremes.theory import HaverWinterstein
        >>> sea = HaverWinterstein()
        >>> sea.sample(1000).shape, round(sea.eta, 3)
        ((1000, 2), 0.038)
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
        """The mean and standard deviation of the log of the period."""
        base, factor, power = self.mean
        floor, extra, rate = self.variance
        return base + factor * height**power, np.sqrt(floor + extra * np.exp(-rate * height))

    def log_height_density(self, height: Numbers) -> np.ndarray:
        """The log density of the height alone.

        Args:
            height: One height or an array of them.

        Returns:
            The log density at each, which is minus infinity at 0 and below.
        """
        heights = np.asarray(height)
        positive = np.maximum(heights, 1e-300)
        scaled = positive / self.weibull_scale
        shape = self.weibull_shape
        body = (
            _log_normal_density(np.log(positive), self.log_mean, self.log_sd)
            + self._log_body_factor
        )
        tail = np.log(shape / self.weibull_scale) + (shape - 1) * np.log(scaled) - scaled**shape
        return np.where(heights <= 0, -np.inf, np.where(positive <= self.join, body, tail))

    def log_density(self, height: Numbers, period: Numbers) -> np.ndarray:
        """The log of the joint density.

        Args:
            height: One height or an array of them.
            period: Periods that broadcast with the heights.

        Returns:
            The log density of each pair, which is minus infinity unless both are positive.
        """
        heights = np.asarray(height)
        periods = np.asarray(period)
        conditional = _log_normal_density(
            np.log(np.maximum(periods, 1e-300)), *self._period(np.maximum(heights, 0))
        )
        return np.where(periods <= 0, -np.inf, self.log_height_density(heights) + conditional)

    def sample(self, size: int, seed: Seed = 0) -> np.ndarray:
        """Draw independent sea states.

        Args:
            size: How many to draw.
            seed: A whole number that fixes the draws, or a NumPy generator.

        Returns:
            An array ``(size, 2)`` of heights and periods.
        """
        rng = np.random.default_rng(seed)
        exponential = rng.standard_exponential(check_count("size", size, 1))
        weibull = self.weibull_scale * exponential ** (1 / self.weibull_shape)
        score = ndtri_exp(
            np.minimum(np.log(-np.expm1(-exponential)) - self._log_body_factor, -1e-300)
        )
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
        """The limit of eta(p), ``1 / (2 + variance[1] / variance[0])``. That of chi(p) is 0."""
        if not self.mean[2] < min(0.5, self.weibull_shape / 2):
            raise InputError(
                "The limit is known only for mean[2] below 0.5 and below weibull_shape / 2. Use "
                "distribution.eta."
            )
        return 1 / (2 + self.variance[1] / self.variance[0])
