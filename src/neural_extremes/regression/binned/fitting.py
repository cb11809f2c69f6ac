"""Fit margins and dependence by bin, for a batch of tables: the storms, or their bootstrap."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from neural_extremes.core.chunks import map_arrays
from neural_extremes.distributions.margins import from_log_survival
from neural_extremes.regression.binned.gamma_margin import GammaMargin, fit_gamma
from neural_extremes.regression.binned.likelihood import PENALTIES, Problems, best_penalty
from neural_extremes.regression.scores import Terms, dependence_terms, gpd_terms
from neural_extremes.series.clusters import Exceedances

DEPENDENCE = ("alpha", "beta", "mu", "sigma")
#: Below -1/2 the likelihood is irregular.
SHAPES = (-0.5, 1.5)


@dataclass(frozen=True)
class Plan:
    """What to fit. The main variable is the first.

    Attributes:
        bins: Each storm's.
        folds: Each storm's, for cross-validation.
        pairs: ``(pairs, 2)`` of given and dependent variable: each associated one, both ways.
        varying: Which of ``DEPENDENCE`` differ by bin.
    """

    bins: np.ndarray
    folds: np.ndarray
    pairs: np.ndarray
    margins: str
    laplace_residuals: bool
    varying: np.ndarray
    pool_residuals: bool

    @property
    def count(self) -> int:
        return int(self.bins.max()) + 1

    @property
    def members(self) -> np.ndarray:
        """``(bins, most)`` positions of each bin's storms, filled out with -1."""
        inside = self.bins == np.arange(self.count)[:, None]
        return np.nan_to_num(
            Exceedances.of(1.0 * inside, np.zeros(self.count)).columns, nan=-1
        ).astype(np.intp)

    def by_bin(self, values: np.ndarray) -> np.ndarray:
        """``(..., bins, most)`` from ``(..., storms)``, filled out with NaN."""
        members = self.members
        return np.where(members >= 0, values[..., members], np.nan)


@dataclass(frozen=True)
class FittedBins:
    """Every array has the replicates along its first axis.

    Attributes:
        margin: Its fields are ``(replicates, variables, bins)``.
        standard: The storms on the standard margin, ``(replicates, variables, storms)``.
        rates: Storms a year, ``(replicates, bins)``.
        threshold: That of the dependence, ``(replicates,)``.
        dependence: ``(replicates, pairs, 4, bins)``.
        penalties: By ``margin`` and ``dependence``: ``(replicates, variables or pairs)``.
        scores: Likewise, the held-out log-likelihood of each candidate, if they were tried.
    """

    margin: GammaMargin
    standard: np.ndarray
    rates: np.ndarray
    threshold: np.ndarray
    dependence: np.ndarray
    penalties: dict[str, np.ndarray]
    scores: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.rates)


def fit_bins(
    values: np.ndarray,
    picks: np.ndarray,
    rates: np.ndarray,
    quantiles: np.ndarray,
    plan: Plan,
    penalties: Mapping[str, np.ndarray],
) -> FittedBins:
    """For the ``(replicates, storms)`` picks from ``(variables, storms)``, each in its own bin.

    ``quantiles`` holds each replicate's for the variables' thresholds, then for the dependence.
    A penalty that is not given is chosen.
    """
    values, chosen, scores = values[:, picks].swapaxes(0, 1), dict(penalties), {}
    replicates, variables, storms = values.shape

    def solve(name: str, above: Exceedances, problems: Problems) -> np.ndarray:
        if name not in chosen and (plan.count == 1 or not problems.varies.any()):
            chosen[name] = PENALTIES[-1:]
        if name not in chosen:
            # Copies of one storm share a fold, or they would predict one another.
            folds = plan.folds[picks].repeat(len(above.count) // replicates, axis=0)
            found = problems.cross_validate(
                np.take_along_axis(folds, above.places, 1), plan.folds.max() + 1
            )
            scores[name] = found.reshape(replicates, -1, len(PENALTIES))
            chosen[name] = best_penalty(scores[name])
        chosen[name] = chosen[name] + np.zeros((replicates, len(above.count) // replicates))
        return problems.solve(chosen[name].ravel()).reshape(
            replicates, -1, len(problems.start), plan.count
        )

    location, gamma_shape, gamma_scale = fit_gamma(plan.by_bin(values))
    quantile = quantiles[:, :-1, None] + np.zeros(plan.count)
    threshold = location + gamma_scale * gammaincinv(gamma_shape, quantile)
    above = Exceedances.of(
        (values - threshold[..., plan.bins]).reshape(-1, storms), np.zeros(replicates * variables)
    )
    count = np.maximum(above.count, 1)
    unit = np.nansum(above.values, axis=1) / count + 1e-300
    excesses = np.nan_to_num(above.values / unit[:, None])[:, None]
    bounds = np.array([[-9, SHAPES[0]], [9, SHAPES[1]]])
    tail = solve(
        "margin",
        above,
        _problems(gpd_terms, excesses, above, plan, [0, 0.05], [True, False], bounds),
    )
    share = (count.reshape(replicates, -1) / np.isfinite(values).sum(axis=2))[
        ..., None
    ] + 0 * quantile
    scale = unit.reshape(replicates, -1, 1) * np.exp(tail[:, :, 0])
    margin = GammaMargin(
        location, gamma_shape, gamma_scale, quantile, threshold, share, scale, tail[:, :, 1]
    )

    log_survival = map_arrays(margin, lambda each: each[..., plan.bins]).to_log_survival(values)
    standard = from_log_survival(np.clip(log_survival, -30, -0.1 / storms), plan.margins)
    level, dependence = (
        from_log_survival(np.log1p(-quantiles[:, -1]), plan.margins),
        np.empty((replicates, 0, 4, plan.count)),
    )
    if len(plan.pairs):
        x, y = (standard[:, each].reshape(-1, storms) for each in plan.pairs.T)
        above = Exceedances.of(x + 0 * y, level.repeat(len(plan.pairs)))
        data = np.stack(
            [
                np.nan_to_num(above.values, nan=1),
                np.nan_to_num(np.take_along_axis(y, above.places, 1)),
            ],
            1,
        )
        bounds = np.array([[-1.0 * (plan.margins == "laplace"), -1, -20, -5], [1, 0.9, 20, 3]])
        terms = partial(dependence_terms, plan.laplace_residuals)
        dependence = solve(
            "dependence",
            above,
            _problems(terms, data, above, plan, [0.3, 0.1, 0, 0], plan.varying, bounds),
        )
        dependence[:, :, 3] = np.exp(dependence[:, :, 3])
    return FittedBins(margin, standard, rates, level, dependence, chosen, scores)


def _problems(
    terms: Terms,
    data: np.ndarray,
    above: Exceedances,
    plan: Plan,
    start: list[float],
    varies: ArrayLike,
    bounds: np.ndarray,
) -> Problems:
    weights = 1.0 * ~np.isnan(above.values)
    return Problems(
        terms,
        data,
        plan.bins[above.places],
        weights,
        plan.count,
        np.array(start),
        np.array(varies),
        bounds,
    )
