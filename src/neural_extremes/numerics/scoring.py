"""Fisher scoring for a batch of penalised likelihoods, all stepping together."""

from collections.abc import Callable

import numpy as np

#: From points ``(k, dimensions)`` of the problems ``rows``: the log-likelihood, its gradient, and
#: a positive definite stand-in for its curvature.
Derivatives = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
_ITERATIONS = 200


def ascend(
    derivatives: Derivatives,
    start: np.ndarray,
    penalty: np.ndarray,
    tolerance: float,
    bounds: np.ndarray | tuple[float, float] = (-np.inf, np.inf),
    longest: float = 1.0,
) -> np.ndarray:
    """The maximum of each log-likelihood less ``point @ penalty @ point / 2``.

    Args:
        derivatives: Of the log-likelihood alone.
        start: ``(problems, dimensions)``, within the support.
        penalty: Broadcasts to ``(problems, dimensions, dimensions)``.
        tolerance: A problem stops when its step promises less than half of this.
        bounds: Below and above each dimension.
        longest: The most that a step moves in any dimension.
    """
    (low, high), identity = bounds, np.eye(start.shape[1])
    penalty = np.broadcast_to(penalty, (len(start), *identity.shape))

    def look(point: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The penalised height, the scoring step, and the gain that it promises."""
        height, gradient, information = derivatives(point, rows)
        pull = np.vecdot(penalty[rows], point[:, None])
        gradient = gradient - pull
        free = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
        curvature = np.where(free[:, None] & free[..., None], information + penalty[rows], identity)
        step = np.linalg.solve(curvature, (gradient * free)[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / longest, 1)
        return height - np.vecdot(pull, point) / 2, step, np.vecdot(step, gradient)

    point, length = start.copy(), np.ones(len(start))
    height, step, gain = look(point, np.arange(len(point)))
    for _ in range(_ITERATIONS):
        rows = np.flatnonzero(gain * length > tolerance)
        if not len(rows):
            break
        trial = np.clip(point[rows] + length[rows, None] * step[rows], low, high)
        found = look(trial, rows)
        better = found[0] > height[rows]
        for kept, new in zip((point, height, step, gain), (trial, *found), strict=True):
            kept[rows[better]] = new[better]
        length[rows] = np.where(better, np.minimum(1.5 * length[rows], 1), length[rows] / 3)
    return point
