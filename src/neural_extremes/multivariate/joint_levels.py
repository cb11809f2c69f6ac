"""The marginal quantiles that define the region in which both variables are extreme."""

from typing import Any

import numpy as np

from neural_extremes.core.checks import check_numbers
from neural_extremes.core.errors import InputError


def joint_levels(first: Any, second: Any) -> np.ndarray:
    """Two marginal quantiles, or lists of them, as ``(..., 2)``. None repeats the first."""
    given = (first, first if second is None else second)
    levels = [check_numbers("The quantile", each, 0, 1) for each in given]
    if len({level.shape for level in levels} - {()}) > 1 or max(level.ndim for level in levels) > 1:
        raise InputError("Give each quantile as one number, or as flat lists of the same length.")
    return np.stack(np.broadcast_arrays(*levels), axis=-1)
