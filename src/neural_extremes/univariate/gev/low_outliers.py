"""Years whose maxima lie far below all others, as in a drought.

They say nothing of floods, yet a GEV that must reach them takes a tail that is too light. They are
found by the gap above them. As in the multiple Grubbs-Beck test (Cohn et al. 2013), the search runs
down from the middle of the sample, so that one outlier cannot mask another. Unlike that test, this
one needs no logarithms, and so serves any variable.
"""

import numpy as np

from neural_extremes.core.chunks import map_rows
from neural_extremes.distributions.standard import standard_level

#: No more of a record can be outliers: the most dry years that the pooling network has seen.
_MOST_SHARE = 0.42
_FEWEST_YEARS = 10
#: The share of true GEV samples in which some are found. Allowing for those costs little.
_SIGNIFICANCE = 0.02
#: The same for a method that can only warn of them.
PLAIN_SIGNIFICANCE = 0.01
#: A gap is compared with at most so many more of those above it than there are values below it.
_WINDOW = 20
#: The gap is so many times the outliers' own. Below a reservoir's shelf, all gaps are wide alike.
_APART = 3.0
#: The shape of the upper half is shrunk towards 0 as if by so many further years.
_SHRINKAGE = 25
#: A heavy tail has a short lower end, but that is too uncertain to be held against a value.
_SHAPE_LIMITS = (-1.2, 0.1)


def count_low_outliers(
    sample: np.ndarray, count: np.ndarray, step: np.ndarray, significance: float = _SIGNIFICANCE
) -> np.ndarray:
    """How many of the lowest of each sorted sample are outliers, given the ``step`` of rounding."""
    outliers = np.zeros(len(sample), np.intp)
    for years in np.unique(count[count >= _FEWEST_YEARS]).tolist():
        rows = np.flatnonzero(count == years)
        alike = slice(None) if len(rows) == len(sample) else rows

        def counted(sample: np.ndarray, step: np.ndarray) -> list[np.ndarray]:
            return [_counted(sample, step[:, None], significance)]

        (outliers[alike],) = map_rows(counted, sample[alike, :years], step[alike])
    return outliers


def plain_low_outliers(
    sample: np.ndarray, count: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which sorted samples have outliers that are worth a warning, and how many."""
    outliers = count_low_outliers(sample, count, step, PLAIN_SIGNIFICANCE)
    return outliers > 0, outliers


def as_dry_years(
    maxima: np.ndarray,
    step: np.ndarray,
    covariate: np.ndarray | None = None,
    significance: float = _SIGNIFICANCE,
) -> tuple[np.ndarray, np.ndarray]:
    """``(sites, years)`` maxima with their outliers tied at the lowest, and how many those are.

    The networks of regions take such a pile for dry years. With a ``covariate``, outliers are
    those that lie far below its trend.
    """
    low = _below_gap(maxima, step, significance)
    if covariate is not None:
        # The error of a rough trend can blur a gap, and a true trend can both blur and make one.
        steady = maxima - _rough_trend(maxima, covariate)
        low &= _are_lowest(steady, low).sum(axis=1, keepdims=True) == low.sum(axis=1, keepdims=True)
        low = _are_lowest(maxima, low | _below_gap(steady, step, significance))
    return np.where(low, np.fmin.reduce(maxima, axis=1, keepdims=True), maxima), low.sum(axis=1)


def _below_gap(values: np.ndarray, step: np.ndarray, significance: float) -> np.ndarray:
    """Which of some unsorted values are outliers."""
    ordered = np.sort(values, axis=1)
    outliers = count_low_outliers(ordered, (~np.isnan(values)).sum(axis=1), step, significance)
    highest = np.take_along_axis(ordered, outliers[:, None] - 1, axis=1)
    return (values <= highest) & (outliers[:, None] > 0)


def _are_lowest(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Those of the ``chosen`` values that lie below all the others."""
    others = np.fmin.reduce(np.where(chosen, np.nan, values), axis=1, keepdims=True)
    return chosen & (values < others)


def _counted(sample: np.ndarray, step: np.ndarray, significance: float) -> np.ndarray:
    """For samples of one length. A gap over the mean of the next m has about the law F(2, 2m)."""
    years = sample.shape[1]
    gumbel = -np.log(-np.log((np.arange(years) + 0.56) / (years + 0.12)))
    below = np.arange(1, int(_MOST_SHARE * years) + 1)
    window = np.minimum((years - below) // 2, below + _WINDOW)
    limit = window * np.expm1(np.log(len(below) / significance) / window)

    def too_wide(rows: np.ndarray | slice, shape: np.ndarray) -> np.ndarray:
        values, places = sample[rows], standard_level(gumbel, shape)
        gap = values[:, below] - values[:, below - 1] - step[rows]
        rise = values[:, below + window] - values[:, below] + step[rows] / 2
        usual = (places[:, below] - places[:, below - 1]) / (
            places[:, below + window] - places[:, below]
        )
        among = (values[:, below - 1] - values[:, :1]) / np.maximum(below - 1, 1)
        return (gap > np.maximum(limit * usual * rise, _APART * among)) & (rise > 0)

    outliers = np.zeros(len(sample), np.intp)
    # The heaviest tail has the narrowest gaps, so most samples need no shape of their own.
    rows = np.flatnonzero(too_wide(slice(None), np.full((1, 1), _SHAPE_LIMITS[1])).any(axis=1))
    if len(rows):
        found = too_wide(rows, _upper_shape(sample[rows], step[rows], gumbel))
        outliers[rows] = (found * below).max(axis=1)
    return outliers


def _upper_shape(sample: np.ndarray, step: np.ndarray, gumbel: np.ndarray) -> np.ndarray:
    """A rough shape, ``(series, 1)``, from three values that no low outlier can be."""
    years = len(gumbel)
    places = np.array([years // 2, years - years // 6, years - years // 60]) - 1
    slopes = (np.diff(sample[:, places]) + step / 2) / np.diff(gumbel[places])
    with np.errstate(divide="ignore", invalid="ignore"):
        shape = 2 * np.log(slopes[:, 1:] / slopes[:, :1]) / np.ptp(gumbel[places])
    return np.nan_to_num(shape * years / (years + _SHRINKAGE)).clip(*_SHAPE_LIMITS)


def _rough_trend(maxima: np.ndarray, covariate: np.ndarray) -> np.ndarray:
    """The line through the upper parts of the years of low and of high covariate."""
    path = np.where(np.isnan(maxima), np.nan, covariate)
    path = path - np.nanmean(path, axis=1, keepdims=True)
    ends = []
    for half in (path <= 0, path > 0):
        count = half.sum(axis=1, keepdims=True)
        ordered = np.sort(np.where(half, maxima, np.nan), axis=1)
        centre = np.where(half, path, 0).sum(axis=1, keepdims=True) / count
        ends.append((centre, np.take_along_axis(ordered, count * 3 // 5, axis=1)))
    (before, first), (after, second) = ends
    return path * (second - first) / (after - before)
