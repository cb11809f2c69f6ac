"""The fit to the storms, and to resamples of them that each draw their own thresholds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neural_extremes.regression.binned.fitting import FittedBins, Plan, fit_bins


@dataclass(frozen=True)
class Bootstrap:
    """Storms are resampled within their bins, so that none runs empty, and rates are drawn apart.

    Attributes:
        values: ``(variables, storms)``.
        rates: The storms a year that each stands for.
        quantiles: The range of each variable's threshold, then of the dependence's:
            ``(2, ranges)``.
        penalties: Those that were given.
        choose_again: Whether each replicate cross-validates for itself.
    """

    values: np.ndarray
    rates: np.ndarray
    quantiles: np.ndarray
    plan: Plan
    penalties: dict[str, np.ndarray]
    choose_again: bool
    replicates: int
    seed: int

    @cached_property
    def point(self) -> FittedBins:
        """With each threshold in the middle of its range."""
        picks, rates = np.arange(len(self.plan.bins)), np.bincount(self.plan.bins, self.rates)
        middle = self.quantiles.mean(axis=0)
        return fit_bins(
            self.values, picks[None], rates[None], middle[None], self.plan, self.penalties
        )

    @cached_property
    def fits(self) -> FittedBins:
        """The refits with their tails reflected about the fit's, at each one's own threshold."""
        return replace(self.refits, margin=self.refits.margin.reflected(self.point.margin))

    @cached_property
    def refits(self) -> FittedBins:
        rng, bins, members = (
            np.random.default_rng([self.seed, 1]),
            self.plan.bins,
            self.plan.members,
        )
        shape, counts = (self.replicates, len(bins)), np.bincount(bins)
        picks = members[bins, (rng.random(shape) * counts[bins]).astype(np.intp)]
        rates = np.nansum(self.plan.by_bin(self.rates * rng.standard_exponential(shape)), axis=2)
        quantiles = rng.uniform(
            self.quantiles[0], self.quantiles[1], (self.replicates, self.quantiles.shape[1])
        )
        penalties = self.penalties if self.choose_again else self.point.penalties
        return fit_bins(self.values, picks, rates, quantiles, self.plan, penalties)
