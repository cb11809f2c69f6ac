"""Generalised Pareto samples with one shape: equation (5.1) of Heffernan and Tawn (2004)."""

import numpy as np

from neural_extremes.distributions.standard import standard_rarity
from neural_extremes.numerics.search import maximise
from neural_extremes.univariate.gpd.likelihood import GPDProfile
from neural_extremes.univariate.gpd.shape_limits import SHARED_SHAPES

_GRID = np.insert(SHARED_SHAPES, 1, [-0.8, -0.6, -0.4, -0.2, -0.05, 0.1, 0.3, 0.6, 1.0, 1.7])
#: The bisection for a scale covers logs from -35 to 5, to within 3e-7.
_FIRST_LOG_GAP = -15.0
_STEPS = 20 * 0.5 ** np.arange(1, 27)


def shared_shape(excesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Maximum likelihood, by a global search of the shape's profile.

    Args:
        excesses: ``(problems, samples, n)``, NaN where missing.

    Returns:
        The scales ``(problems, samples)`` and the shapes ``(problems,)``.
    """
    problems, samples, size = excesses.shape
    each = GPDProfile(excesses.reshape(-1, size))
    relative = each.relative.reshape(excesses.shape)
    count = each.count.reshape(problems, samples)

    def best_scales(shape: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The roots of their scores, by bisection on the log of the gap above the least scale."""
        values = relative[rows]
        shape = shape[:, None]
        least = np.maximum(-shape, 0)
        log_gap = np.full(values.shape[:2], _FIRST_LOG_GAP)
        for step in _STEPS:
            scale = least + np.exp(log_gap)
            ratios = values / (scale[..., None] + shape[..., None] * values)
            log_gap += step * np.sign((1 + shape) * ratios.sum(axis=2) - count[rows])
        return least + np.exp(log_gap)

    def log_likelihood(shape: np.ndarray, rows: np.ndarray) -> np.ndarray:
        scale = best_scales(shape, rows)
        rarity = standard_rarity(relative[rows] / scale[..., None], shape[:, None, None])
        return -(count[rows] * np.log(scale)).sum(axis=1) - (1 + shape) * rarity.sum(axis=(1, 2))

    shape, _ = maximise(log_likelihood, np.tile(_GRID, (problems, 1)), tolerance=1e-5)
    return best_scales(shape, np.arange(problems)) * each.largest.reshape(problems, samples), shape
