"""Standard margins, to and from the log survival probability, which keeps both far tails."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from neural_extremes.core.checks import check_choice

_LOG_2 = np.log(2)


def log_complement(log_probability: Any) -> np.ndarray:
    """``log(1 - p)`` from ``log(p)``, accurate at both ends."""
    with np.errstate(divide="ignore"):
        near_one = np.log(-np.expm1(log_probability))
        return np.where(log_probability > -_LOG_2, near_one, np.log1p(-np.exp(log_probability)))


def _to_gumbel(log_survival: np.ndarray) -> np.ndarray:
    return np.where(log_survival < -40, -log_survival, -np.log(-log_complement(log_survival)))


def _from_gumbel(value: np.ndarray) -> np.ndarray:
    return np.where(value > 40, -value, log_complement(-np.exp(-value)))


# For each margin, the maps from and to the log survival probability.
_MARGINS = {
    "uniform": (lambda s: -np.expm1(s), lambda x: np.log1p(-np.clip(x, 0, 1))),
    "exponential": (np.negative, lambda x: -np.maximum(x, 0)),
    "laplace": (
        lambda s: np.where(s < -_LOG_2, -s - _LOG_2, log_complement(s) + _LOG_2),
        lambda x: np.where(x > 0, -x - _LOG_2, np.log1p(-np.exp(-np.abs(x)) / 2)),
    ),
    "gumbel": (_to_gumbel, _from_gumbel),
    "frechet": (lambda s: np.exp(_to_gumbel(s)), lambda x: _from_gumbel(np.log(np.maximum(x, 0)))),
    "normal": (lambda s: -ndtri_exp(s), lambda x: log_ndtr(-x)),
}


def _convert(values: Any, margin: str, direction: int) -> np.ndarray:
    function: Any = _MARGINS[check_choice("margin", margin, _MARGINS)][direction]
    with np.errstate(divide="ignore", over="ignore"):
        return function(np.asarray(values, dtype=np.float64))


def from_log_survival(log_survival: Any, margin: str) -> np.ndarray:
    return _convert(log_survival, margin, 0)


def to_log_survival(values: Any, margin: str) -> np.ndarray:
    return _convert(values, margin, 1)
