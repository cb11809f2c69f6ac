"""How likely it is that a pair is asymptotically dependent, whatever its fit says.

Under asymptotic dependence the true alpha = 1 is on the boundary, so fits err on one side and
joint probabilities come out too low. Answers therefore mix the fit with (alpha, beta) = (1, 0).
"""

import numpy as np
from scipy.special import expit

from neural_extremes.multivariate.conditional.fitted import FittedModel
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
_LEAST_WEIGHT = 1e-3
#: With more columns than this, only the directions that an answer uses are fitted.
_MOST_BOTH_WAYS = 50


def dependent_weights(model: FittedModel, columns: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The weight of asymptotic dependence, ``(given, columns)``, for some of a table's columns."""
    # The weight of a pair does not depend on which direction an answer takes.
    sites = np.intersect1d(columns, model.given) if len(columns) <= _MOST_BOTH_WAYS else given
    weights = _pair_weights(model.select(columns, sites))[np.searchsorted(sites, given)]
    return np.where(weights < _LEAST_WEIGHT, 0, weights)


def describe(weights: np.ndarray) -> str:
    """The note that goes with an answer under these weights."""
    if not weights.any():
        return "Asymptotic dependence was weighed against the fit, and the data rule it out."
    most = f"{'up to ' * (weights.shape[1] > 2)}{weights.max():.2g}"
    return (
        f"Allows for asymptotic dependence, (alpha, beta) = (1, 0), with a weight of {most}. "
        "Ask for the textbook answer to use the fit alone."
    )


def _pair_weights(model: FittedModel) -> np.ndarray:
    """``(given, columns)`` for a single table, from both directions of a pair where both exist."""
    losses = np.full((len(model.columns),) * 2, np.nan)
    for site, column in enumerate(model.given):
        x, y, _ = model.exceedances(site)
        pairs = Pairs(x, y)
        every = np.arange(y.shape[1])
        best = fit_pairs(pairs, Restrictions())["log_likelihood"]
        loss = best - pairs.moments(0.0 * every, every).log_likelihood(np.ones(len(every)))
        # With many exceedances, any small departure from the limit would rule dependence out.
        losses[column] = loss * np.sqrt(np.minimum(_FULL_COUNT / np.maximum(pairs.count, 1), 1))
    both = np.where(np.isnan(losses.T), losses, (losses + losses.T) / 2)[model.given]
    weights = _MOST_WEIGHT * expit((_EVEN_LOSS - both) / _SOFTNESS)
    weights[np.arange(len(model.given)), model.given] = 0
    return weights


def class_patterns(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which pairs are dependent in each case, ``(cases, given, columns)``, and the cases' shares.

    One uniform draw decides all pairs, each being dependent if the draw is below its weight.
    """
    edges = np.unique(np.append(weights, [0, 1]))
    if len(edges) > _LEVELS // 2:
        edges = np.unique(np.append(np.round(weights * _LEVELS) / _LEVELS, [0, 1]))
    return (edges[:-1] + edges[1:])[:, None, None] / 2 < weights, np.diff(edges)
