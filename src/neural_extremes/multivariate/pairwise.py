"""The extremal dependence measure of every pair of variables, and clusters from it.

On Fréchet margins with index 2, a pair's measure is the mean of ``x y / (x**2 + y**2)`` over the
rows with the largest ``x**2 + y**2`` (Larsson and Resnick 2012). It lies in [0, 1/2].
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from neural_extremes.core.checks import check_confidence, check_count, check_number
from neural_extremes.core.chunks import map_slices, row_slices
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.result import Tabulated
from neural_extremes.distributions.margins import from_log_survival
from neural_extremes.multivariate.inputs import as_table, log_survivals

_LEAST_LARGE = 5
_BLOCK_VALUES = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class PairwiseDependence(Tabulated):
    """The measure of each pair, and the groups of variables whose extremes come together.

    Attributes:
        measure: DataFrames with a row and a column per variable.
        clusters: Lists of names, the largest first.
        independence: The measure of independent variables at this quantile. It is above 0.
        linkage: SciPy's average linkage on 1/2 minus the measure.
    """

    measure: Estimate
    clusters: list[list[Any]]
    independence: float
    linkage: np.ndarray

    @property
    def confidence(self) -> float:
        return self.measure.confidence

    def _index(self) -> Any:
        names = self.measure.value.index
        return pd.MultiIndex.from_arrays(
            [names[each] for each in np.triu_indices(len(names), 1)], names=["first", "second"]
        )

    def _estimates(self) -> dict[str, Any]:
        return {
            "measure": self.measure.map(lambda each: each.to_numpy()[np.triu_indices(len(each), 1)])
        }

    def __repr__(self) -> str:
        sizes = ", ".join(str(len(cluster)) for cluster in self.clusters[:30]) + ", ..." * (
            len(self.clusters) > 30
        )
        return f"Pairwise dependence of {len(self.measure.value)} variables; clusters of {sizes}"


def quantile_for(rows: int) -> float:
    """The paper's 0.99, lowered to leave 50 rows in a short table."""
    return max(min(0.99, 1 - 50 / max(rows, 1)), 0.5)


def _among(first: np.ndarray, second: np.ndarray, count: np.ndarray) -> list[np.ndarray]:
    """The measure, its standard error and the least radius used, from squares ``(pairs, rows)``."""
    radius = np.fmax(first + second, 0)
    least = np.take_along_axis(
        np.sort(radius, axis=1), -np.clip(count, 1, radius.shape[1])[:, None], 1
    )
    pair, row = np.nonzero(radius >= np.maximum(least, 1e-30))
    products = np.sqrt(first[pair, row] * second[pair, row].astype(float)) / radius[pair, row]
    used = np.maximum(np.bincount(pair, minlength=len(count)), 1)
    mean, square = (np.bincount(pair, products**power, len(count)) / used for power in (1, 2))
    return [mean, np.sqrt(np.maximum(square - mean**2, 0) / np.maximum(used - 1, 1)), least[:, 0]]


