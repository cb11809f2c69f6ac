"""``nex.plot``: each function draws on matplotlib axes, and returns them."""

from neural_extremes.reporting.dependence import (
    dependence_map,
    joint_tail_stability,
    tail_dependence,
)
from neural_extremes.reporting.series import (
    mean_residual_life,
    qq,
    return_levels,
    threshold_stability,
)

__all__ = [
    "dependence_map",
    "joint_tail_stability",
    "mean_residual_life",
    "qq",
    "return_levels",
    "tail_dependence",
    "threshold_stability",
]
