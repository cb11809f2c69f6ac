"""Nelder-Mead for a batch of small problems, all stepping together."""

import numpy as np

from neural_extremes.numerics.search import Objective


def climb(
    objective: Objective,
    start: np.ndarray,
    step: float,
    tolerance: float = 1e-7,
    iterations: int = 400,
) -> tuple[np.ndarray, np.ndarray]:
    """A local maximum of each problem, and the value there.

    Args:
        objective: Called with points ``(k, dimensions)`` and their rows. Minus infinity rules out.
        start: ``(problems, dimensions)``.
        step: The size of the first simplex.
        tolerance: A problem stops when the values at its vertices agree this closely.
        iterations: The most that any problem takes.
    """
    problems, dimensions = start.shape
    points = start[:, None] + step * np.eye(dimensions + 1, dimensions, -1)
    rows = np.arange(problems)
    values = np.stack([objective(vertex, rows) for vertex in points.swapaxes(0, 1)], axis=1)
    for _ in range(iterations):
        order = np.argsort(-values[rows], axis=1, kind="stable")
        points[rows], values[rows] = points[rows[:, None], order], values[rows[:, None], order]
        rows = rows[values[rows, -1] < values[rows, 0] - tolerance]
        if not len(rows):
            break
        centre = points[rows, :-1].mean(axis=1)
        away, (best, poor, worst) = centre - points[rows, -1], values[rows][:, [0, -2, -1]].T
        new = centre + away
        height = objective(new, rows)
        # Expand past a new best, or contract towards the better side of a poor reflection.
        factor = np.select([height > best, height > poor, height > worst], [2.0, 0.0, 0.5], -0.5)
        again = np.flatnonzero(factor)
        other, other_height = centre + factor[:, None] * away, np.full(len(rows), -np.inf)
        if len(again):
            other_height[again] = objective(other[again], rows[again])
        better = other_height > np.maximum(height, worst)
        new[better], height[better] = other[better], other_height[better]
        shrink = (np.abs(factor) == 0.5) & ~better
        points[rows[~shrink], -1], values[rows[~shrink], -1] = new[~shrink], height[~shrink]
        if shrink.any():
            small = rows[shrink]
            points[small] = (points[small] + points[small, :1]) / 2
            for vertex in range(1, dimensions + 1):
                values[small, vertex] = objective(points[small, vertex], small)
    top = np.arange(problems), values.argmax(axis=1)
    return points[top], values[top]
