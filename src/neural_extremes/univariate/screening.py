"""Signs that a series is not what the model takes it for.

Samples are ``(series, n)``, sorted upwards with the ``count`` present values first.
"""

import numpy as np
from scipy.special import bdtrc

from neural_extremes.core.status import Finding, Severity
from neural_extremes.distributions.standard import standard_rarity
from neural_extremes.series.codes import is_code

_NEXT_VALUES = 10
#: Ties at the top that are less likely than this show a cap.
_CAP_SIGNIFICANCE = 1e-3
#: The rarity, given the values below, that makes the top an outlier: a code such as 999, or not.
_OUTLYING_CODE = 2.0
_OUTLYING_VALUE = 7.0

_OUTLIER_IN = Finding(
    "outlier",
    Severity.DOUBT,
    "The top value of {names} lies far from all others, like a sentinel. If it is one, make it "
    "NaN.",
)
_CAPPED_IN = Finding(
    "capped", Severity.DOUBT, "The top value of {names} recurs, as if the sensor were capped."
)


def from_top(sample: np.ndarray, count: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The values at ranks ``(series, k)``, where 1 is the largest. Ranks are held to the sample."""
    places = np.maximum(count[:, None] - np.maximum(ranks, 1), 0)
    return sample[np.arange(len(sample))[:, None], places]


def at_rank(sample: np.ndarray, count: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """:func:`from_top`, interpolated linearly between whole ranks."""
    whole = np.floor(ranks).astype(np.intp)
    higher = from_top(sample, count, whole)
    return higher + (ranks - whole) * (from_top(sample, count, whole + 1) - higher)


def rounding_step(sample: np.ndarray) -> np.ndarray:
    """The smallest gap between different values if any are tied, and otherwise 0."""
    gaps = sample[:, 1:] - sample[:, :-1]
    step = np.zeros(len(sample))
    # Arithmetic on rounded values leaves differences in the last digits, which are ties too.
    largest = np.fmax(-sample[:, 0], sample[:, -1])
    short = np.isnan(sample[:, -1])
    largest[short] = np.fmax(largest[short], np.fmax.reduce(sample[short], axis=1))
    rows = np.flatnonzero(np.fmin.reduce(gaps, axis=1, initial=np.inf) <= 1e-15 * largest)
    if len(rows):
        tied = gaps[rows] <= 1e-15 * np.abs(sample[rows, 1:])
        least = np.fmin.reduce(np.where(tied, np.inf, gaps[rows]), axis=1, initial=np.inf)
        step[rows] = np.where(tied.any(axis=1) & np.isfinite(least), least, 0)
    return step


def low_sentinel(values: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """Whether the lowest of unsorted ``values`` is a code such as -999, far from all the others."""
    found = is_code(lowest)
    if found.any():
        others = np.where(values[found] > lowest[found, None], values[found], np.nan)
        second = np.fmin.reduce(others, axis=1)
        top = np.fmax.reduce(others, axis=1)
        gap = second - lowest[found]
        found[found] = (lowest[found] < 0) & (gap > np.minimum(top - second, -0.5 * lowest[found]))
    return found


def top_faults(sample: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In which series the top value lies far above the rest, and in which it recurs too often."""
    top, second = from_top(sample, count, np.array([[1, 2]])).T
    repeats = np.ones(len(sample), np.intp)
    capped = np.zeros(len(sample), bool)
    tied = top == second
    if tied.any():
        # Number the different values from the top, and compare ties at the first with the next.
        rising = np.diff(sample[tied], axis=1, append=np.nan) > 0
        place = rising[:, ::-1].cumsum(axis=1)[:, ::-1]
        repeats[tied] = (sample[tied] == top[tied, None]).sum(axis=1)
        others = np.minimum(place[:, 0], _NEXT_VALUES)
        other_ties = ((place > 0) & (place <= _NEXT_VALUES)).sum(axis=1) - others
        ties = repeats[tied] - 1
        capped[tied] = bdtrc(ties - 1, ties + other_ties, 1 / (others + 1)) < _CAP_SIGNIFICANCE

    # The gap to the top as a rarity, under a tail fitted generously to the values below it.
    deep = np.clip(count - repeats, 4, 100)
    middle = np.rint(np.sqrt(deep)).astype(np.intp)
    ranks = repeats[:, None] + np.column_stack([np.ones_like(deep), middle, deep])
    first, mid, low = from_top(sample, count, ranks).T
    with np.errstate(divide="ignore", invalid="ignore"):
        upper = (first - mid) / np.log((middle + 0.5) / 1.5)
        lower = (mid - low) / np.log((deep + 0.5) / (middle + 0.5))
        half = np.log((deep + 0.5) / 1.5) / 2
        shape = np.clip(np.log(upper / lower) / half, 0, 1.2) + 1.2 / np.sqrt(deep)
        scale = np.maximum(upper, lower) * np.exp(shape * half / 2)
        surprise = standard_rarity((top - first) / scale, shape)
    return (scale > 0) & (
        surprise > np.where(is_code(top), _OUTLYING_CODE, _OUTLYING_VALUE)
    ), capped


def top_findings(values: np.ndarray) -> dict[Finding, np.ndarray]:
    """For which of unsorted ``(variables, n)`` the top is suspect. Each finding takes ``names``."""
    outlier, capped = top_faults(np.sort(values, axis=1), np.isfinite(values).sum(axis=1))
    return {_OUTLIER_IN: outlier, _CAPPED_IN: capped}
