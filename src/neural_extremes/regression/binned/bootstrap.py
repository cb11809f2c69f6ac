"""The fit to the storms, and to resamples of them that each draw their own thresholds."""

from dataclasses import dataclass, replace

import numpy as np

from neural_extremes.multivariate.conditional.bootstrap import warn_of_unconverged
from neural_extremes.regression.binned.fitting import FittedBins, Plan, fit_bins


def fit_storms(values: np.ndarray, plan: Plan) -> FittedBins:
    """The fit to ``(variables, storms)``, with each threshold in the middle of its range."""
    picks = np.arange(len(plan.bins))
    rates = np.bincount(plan.bins, plan.storm_rates)
    middle = plan.quantile_ranges.mean(axis=0)
    return fit_bins(values, picks[None], rates[None], middle[None], plan, plan.penalties)


@dataclass(frozen=True)
class Replicates:
    """The bootstrap's fits in two forms, which differ only in the GPD's scale and shape.

    Attributes:
        refits: As they were fitted.
        draws: With the tails reflected about the point fit's, to stand for what the truth may be.
    """

    refits: FittedBins
    draws: FittedBins


@dataclass
class StormBootstrap:
    """Storms are resampled within their bins, so that none runs empty, and rates are drawn apart.

    Attributes:
        values: ``(variables, storms)``.
        point: The fit to those.
        replicates: Their number.
        choose_again: Whether each replicate cross-validates for itself.
        fitted: The replicates, once they have been needed.
    """

    values: np.ndarray
    plan: Plan
    point: FittedBins
    replicates: int
    seed: int
    choose_again: bool
    fitted: Replicates | None = None

    def run(self) -> Replicates:
        """The replicates, which are fitted on the first call."""
        if self.fitted is None:
            refits = self._refit()
            reflected = refits.margin.reflected(self.point.margin)
            self.fitted = Replicates(refits, replace(refits, margin=reflected))
        return self.fitted

    def _refit(self) -> FittedBins:
        rng = np.random.default_rng([self.seed, 1])
        plan = self.plan
        shape = (self.replicates, len(plan.bins))
        bin_sizes = np.bincount(plan.bins)[plan.bins]
        picks = plan.members[plan.bins, (rng.random(shape) * bin_sizes).astype(np.intp)]
        rates = np.nansum(plan.by_bin(plan.storm_rates * rng.standard_exponential(shape)), axis=2)
        lowest, highest = plan.quantile_ranges
        quantiles = rng.uniform(lowest, highest, (self.replicates, len(lowest)))
        penalties = plan.penalties if self.choose_again else self.point.penalties
        refits = fit_bins(self.values, picks, rates, quantiles, plan, penalties)
        warn_of_unconverged(refits.converged)
        return refits
