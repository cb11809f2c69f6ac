"""``nex.plot``: each function draws on matplotlib axes, and returns them."""

from neural_extremes.reporting.conditional import (
    dependence_stability,
    residuals,
    simulated_over_observed,
)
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
    "dependence_stability",
    "joint_tail_stability",
    "mean_residual_life",
    "qq",
    "residuals",
    "return_levels",
    "simulated_over_observed",
    "tail_dependence",
    "threshold_stability",
]
