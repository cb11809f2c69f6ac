"""From a confidence to the ends of an interval: the step that every bootstrap shares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from neural_extremes.core.errors import warn
from neural_extremes.core.estimate import Estimate, deferred
from neural_extremes.numerics.lookup import quantiles


def interval_probabilities(confidence: float) -> tuple[float, float, float]:
    """Those of the estimate, the lower bound and the upper bound."""
    return 0.5, (1 - confidence) / 2, (1 + confidence) / 2


def percentiles(answers: np.ndarray, confidence: float) -> np.ndarray:
    """Along the first axis. Replicates that failed are NaN: they are counted and left out."""
    missing = np.isnan(answers).reshape(len(answers), -1)
    # What no replicate can answer is no failure of any one of them.
    failed = len(answers) if missing.all() else missing[:, ~missing.all(axis=0)].any(axis=1).sum()
    if failed:
        warn(
            f"{failed} of {len(answers)} bootstrap replicates failed, for want of exceedances, and "
            "were left out of the interval."
        )
    ordered = np.sort(answers.reshape(len(answers), -1).T, axis=1)
    ends = quantiles(ordered, np.array(interval_probabilities(confidence)[1:]))
    return ends.T.reshape(2, *answers.shape[1:])


def bootstrapped(
    value: np.ndarray,
    replicates: Callable[[], np.ndarray] | None,
    label: Callable[[np.ndarray], Any],
    confidence: float,
    kind: type[Estimate] = Estimate,
) -> Estimate:
    """A value within the percentiles of its ``replicates()``, which run when a bound is read.

    The interval is widened to hold the value. With None there is no interval.
    """

    def bounds() -> tuple[Any, Any]:
        if replicates is None:
            return None, None
        lower, upper = percentiles(replicates(), confidence)
        return label(np.minimum(lower, value)), label(np.maximum(upper, value))

    return deferred(label(value), bounds, confidence, kind)
