"""What a batch of binned fits says of storms in a union of bins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neural_extremes.contours.sample import Sample
from neural_extremes.core.chunks import map_arrays
from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.multivariate.conditional.covariates import Covariates
from neural_extremes.multivariate.conditional.fitted import OWN, Fitted, gather
from neural_extremes.multivariate.conditional.sampling import ordinary_rows, partition
from neural_extremes.numerics.lookup import weighted_levels
from neural_extremes.regression.binned.fitting import FittedBins, Plan
from neural_extremes.regression.binned.gamma_margin import GammaMargin

#: A bin with fewer residuals of its own takes those of all bins.
LEAST_RESIDUALS = 10


@dataclass(frozen=True)
class _OneBin(Fitted):
    """Within a bin the model is the stationary one, but its residuals may come from other bins."""

    pools: tuple[np.ndarray, ...]

    def residuals(self, site: int) -> np.ndarray:
        return self.pools[site]


@dataclass(frozen=True)
class Union:
    """Answers have the replicates along their first axis. Variables and ``bins`` are positions."""

    fit: FittedBins
    plan: Plan
    bins: np.ndarray

    @cached_property
    def _rates(self) -> np.ndarray:
        return self.fit.rates[:, self.bins]

    @property
    def rate(self) -> np.ndarray:
        """Storms a year, ``(replicates, 1)``."""
        return self._rates.sum(axis=1, keepdims=True)

    def _margin(self, variable: int) -> GammaMargin:
        return map_arrays(self.fit.margin, lambda each: each[:, variable, self.bins, None])

    def _rates_above(self, variable: int, levels: np.ndarray) -> np.ndarray:
        return self._rates[..., None] * np.exp(
            self._margin(variable).to_log_survival(levels[:, None])
        )

    def rate_above(self, variable: int, levels: np.ndarray) -> np.ndarray:
        """Storms a year above ``(replicates, n)`` levels: the mixture (9)."""
        return self._rates_above(variable, levels).sum(axis=1)

    def level(self, variable: int, rates: np.ndarray) -> np.ndarray:
        """Its inverse, by bisection between the bins' own levels."""
        chances = np.minimum(rates / self.rate, 1)
        own = self._margin(variable).from_log_survival(np.log(chances)[:, None])
        low, high = own.min(axis=1), own.max(axis=1)
        for _ in range(50 * (len(self.bins) > 1)):
            middle = (low + high) / 2
            above = self.rate_above(variable, middle) > rates
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return high

    def _pools(self, pair: int) -> np.ndarray:
        """The residuals that each bin draws from, ``(replicates, bins, n)`` with NaN."""
        fit, (given, other), every = self.fit, self.plan.pairs[pair], np.arange(len(self.fit))
        x, y, places = gather(fit.standard, every, np.full(len(fit), given), fit.threshold)
        own = self.plan.bins[places]
        alpha, beta, mu, sigma = np.take_along_axis(
            fit.dependence[:, pair], own[:, None], 2
        ).swapaxes(0, 1)
        standardised = (((y[:, other] - alpha * x) / x**beta - mu) / sigma)[:, None]
        inside = (own[:, None] == self.bins[:, None]) & ~np.isnan(standardised)
        pooled = self.plan.pool_residuals | (inside.sum(axis=2, keepdims=True) < LEAST_RESIDUALS)
        _, _, mu, sigma = fit.dependence[:, pair][..., self.bins, None].swapaxes(0, 1)
        return mu + sigma * np.where(inside | pooled, standardised, np.nan)

    def associated(
        self, variable: int, levels: np.ndarray, probabilities: np.ndarray
    ) -> np.ndarray:
        """Quantiles of a variable, when the main one is any of ``(replicates, n)`` levels."""
        pair, step = 2 * variable - 2, 1e-6 * self._margin(0).scale.mean(axis=1)
        density = self._rates_above(0, levels - step) - self._rates_above(0, levels)
        log_survival = np.maximum(
            self._margin(0).to_log_survival(levels[:, None] - step[:, None]), -600
        )
        x = np.maximum(
            from_log_survival(log_survival, self.plan.margins), self.fit.threshold[:, None, None]
        )
        alpha, beta, _, _ = self.fit.dependence[:, pair][..., self.bins, None, None].swapaxes(0, 1)
        pools = self._pools(pair)[:, :, None]
        y = alpha * x[..., None] + x[..., None] ** beta * np.nan_to_num(pools)
        values = self._margin(variable).from_log_survival(
            to_log_survival(y, self.plan.margins).reshape(*y.shape[:2], -1)
        )
        present = ~np.isnan(pools)
        weights = (
            (density / density.sum(axis=1, keepdims=True))[..., None]
            * present
            / present.sum(axis=3, keepdims=True)
        )
        sample = np.stack(
            [values.reshape(len(y), -1), weights.reshape(len(y), -1) / levels.shape[1]], axis=1
        )
        return weighted_levels(sample, 1 - probabilities)

    def lock_points(self, variable: int, periods: np.ndarray) -> np.ndarray:
        """``(replicates, periods, 2)``: the main variable's return level, and the median there."""
        levels = self.level(0, 1 / periods)
        medians = [self.associated(variable, each[:, None], np.array([0.5])) for each in levels.T]
        return np.stack([levels, np.hstack(medians)], axis=2)

    def sample(self, variable: int, draws: int, seed: int) -> Sample:
        """Weighted storms of the main variable and another. Each leads where it is the rarer."""
        fit, columns, pairs = (
            self.fit,
            np.array([0, variable]),
            [2 * variable - 2, 2 * variable - 1],
        )
        pools, points, weights = [self._pools(pair) for pair in pairs], [], []
        for k, members in enumerate(self.plan.members[self.bins]):
            members, place = members[members >= 0], self.bins[k]
            parameters = {name: np.full((len(fit), 2, 2), own) for name, own in OWN.items()}
            for position, name in enumerate(("alpha", "beta")):
                parameters[name][:, [0, 1], [1, 0]] = fit.dependence[:, pairs, position, place]
            one = _OneBin(
                columns,
                np.arange(2),
                self.plan.margins,
                map_arrays(fit.margin, lambda each, place=place: each[:, columns][..., [place]]),  # type: ignore[misc]
                fit.standard[:, columns][..., members],
                np.tile(members, (len(fit), 1)),
                Covariates(),
                np.tile(fit.threshold[:, None], 2),
                parameters,
                tuple(pool[:, [k, k]] for pool in pools),
            )
            # Seeded by a storm of the bin, so that the order of the bins changes nothing.
            rng = np.random.default_rng([seed, members[0]])
            size = max(draws // (2 * len(self.bins)), 300)
            for events in (
                *partition(one, "kernel", one.thresholds, size, rng),
                ordinary_rows(one),
            ):
                points.append(one.to_original(events.values, events.rows))
                weights.append(events.weights * self._rates[:, [k]] / self.rate)
        return Sample(np.concatenate(points, axis=2), np.hstack(weights))
