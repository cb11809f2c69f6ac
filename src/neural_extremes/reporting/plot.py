"""``nex.plot``: each function draws on matplotlib axes, ``ax=`` or new ones, and returns them."""

from functools import singledispatch
from typing import Any

from matplotlib.axes import Axes

from neural_extremes.core.errors import InputError
from neural_extremes.core.result import Result
from neural_extremes.multivariate.conditional.result import ConditionalFit
from neural_extremes.multivariate.joint_tail.result import JointTail
from neural_extremes.regression.additive.result import RegressionFit
from neural_extremes.regression.binned.result import BinnedFit
from neural_extremes.reporting import binned, conditional, dependence, regression, series
from neural_extremes.reporting.binned import (
    bin_parameter,
    contours,
    cross_validation,
    maximum_distribution,
    storms_by_covariate,
    storms_in_bin,
)
from neural_extremes.reporting.conditional import (
    answer_stability,
    extreme_count,
    residuals,
    simulated_over_observed,
)
from neural_extremes.reporting.dependence import dependence_map, diagonal_counts, tail_dependence
from neural_extremes.reporting.estimators import calibration
from neural_extremes.reporting.regions import backtest, climates, moving_level, pooling
from neural_extremes.reporting.regression import effect
from neural_extremes.reporting.series import mean_residual_life, return_levels
from neural_extremes.univariate.fit import Fit

__all__ = [
    "answer_stability",
    "backtest",
    "bin_parameter",
    "calibration",
    "climates",
    "contours",
    "cross_validation",
    "dependence_map",
    "diagonal_counts",
    "effect",
    "extreme_count",
    "maximum_distribution",
    "mean_residual_life",
    "moving_level",
    "pooling",
    "qq",
    "residuals",
    "return_levels",
    "simulated_over_observed",
    "storms_by_covariate",
    "storms_in_bin",
    "tail_dependence",
    "threshold_stability",
]


@singledispatch
def qq(fit: Any, /, *arguments: Any, **options: Any) -> Axes:
    """Observed against fitted quantiles, with each point's band if the fit is right.

    - ``qq(fit, series=)`` for one series, or one of a batch.
    - ``qq(regression_fit)`` and ``qq(binned_fit, variable)``, on the exponential scale.
    - ``qq(conditional_fit, above_quantile=, seed=)``, of the rows' sums.
    """
    raise InputError(
        f"There is no QQ plot of a {type(fit).__name__}. Pass the fit of a series, or a "
        "regression, binned or conditional fit."
    )


@singledispatch
def threshold_stability(data: Any, /, *arguments: Any, **options: Any) -> Axes:
    """An estimate against the threshold. It is level where the model holds.

    - ``threshold_stability(data, thresholds, method=, confidence=, tail=)``: the GPD's shape.
    - ``threshold_stability(conditional_fit, given, variable, quantiles)``: alpha and beta.
    - ``threshold_stability(binned_fit, parameter, variable)``: that of each replicate.
    - ``threshold_stability(joint_tail, quantiles)``: the likelihood's log probability.
    """
    raise InputError(
        f"There is no stability plot of a {type(data).__name__}. Pass the series itself, a "
        "conditional or binned fit, or a joint tail."
    )


qq.register(Fit, series.qq)
qq.register(RegressionFit, regression.qq)
qq.register(BinnedFit, binned.qq)
qq.register(ConditionalFit, conditional.qq)
threshold_stability.register(ConditionalFit, conditional.threshold_stability)
threshold_stability.register(BinnedFit, binned.threshold_stability)
threshold_stability.register(JointTail, dependence.threshold_stability)
threshold_stability.register(Result, threshold_stability.dispatch(object))
threshold_stability.register(object, series.threshold_stability)
