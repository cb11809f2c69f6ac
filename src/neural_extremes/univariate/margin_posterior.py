"""What a record leaves unknown about the rarity of a level: draws from a margin's posterior."""

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from neural_extremes.core.chunks import map_arrays
from neural_extremes.distributions.standard import standard_rarity
from neural_extremes.numerics.ranks import mid_ranks
from neural_extremes.simulators.gpd import shape_prior
from neural_extremes.univariate.gpd.quadrature import posterior_quantiles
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
    count_scores, tail_scores = _correlated_scores(record > margin.threshold[0])
    draws = [
        _draws_of_one(_variable(margin, k), record[k], levels[k], count_scores[k], tail_scores[k])
        for k in range(len(record))
    ]
    return np.stack(draws, axis=1)


def _variable(margin: SplicedMargin, place: int) -> SplicedMargin:
    return map_arrays(margin, lambda field: field[:, [place]])


def _correlated_scores(extreme: np.ndarray) -> np.ndarray:
    """Two independent sets of normal scores ``(variables, DRAWS)``, each evenly spread."""
    variables = len(extreme)
    correlation = np.atleast_2d(np.corrcoef(extreme)) + 1e-9 * np.eye(variables)
    normal = np.random.default_rng(0).standard_normal((2, variables, DRAWS))
    return ndtri((mid_ranks(np.linalg.cholesky(correlation) @ normal) - 0.5) / DRAWS)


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
