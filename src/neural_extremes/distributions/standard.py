"""Levels and rarities of the GPD and the GEV with location 0 and scale 1, for NumPy arrays.

A level's *rarity* is ``-log(1 - F)`` for the GPD and ``-log(-log F)`` for the GEV. On that scale
the two have the same quantile function.
"""

import numpy as np


def nonzero_shape(shape: np.ndarray) -> np.ndarray:
    """With 1e-20 for 0. expm1 and log1p are exact for so small an argument, and give the limit."""
    zero = shape == 0
    if np.ndim(zero) and not zero.any():
        return shape
    return np.where(zero, np.float32(1e-20), shape)


def standard_level(rarity: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """``(exp(shape * rarity) - 1) / shape``."""
    shape = nonzero_shape(shape)
    with np.errstate(over="ignore"):
        return np.expm1(shape * rarity) / shape


def standard_rarity(level: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The inverse of :func:`standard_level`: infinite at and beyond an end point."""
    shape = nonzero_shape(shape)
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(shape * level, -1)) / shape
