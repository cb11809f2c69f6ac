"""Whether a fit could have produced the largest values of its own record.

Every model is asked one thing: how many of the record's events it expects to pass a level. If the
fit is right, the share that it expects to pass the r-th largest of n values has the law
Beta(r, n - r + 1), whatever the model. A fit fails if that share is far out on either side.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from neural_extremes.core.status import Finding, Severity
from neural_extremes.univariate.screening import from_top

#: Of the values that are checked, from 1 for the largest.
RANKS = np.array([1, 2, 4, 8, 16])
#: For each rank and side. A known law fails in 2% of its records, and a fitted one in fewer.
_SIGNIFICANCE = 0.0025
#: Only this share of a record counts as its largest values.
_TOP_SHARE = 0.25

CODE = "unlike_record"
#: The cause, for a finding whose facts are those of a :class:`Verdict`.
CAUSE = (
    "{passes:.0f} reached {level:.6g}, where it expects {expected:.2g}. Its rare levels may be far "
    "off."
)
_UNLIKE_RECORD_IN = Finding(
    CODE,
    Severity.DOUBT,
    "The fit could hardly have produced the largest values of {names}. In {first}, "
    + CAUSE
    + " {remedy}",
)

#: From ``(series, k)`` levels to the number of each record's events that should pass them.
ExpectedPasses = Callable[[np.ndarray], np.ndarray]


class Verdict(NamedTuple):
    """Each field is ``(series,)``. The last three are of the first rank that fails.

    Attributes:
        fails: Whether the fit could hardly have produced the record.
        level: A value of the record.
        passes: Its rank: so many values reached it.
        expected: How many the fit expects to reach it.
    """

    fails: np.ndarray
    level: np.ndarray
    passes: np.ndarray
    expected: np.ndarray

    def findings(self, names: list[str], remedy: str) -> list[Finding]:
        """For the columns or bins of one result: a finding that names those that fail, if any."""
        failing = np.flatnonzero(self.fails)
        if not len(failing):
            return []
        first = failing[0]
        finding = _UNLIKE_RECORD_IN.about(
            names=", ".join(names[each] for each in failing),
            first=names[first] if len(failing) > 1 else "the record",
            passes=self.passes[first],
            level=self.level[first],
            expected=self.expected[first],
            remedy=remedy,
        )
        return [finding]


def largest_values(sample: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The values at :data:`RANKS`, from ``(series, n)`` sorted upwards and filled out with NaN."""
    return from_top(sample, count, RANKS[None])


def check_record(
    expected_passes: ExpectedPasses,
    largest: np.ndarray,
    count: np.ndarray,
    step: np.ndarray | None = None,
    among: int = 1,
) -> Verdict:
    """Judge the fit of each series by its largest values.

    Args:
        expected_passes: The fit's answer. It gives NaN for a level of which the fit says nothing,
            such as one below its threshold.
        largest: From :func:`largest_values`, ``(series, ranks)``.
        count: The number of independent events in each record, ``(series,)``.
        step: That of each record's rounding. A value may then lie anywhere in its cell.
        among: How many series share one status, as the bins of a fit do. Together they then raise
            as many false alarms as one series would.
    """
    if step is None or not step.any():
        most = least = expected_passes(largest)
    else:
        half = step[:, None] / 2
        most, least = np.hsplit(expected_passes(np.hstack([largest - half, largest + half])), 2)
    low, high = _plausible_passes(count, _SIGNIFICANCE / among)
    too_large = most < low
    failing = too_large | (least > high)
    first = np.arange(len(count)), failing.argmax(axis=1)
    expected = np.where(too_large[first], most[first], least[first])
    return Verdict(failing[first], largest[first], RANKS[first[1]], expected)


def _plausible_passes(count: np.ndarray, significance: float) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that a right fit expects to pass each rank; NaN if it is not used."""
    counts, which = np.unique(count, return_inverse=True)
    counts = counts[:, None].astype(float)
    used = np.maximum(_TOP_SHARE * counts, np.minimum(counts, 1)) >= RANKS
    others = np.where(used, counts - RANKS + 1, np.nan)
    low = counts * betaincinv(RANKS, others, significance)
    high = counts * betaincinv(RANKS, others, 1 - significance)
    return low[which], high[which]
