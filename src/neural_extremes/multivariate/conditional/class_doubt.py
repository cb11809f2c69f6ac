"""How likely it is that a pair is asymptotically dependent, whatever its fit says.

Under asymptotic dependence the true alpha = 1 is on the boundary, so fits err on one side and
joint probabilities come out too low. Answers therefore mix the fit with (alpha, beta) = (1, 0).
"""

import numpy as np
from scipy.special import expit

from neural_extremes.multivariate.conditional.fitted import Fitted
from neural_extremes.multivariate.conditional.likelihood import Restrictions, fit_pairs
from neural_extremes.multivariate.conditional.pair_moments import Pairs

#: The loss of log-likelihood at which the two classes weigh the same. It is far above the 1 of
#: Akaike weights, because the residuals are not Gaussian and the limit is not yet reached.
_EVEN_LOSS = 8.0
_SOFTNESS = 1.3
#: Strong asymptotic independence looks just like dependence, so the fit always keeps some weight.
_MOST_WEIGHT = 0.9
_FULL_COUNT = 200
_LEVELS = 20


def dependent_weights(fitted: Fitted) -> np.ndarray:
    """``(given, columns)`` for a single table, from both directions of a pair where both exist."""
    losses = np.full((len(fitted.columns),) * 2, np.nan)
    for site, column in enumerate(fitted.given):
        x, y, _ = fitted.exceedances(site)
        pairs, every = Pairs(x, y), np.arange(y.shape[1])
        best = fit_pairs(pairs, Restrictions())["log_likelihood"]
        loss = best - pairs.moments(0.0 * every, every).log_likelihood(np.ones(len(every)))
        # With many exceedances, any small departure from the limit would rule dependence out.
        losses[column] = loss * np.sqrt(np.minimum(_FULL_COUNT / np.maximum(pairs.count, 1), 1))
    both = np.where(np.isnan(losses.T), losses, (losses + losses.T) / 2)[fitted.given]
    weights = _MOST_WEIGHT * expit((_EVEN_LOSS - both) / _SOFTNESS)
    weights[np.arange(len(fitted.given)), fitted.given] = 0
    return weights


def class_patterns(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which pairs are dependent in each case, ``(cases, given, columns)``, and the cases' shares.

    One uniform draw decides all pairs, each being dependent if the draw is below its weight.
    """
    edges = np.unique(np.append(weights, [0, 1]))
    if len(edges) > _LEVELS // 2:
        edges = np.unique(np.append(np.round(weights * _LEVELS) / _LEVELS, [0, 1]))
    return (edges[:-1] + edges[1:])[:, None, None] / 2 < weights, np.diff(edges)
