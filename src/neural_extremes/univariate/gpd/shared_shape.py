"""Several generalised Pareto samples with a parameter in common: (5.1) of Heffernan and Tawn."""

import numpy as np

from neural_extremes.distributions.standard import standard_rarity
from neural_extremes.numerics.search import maximise

_SHAPES = np.array([-0.999, -0.8, -0.6, -0.4, -0.2, -0.05, 0.1, 0.3, 0.6, 1.0, 1.7, 3.0])


def shared_shape(excesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scales ``(problems, samples)`` and shapes ``(problems,)`` for ``(problems, samples, n)``."""
    largest, count = np.nanmax(excesses, axis=2), np.count_nonzero(~np.isnan(excesses), axis=2)
    relative = np.nan_to_num(excesses / largest[..., None])

    def scales(shape: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """By bisection on the log of the scale's height above its least possible value."""
        values, shape = relative[rows], shape[:, None]
        height = np.full(values.shape[:2], -15.0)
        for step in 20 * 0.5 ** np.arange(1, 27):
            scale = np.maximum(-shape, 0) + np.exp(height)
            height += step * np.sign(
                (1 + shape) * (values / (scale[..., None] + shape[..., None] * values)).sum(axis=2)
                - count[rows]
            )
        return np.maximum(-shape, 0) + np.exp(height)

    def likelihood(shape: np.ndarray, rows: np.ndarray) -> np.ndarray:
        scale = scales(shape, rows)
        rarity = standard_rarity(relative[rows] / scale[..., None], shape[:, None, None])
        return -(count[rows] * np.log(scale)).sum(axis=1) - (1 + shape) * rarity.sum(axis=(1, 2))

    shape, _ = maximise(likelihood, np.tile(_SHAPES, (len(excesses), 1)), tolerance=1e-5)
    return scales(shape, np.arange(len(shape))) * largest, shape
