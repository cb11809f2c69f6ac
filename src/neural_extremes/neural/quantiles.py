"""Any posterior quantile from the few that a network gives."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from neural_extremes.core.errors import InputError


def interpolation_weights(known: Sequence[float], wanted: Sequence[float]) -> np.ndarray:
    """``(known, wanted)`` weights, linear in the normal score: exact for a normal posterior."""
    if min(wanted) < known[0] - 1e-9 or max(wanted) > known[-1] + 1e-9:
        raise InputError(
            f"This needs posterior quantiles from {min(wanted):.4g} to {max(wanted):.4g}, but the "
            f"estimator was trained for {known[0]:.4g} to {known[-1]:.4g}. Ask for less, or train "
            "with loss=pinball and wider levels."
        )
    return _weights(tuple(known), tuple(wanted)).copy()


@lru_cache
def _weights(known: tuple[float, ...], wanted: tuple[float, ...]) -> np.ndarray:
    return np.array([np.interp(ndtri(wanted), ndtri(known), row) for row in np.eye(len(known))])


def widened(quantiles: np.ndarray, probabilities: Sequence[float], error: np.ndarray) -> np.ndarray:
    """``(..., probabilities)`` quantiles with an independent normal ``error`` ``(...)`` added."""
    scores = ndtri(probabilities).astype(quantiles.dtype)
    median, extra = quantiles[..., scores == 0], error.astype(quantiles.dtype)[..., None] * scores
    return median + np.sign(scores) * np.hypot(quantiles - median, extra)
