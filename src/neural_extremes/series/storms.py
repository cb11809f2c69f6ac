"""From a record of several variables to one row per storm."""

from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.checks import check_number
from neural_extremes.columns import find_column
from neural_extremes.errors import InputError
from neural_extremes.series.clusters import Exceedances
from neural_extremes.series.times import DAY, duration_seconds, timeline


def storm_peaks(
    table: Any,
    by: Any,
    *,
    threshold: float | None = None,
    threshold_quantile: float = 0.75,
    separation: Any = "24h",
) -> pd.DataFrame:
    """The row at the peak of each storm, from an up-crossing of a threshold to its down-crossing.

    A ``season`` column is added, from 0 at New Year to 360, unless there is one. ``attrs`` holds
    the ``threshold``, the number of ``storms`` and the ``years`` observed, gaps left out.

    Args:
        table: A DataFrame with a time index.
        by: The column that defines a storm.
        threshold: In its unit.
        threshold_quantile: The threshold, if none is given.
        separation: A lull or a gap longer than this ends a storm. With None, any does.
    """
    times = timeline(table.index) if isinstance(table, pd.DataFrame) else None
    if times is None:
        raise InputError("Storm peaks need a DataFrame with a time index. Set one with set_index.")
    by = find_column(by, table.columns)
    if table[by].dtype.kind not in "fiu":
        raise InputError(
            f"Column {by!r} must hold numbers. Convert it, with NaN for missing values."
        )
    table = table if times.order is None else table.iloc[times.order]
    values = table[by].to_numpy(float, na_value=np.nan)
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError(f"Column {by!r} is empty or holds infinite values. Make those NaN.")
    if threshold is None:
        threshold = float(
            np.nanquantile(values, check_number("threshold_quantile", threshold_quantile, 0, 1))
        )
    above = Exceedances.of(values[None], np.array([check_number("threshold", threshold)]))
    if not above.count[0]:
        raise InputError(
            f"{by!r} never passes {threshold:g}, so there are no storms. Lower the threshold."
        )

    covered = times.covered(~np.isnan(values)[None])[0]
    least = 0 if separation is None else duration_seconds(separation)
    usual = covered[above.columns[:, :-1].astype(np.intp)]
    peaks = above.peaks(above.spacings(times.seconds) > np.maximum(1.5 * usual, least))
    rows = peaks.columns[0].astype(np.intp)
    storms, when = table.iloc[rows].copy(), times.index[rows]
    if "season" not in storms:
        day, length = (
            (when.day_of_year, 365 + when.is_leap_year)
            if isinstance(when, pd.DatetimeIndex)
            else (when.dayofyear, np.ceil(times.year / DAY))
        )
        storms["season"] = np.asarray(
            360 * (day - 1 + (when.hour + when.minute / 60) / 24) / length
        )
    storms.attrs = {
        "threshold": threshold,
        "storms": len(storms),
        "years": float(covered.sum() / times.year),
    }
    return storms
