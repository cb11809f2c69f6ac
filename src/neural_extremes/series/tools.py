"""The steps from a raw series to extremes, for those who want them one at a time."""

from typing import Any

import numpy as np

from neural_extremes.core.chunks import map_slices
from neural_extremes.core.errors import InputError, warn
from neural_extremes.series.blocks import Years
from neural_extremes.series.clusters import Exceedances, intervals_index
from neural_extremes.series.declustering import Declustering
from neural_extremes.series.record import Record, Rows, per_series


def _finite_rows(record: Record, part: slice) -> Rows:
    rows = record.rows(part)
    if rows.infinite.any():
        raise InputError(
            "The data hold infinite values. Replace them with NaN if they are missing."
        )
    return rows


def extremal_index(
    data: Any, threshold: Any, *, tail: str = "upper", axis: int = 0, dim: Any = None
) -> Any:
    """The intervals estimator (Ferro and Segers 2003): 1 over the mean size of a cluster.

    Missing values are closed up. A series needs two exceedances of ``threshold``.
    """
    record = Record.of(data, axis, dim, tail)
    thresholds = record.sign * per_series("threshold", threshold, record.labels)

    def estimate(part: slice) -> list[np.ndarray]:
        rows = _finite_rows(record, part)
        above = Exceedances.of(rows.values, thresholds[part])
        return [
            np.where(
                above.count > 1, intervals_index(above.observed_spacings(rows.present)), np.nan
            )
        ]

    (index,) = map_slices(estimate, *record.values.shape)
    if np.isnan(index).any():
        cause = "The extremal index needs two exceedances. Move the threshold towards the bulk."
        if record.labels.single:
            raise InputError(cause)
        warn(f"{np.isnan(index).sum():,} series got NaN. {cause}")
    return record.labels.wrap(index)


def decluster(data: Any, threshold: float, separation: Any = None, *, tail: str = "upper") -> Any:
    """Runs declustering of one series: the peak of each storm, as a pandas Series.

    Args:
        data: One series. The result is indexed by its times, or else by position.
        threshold: A storm is made of values beyond it.
        separation: Exceedances further apart than this belong to different storms: a duration
            such as ``"48h"``, or a number of observations. By default the data choose it.
        tail: ``"upper"`` or ``"lower"``.
    """
    import pandas as pd

    record = Record.of(data, tail=tail)
    if not record.labels.single:
        raise InputError("decluster takes one series. The fits decluster a whole batch themselves.")
    rows = _finite_rows(record, slice(None))
    above = Exceedances.of(
        rows.values, record.sign * per_series("threshold", threshold, record.labels)
    )
    peaks, _ = Declustering.of(True if separation is None else separation, record.times).storms(
        rows, above, np.ones(1, bool)
    )
    columns = peaks.columns[0, : peaks.count[0]].astype(np.intp)
    index = columns if record.times is None else record.times.index[columns]
    return pd.Series(
        record.sign * peaks.values[0, : peaks.count[0]], index, name=record.labels.name
    )


def block_maxima(
    data: Any,
    *,
    start_month: int = 1,
    min_coverage: float = 0.8,
    per_year: float | None = None,
    sampling: str = "auto",
    tail: str = "upper",
    axis: int = 0,
    dim: Any = None,
) -> Any:
    """Annual maxima (minima for the lower tail), by the calendar year in which each year starts.

    A year with under ``min_coverage`` of its time observed is dropped, and listed in a warning.
    One series gives a pandas Series without such years; in a batch they are NaN. Joined members
    give their years one member after another.

    Args:
        data: Series with a time index, or ``per_year`` consecutive values to a year.
        start_month: 10 for a water year that starts in October.
        sampling: As for :func:`fit_gpd`. A list of events covers its years whole.
    """
    import pandas as pd

    record = Record.of(data, axis, dim, tail, per_year, sampling)
    years = Years.of(record, start_month, min_coverage)

    def reduce(part: slice) -> list[np.ndarray]:
        rows = _finite_rows(record, part)
        found = *years.maxima(rows.apart), years.empty(rows.apart)
        return [each.reshape(len(rows.count), -1) for each in found]

    maxima, dropped, empty = map_slices(reduce, *record.values.shape)
    names = np.tile(years.names, record.members)
    if empty.any():
        warn(
            f"The times were taken as a list of events, and up to {empty.max():.0f} years hold "
            "none. If those were calm, the maxima of the rest overstate a typical year. If the "
            "list has one maximum per water year, give its start_month."
        )
    if dropped.any():
        where = "" if record.labels.single else f" in {dropped.any(axis=1).sum():,} series"
        listed = years.listed(dropped.reshape(-1, len(years.names)).max(axis=0)[None])[0]
        warn(
            f"Years with under {min_coverage:.0%} of their time observed were dropped{where}: "
            f"{listed}."
        )
    if record.labels.single:
        index = pd.Index(names, name="year")
        return pd.Series(record.sign * maxima[0], index, name=record.labels.name).dropna()
    return record.labels.wrap(record.sign * maxima.T, names, "year")
