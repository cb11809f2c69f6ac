"""``nex.plot``: each function draws on matplotlib axes, and returns them."""

from neural_extremes.reporting.series import (
    mean_residual_life,
    qq,
    return_levels,
    threshold_stability,
)

__all__ = [
    "mean_residual_life",
    "qq",
    "return_levels",
    "threshold_stability",
]
