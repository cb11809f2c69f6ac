"""The GPD's log-likelihood and its derivatives by excess, for the fits with covariates."""

import numpy as np

from neural_extremes.univariate.gpd.shape_limits import LOWEST_INFORMATION_SHAPE

#: The shape's score divides by the shape, so one nearer to 0 than this is moved here.
_SMALLEST_SHAPE = 1e-6
#: The log-likelihood of an excess past the end point. It is finite, so that a weight of 0 hides it.
_IMPOSSIBLE = -1e30
_LEAST_GROWTH = 1e-30


def gpd_scores(
    parameters: np.ndarray, excesses: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What Fisher scoring needs of each excess, in the log scale and the shape.

    The expected information is ``[[1 + shape, 1], [1, 2]] / ((1 + shape) (1 + 2 shape))``.

    Args:
        parameters: The log scale and the shape of each excess, ``(problems, 2, n)``.
        excesses: ``(problems, 1, n)``, in a unit that makes them about 1.

    Returns:
        The log-likelihoods ``(problems, n)``, their scores ``(problems, 2, n)``, and two roots
        ``(2, problems, 2, n)`` whose outer products add up to the information.
    """
    log_scale, shape = parameters.swapaxes(0, 1)
    shape = np.where(np.abs(shape) < _SMALLEST_SHAPE, _SMALLEST_SHAPE, shape)
    standard = excesses[:, 0] * np.exp(-log_scale)
    growth = np.maximum(1 + shape * standard, _LEAST_GROWTH)
    rarity = np.log(growth) / shape
    log_likelihood = np.where(
        growth > _LEAST_GROWTH, -log_scale - (1 + shape) * rarity, _IMPOSSIBLE
    )
    slope = (1 + shape) * (standard / growth)
    scores = np.stack([slope - 1, (rarity - slope) / shape], axis=1)
    regular = np.maximum(shape, LOWEST_INFORMATION_SHAPE)
    first = (1 + 2 * regular) ** -0.5
    second = 1 / (1 + regular)
    roots = np.array([[first, first * second], [0 * first, second]]).swapaxes(1, 2)
    return log_likelihood, scores, roots
