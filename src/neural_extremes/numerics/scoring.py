"""Fisher scoring for a batch of penalised likelihoods, all stepping together."""

from collections.abc import Callable

import numpy as np

from neural_extremes.numerics.optimum import Optimum

#: From points ``(k, dimensions)`` of the problems ``rows``: the log-likelihood, its gradient, and
#: a positive definite stand-in for its curvature.
Derivatives = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def ascend(
    derivatives: Derivatives,
    start: np.ndarray,
    penalty: np.ndarray,
    tolerance: float,
    bounds: np.ndarray | tuple[float, float] = (-np.inf, np.inf),
    longest: float = 1.0,
    iterations: int = 200,
) -> Optimum:
    """The maximum of each log-likelihood less ``point @ penalty @ point / 2``.

    Args:
        derivatives: Of the log-likelihood alone.
        start: ``(problems, dimensions)``, within the support.
        penalty: Broadcasts to ``(problems, dimensions, dimensions)``.
        tolerance: A problem stops when its step promises less than half of this.
        bounds: Below and above each dimension.
        longest: The most that a step moves in any dimension.
        iterations: The most steps that any problem takes.

    Returns:
        Each maximum, with the penalised log-likelihood as its value.
    """
    low, high = bounds
    identity = np.eye(start.shape[1])
    penalty = np.broadcast_to(penalty, (len(start), *identity.shape))

    def examine(point: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The penalised log-likelihood, the scoring step, and the gain that it promises."""
        log_likelihood, gradient, information = derivatives(point, rows)
        penalty_gradient = np.vecdot(penalty[rows], point[:, None])
        gradient = gradient - penalty_gradient
        free = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
        curvature = np.where(free[:, None] & free[..., None], information + penalty[rows], identity)
        step = np.linalg.solve(curvature, (gradient * free)[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / longest, 1)
        penalised = log_likelihood - np.vecdot(penalty_gradient, point) / 2
        return penalised, step, np.vecdot(step, gradient)

    point = start.copy()
    value, step, gain = examine(point, np.arange(len(point)))
    # The share of its step that each problem tries: it shrinks on failure, and recovers slowly.
    length = np.ones(len(start))
    for _ in range(iterations):
        rows = np.flatnonzero(gain * length > tolerance)
        if not len(rows):
            break
        trial = np.clip(point[rows] + length[rows, None] * step[rows], low, high)
        found = examine(trial, rows)
        better = found[0] > value[rows]
        for kept, new in zip((point, value, step, gain), (trial, *found), strict=True):
            kept[rows[better]] = new[better]
        length[rows] = np.where(better, np.minimum(1.5 * length[rows], 1), length[rows] / 3)
    return Optimum(point, value, (gain * length <= tolerance) & np.isfinite(value))
