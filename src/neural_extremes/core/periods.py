"""Between a return period in years and the chance that one event passes its level.

A level of period T is passed once in T years on average: with r events a year, each passes it
with the chance 1 / (r T). For annual maxima r is 1. Chances are in logs, so that none underflows.
"""

from typing import Any, TypeVar

import numpy as np

from neural_extremes.core.checks import check_numbers
from neural_extremes.core.errors import InputError

Rate = TypeVar("Rate")


def known_rate(per_year: Rate | None) -> Rate:
    """The number of events a year, which every question in years needs."""
    if per_year is None:
        raise InputError(
            "A return period needs the rate of the observations. Give per_year (365 for daily "
            "values), or data with a time index. Quantiles need neither."
        )
    return per_year


def check_return_period(return_period: Any, shortest: float = 0.0) -> np.ndarray:
    """One period or a flat list of them, each longer than the ``shortest`` that has an answer."""
    periods = check_numbers("The return period", return_period, above=shortest).copy()
    if periods.ndim > 1 or not periods.size:
        raise InputError(
            f"The return period must be one number or a flat list, not shape {periods.shape}."
        )
    return periods


def log_chance_of(period: np.ndarray, per_year: np.ndarray | float | None) -> np.ndarray:
    """The log of the chance that one event passes the level of this period."""
    return -np.log(known_rate(per_year) * period)


def period_of(log_chance: np.ndarray, per_year: np.ndarray | float | None) -> np.ndarray:
    """The inverse of :func:`log_chance_of`; infinite for a level that is never passed."""
    with np.errstate(over="ignore"):
        return np.exp(log_chance_of(np.ones(()), per_year) - log_chance)
