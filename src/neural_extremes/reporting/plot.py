"""``nex.plot``: each function draws on matplotlib axes, and returns them."""

from neural_extremes.reporting.binned import (
    bin_parameter,
    bin_qq,
    bin_stability,
    contours,
    cross_validation,
    maximum_distribution,
    storms_by_covariate,
    storms_in_bin,
)
from neural_extremes.reporting.conditional import (
    dependence_stability,
    residuals,
    simulated_over_observed,
    sum_qq,
)
from neural_extremes.reporting.dependence import (
    dependence_map,
    joint_tail_stability,
    tail_dependence,
)
from neural_extremes.reporting.regression import effect, exponential_qq
from neural_extremes.reporting.series import (
    mean_residual_life,
    qq,
    return_levels,
    threshold_stability,
)

__all__ = [
    "bin_parameter",
    "bin_qq",
    "bin_stability",
    "contours",
    "cross_validation",
    "dependence_map",
    "dependence_stability",
    "effect",
    "exponential_qq",
    "joint_tail_stability",
    "maximum_distribution",
    "mean_residual_life",
    "qq",
    "residuals",
    "return_levels",
    "simulated_over_observed",
    "storms_by_covariate",
    "storms_in_bin",
    "sum_qq",
    "tail_dependence",
    "threshold_stability",
]