def _measures(
    squares: np.ndarray, first: np.ndarray, second: np.ndarray, count: np.ndarray
) -> np.ndarray:
    """The measure and its standard error for the pairs ``(first[k], second[k])``.

    A row with one of the largest radii holds one of the largest values of either variable, so a
    few candidates serve. Where missing values leave that in doubt, all rows are used.
    """
    missing = np.isnan(squares).any()
    few = min(squares.shape[1] - 1, (3 if missing else 2) * int(count.max()) + 10)
    order = np.argpartition(-np.nan_to_num(squares), few, axis=1)
    top, passed_over = (
        order[:, :few],
        np.nan_to_num(squares[np.arange(len(squares)), order[:, few]]),
    )
    is_top = np.zeros(squares.shape, bool)
    np.put_along_axis(is_top, top, True, 1)

    def from_candidates(part: slice) -> list[np.ndarray]:
        i, j = first[part, None], second[part, None]
        rows = np.hstack([top[i[:, 0]], top[j[:, 0]]])
        x, y = squares[i, rows], squares[j, rows]
        x[:, few:][is_top[i, rows[:, few:]]] = np.nan
        return _among(x, y, count[part])

    results = np.array(
        map_slices(from_candidates, len(count), 2 * few, _BLOCK_VALUES // 4, parallel=True)
    )
    doubtful = np.flatnonzero(results[2] <= passed_over[first] + passed_over[second])
    for part in row_slices(len(doubtful), squares.shape[1], _BLOCK_VALUES) if len(doubtful) else ():
        pairs = doubtful[part]
        results[:, pairs] = _among(squares[first[pairs]], squares[second[pairs]], count[pairs])
    return results[:2]


def pairwise_dependence(
    table: Any,
    *,
    threshold_quantile: float | None = None,
    clusters: int | None = None,
    known_margins: str | None = None,
    confidence: float = 0.95,
) -> PairwiseDependence:
    """The extremal dependence measure of each pair of columns, from the rows that have both.

    Args:
        table: A column per variable, with independent rows.
        threshold_quantile: Of the radius, above which rows count: 0.99, or what leaves 50.
        clusters: Their number. By default two groups stay apart unless their mean measure is
            clearly above that of independent variables.
        known_margins: Such as ``"gumbel"``, if the data are on those. By default ranks are used.
        confidence: Of the intervals.
    """
    from scipy.cluster import hierarchy

    (values, names), confidence = as_table(table, least=30), check_confidence(confidence)
    if threshold_quantile is None:
        threshold_quantile = quantile_for(int(np.median(np.isfinite(values).sum(axis=1))))
    share = 1 - check_number("threshold_quantile", threshold_quantile, 0, 1)
    squares = from_log_survival(
        np.minimum(log_survivals(values, names, known_margins), -1e-12), "frechet"
    )
    squares, present = (
        np.minimum(squares, 1e18).astype(np.float32),
        (~np.isnan(values)).astype(np.float32),
    )
    first, second = np.triu_indices(len(names), 1)
    count = np.floor(share * (present @ present.T)[first, second].astype(float) + 1e-6).astype(
        np.intp
    )
    known = count >= _LEAST_LARGE
    if not known.any():
        raise InputError(
            f"The measure's quantile, {threshold_quantile:g}, leaves under {_LEAST_LARGE} rows for "
            "each pair. Lower it."
        )
    measure, error = np.full((2, len(count)), np.nan)
    measure[known], error[known] = _measures(squares, first[known], second[known], count[known])
    if not known.all():
        i, j = first[~known][0], second[~known][0]
        warn(
            f"{np.sum(~known):,} pair(s), such as {names[i]!r} and {names[j]!r}, are too seldom "
            "observed together. They got NaN, and count as independent in the clusters. Lower "
            "the measure's threshold."
        )

    # Shuffled ranks show what independence looks like at this level and for this many rows.
    typical = int(np.median(count[known]))
    rows, rng = round(typical / share), np.random.default_rng(0)
    shuffled = rng.permuted(
        np.tile(-1 / np.log(np.arange(1, rows + 1) / (rows + 1)), (16, 1)), axis=1
    )
    baseline = _measures(shuffled, *np.triu_indices(16, 1), np.full(120, typical))[0]
    linkage = hierarchy.linkage(
        np.maximum(0.5 - np.nan_to_num(measure, nan=baseline.mean()), 0), "average"
    )
    if clusters is None:
        clearly = baseline.mean() + baseline.std() * (1.5 + np.sqrt(2 * np.log(len(count) + 1)))
        labels = hierarchy.fcluster(linkage, 0.5 - clearly, "distance")
    else:
        labels = hierarchy.fcluster(linkage, check_count("clusters", clusters, 1), "maxclust")
    groups = [
        [names[k] for k in np.flatnonzero(labels == label)] for label in dict.fromkeys(labels)
    ]

    def frame(pairs: np.ndarray) -> pd.DataFrame:
        matrix = np.full((len(names), len(names)), 0.5)
        matrix[first, second] = matrix[second, first] = np.clip(pairs, 0, 0.5)
        return pd.DataFrame(matrix, names, names)

    half = ndtri((1 + confidence) / 2) * error
    estimate = Estimate(frame(measure), frame(measure - half), frame(measure + half), confidence)
    return PairwiseDependence(
        estimate, sorted(groups, key=len, reverse=True), float(baseline.mean()), linkage
    )
