"""What a record leaves unknown about the rarity of a level: draws from a margin's posterior."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from neural_extremes.core.chunks import map_arrays
from neural_extremes.distributions.standard import standard_rarity
from neural_extremes.numerics.ranks import mid_ranks
from neural_extremes.series.clusters import Exceedances
from neural_extremes.simulators.gpd import shape_prior
from neural_extremes.univariate.gpd.quadrature import posterior_draws, posterior_quantiles
from neural_extremes.univariate.margins import SplicedMargin

DRAWS = 128
#: The tilts of the quadrature: enough for the quantiles that so many draws reach.
_RESOLUTION = 48


def log_survival_draws(margin: SplicedMargin, record: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Posterior draws of the log survival probability of levels, ``(DRAWS, variables, levels)``.

    The share of values past a level in the body is binomial. Each GPD has its exact posterior,
    under the prior of ``fit_gpd``. Variables that are extreme in the same rows err alike, so their
    draws are correlated as their exceedances are.

    Args:
        margin: Of a single table.
        record: What it was fitted to, ``(variables, rows)``.
        levels: ``(variables, levels)``.
    """
    ranks = _correlated_ranks(record > margin.threshold[0], 2, DRAWS)
    count_scores, tail_scores = ndtri((ranks - 0.5) / DRAWS)
    draws = [
        _draws_of_one(_variable(margin, k), record[k], levels[k], count_scores[k], tail_scores[k])
        for k in range(len(record))
    ]
    return np.stack(draws, axis=1)


@dataclass(frozen=True)
class TailDraws:
    """Posterior draws of each variable's GPD, to give to the replicates of a bootstrap.

    Refitted tails would not do. Their shapes are biased low, and each variable is drawn afresh, so
    their errors cancel in a sum over sites. But a record that lacks a great storm lacks it at every
    site. So these draws are correlated as the variables' excesses are.

    Attributes:
        threshold: That of the record, ``(1, variables, 1)``.
        scale: At that threshold, ``(draws, variables, 1)``.
        shape: Likewise.
    """

    threshold: np.ndarray
    scale: np.ndarray
    shape: np.ndarray

    @classmethod
    def of(cls, margin: SplicedMargin, record: np.ndarray, count: int) -> Self:
        """For the margin of a single table, and the ``(variables, rows)`` that it was fitted to."""
        threshold = margin.threshold[0]
        excesses = Exceedances.of(record, threshold[:, 0]).values - threshold
        draws = posterior_draws(excesses, shape_prior(), count, _RESOLUTION)
        # From ranks, since a fitted end point may give the largest value an infinite rarity.
        present = np.count_nonzero(~np.isnan(record), axis=1, keepdims=True)
        rarities = np.log(margin.share[0]) - np.log1p(-mid_ranks(record) / (present + 1))
        ranks = _correlated_ranks(_gaps_at_mean(np.maximum(rarities, 0)), 1, count)[0]
        places = ranks.astype(np.intp) - 1
        scale, shape = (np.take_along_axis(each, places, 1).T[..., None] for each in draws)
        return cls(margin.threshold, scale, shape)

    def given_to(self, replicates: SplicedMargin, part: slice) -> SplicedMargin:
        """Some replicates' margins, with that ``part`` of the draws above their own thresholds."""
        scale, shape = self.scale[part], self.shape[part]
        moved = np.maximum(scale + shape * (replicates.threshold - self.threshold), scale / 2)
        failed = np.isnan(replicates.shape)
        return replace(
            replicates, scale=np.where(failed, np.nan, moved), shape=np.where(failed, np.nan, shape)
        )


def _gaps_at_mean(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), np.nanmean(values, axis=1, keepdims=True), values)


def _variable(margin: SplicedMargin, place: int) -> SplicedMargin:
    return map_arrays(margin, lambda field: field[:, [place]])


def _correlated_ranks(values: np.ndarray, sets: int, count: int) -> np.ndarray:
    """Independent ``(sets, variables, count)`` ranks from 1, which correlate as the values do."""
    variables = len(values)
    correlation = np.atleast_2d(np.corrcoef(values)) + 1e-9 * np.eye(variables)
    normal = np.random.default_rng(0).standard_normal((sets, variables, count))
    return mid_ranks(np.linalg.cholesky(correlation) @ normal)


def _draws_of_one(
    margin: SplicedMargin,
    values: np.ndarray,
    levels: np.ndarray,
    count_scores: np.ndarray,
    tail_scores: np.ndarray,
) -> np.ndarray:
    """``(DRAWS, levels)`` for a margin of one variable."""
    lower = map_arrays(margin.lower_tail, lambda field: field[0, 0])
    threshold = margin.threshold.item()
    in_body = np.clip(levels, lower.splice, threshold)
    survival = np.exp(margin.to_log_survival(in_body[None, None])[0, 0])
    information = np.count_nonzero(~np.isnan(values)) * survival * (1 - survival)
    survival = expit(logit(survival) + count_scores[:, None] / np.sqrt(np.maximum(information, 1)))
    draws = np.log(survival)

    high = levels > threshold
    if high.any():
        draws[:, high] -= _rarities(values - threshold, 0, levels[high] - threshold, tail_scores)
    low = levels < lower.splice
    if low.any():
        start = lower.depths(lower.splice).item()
        rarities = _rarities(lower.depths(values), start, lower.depths(levels[low]), tail_scores)
        draws[:, low] = np.log1p(-(1 - survival[:, low]) * np.exp(-rarities))
    return draws


def _rarities(
    excesses: np.ndarray, start: float, levels: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """``-log P(excess > level | excess > start)`` at posterior scores, ``(scores, levels)``."""
    distinct, places = np.unique(levels, return_inverse=True)

    def rarities(scale: np.ndarray, shape: np.ndarray) -> list[np.ndarray]:
        at_start = np.minimum(standard_rarity(start / scale, shape), np.finfo(float).max)
        with np.errstate(invalid="ignore"):
            return [standard_rarity(level / scale, shape) - at_start for level in distinct]

    positive = excesses[excesses > 0][None]
    found = posterior_quantiles(
        positive, shape_prior(), rarities, ndtr(scores).tolist(), _RESOLUTION
    )
    return np.nan_to_num(np.vstack(found).T, nan=np.inf, posinf=np.inf)[:, places]
