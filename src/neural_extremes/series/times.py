"""When observations were made, and how much time they cover."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from neural_extremes.core.errors import InputError

DAY = 86_400.0
_YEAR_DAYS = {
    "360_day": 360.0,
    "noleap": 365.0,
    "365_day": 365.0,
    "all_leap": 366.0,
    "366_day": 366.0,
}
_WINDOW = 101


@dataclass(frozen=True)
class Timeline:
    """Strictly increasing times.

    Attributes:
        seconds: Since the first time, ``(observations,)``.
        index: The times themselves, with ``year`` and ``month``.
        order: The positions in the input that sort it; None if it was sorted.
        year: Its length in seconds.
    """

    seconds: np.ndarray
    index: Any
    order: np.ndarray | None
    year: float

    @cached_property
    def step(self) -> float:
        """The usual time between observations, in seconds."""
        return float(np.median(np.diff(self.seconds)))

    @cached_property
    def durations(self) -> np.ndarray:
        """The seconds that each observation stands for: up to the next, unless a gap follows."""
        return self.durations_with(0)

    def durations_with(self, least_gap: float) -> np.ndarray:
        """In a regular record, any spacing longer than the usual one is a gap.

        In an irregular one it takes 20 times the usual, and ``least_gap`` seconds. The usual
        spacing is a running median, so the sampling rate may change.
        """
        spacing = np.diff(self.seconds)
        usual = np.full_like(spacing, self.step)
        if np.ptp(spacing) > 0:
            from scipy.ndimage import median_filter

            usual = median_filter(spacing, min(_WINDOW, len(spacing) | 1), mode="reflect")
        regular = np.mean(np.abs(spacing / usual - 1) < 0.12) >= 0.4
        longest = 1.5 * usual if regular else np.maximum(20 * usual, least_gap)
        durations = np.where(spacing > longest, usual, spacing)
        return np.append(durations, usual[-1])

    def covered(self, present: np.ndarray) -> np.ndarray:
        """The seconds that each of ``(series, observations)`` stands for; 0 where it is missing.

        Holes that recur at a steady stride are a coarser sampling, as of a 3-hourly column in an
        hourly table, and not gaps.
        """
        covered = present * self.durations
        sparse = np.flatnonzero(present.mean(axis=1) < 0.95)
        rows, columns = np.nonzero(present[sparse])
        stride = np.diff(columns)
        if len(stride) >= 8:
            repeats = np.cumsum(np.append(0, stride[1:] == stride[:-1]))
            steady = np.flatnonzero((repeats[7:] - repeats[:-7] == 7) & (stride[7:] > 1))
            steady = np.unique(steady[:, None] + np.arange(8))
            covered[sparse[rows[steady]], columns[steady]] *= stride[steady]
        return covered

    @cached_property
    def _months(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each month of the record starts, and ``(starts, 12)``: which month that is."""
        month = np.asarray(self.index.month) - 1
        starts = np.flatnonzero(np.diff(month, prepend=-1))
        return starts, np.eye(12)[month[starts]]

    @cached_property
    def season(self) -> np.ndarray:
        """From 0 at New Year to 360."""
        when = self.index
        day, length = (
            (when.dayofyear, np.ceil(self.year / DAY))
            if hasattr(when, "calendar")
            else (when.day_of_year, 365 + when.is_leap_year)
        )
        return np.asarray(360 * (day - 1 + (when.hour + when.minute / 60) / 24) / length)

    def years_observed(self, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In all, ``(series,)``; and how many times each month was observed, ``(series, 12)``."""
        covered = (self.durations[None] if present.all() else self.covered(present)) / self.year
        years = np.broadcast_to(covered.sum(axis=1), len(present))
        # Coarser values stand for several months each, and with no gap there is nothing to show.
        whole = present.all() and np.array_equal(self.durations[:-1], np.diff(self.seconds))
        months = years[:, None]
        if not whole and self.step < 32 * DAY:
            starts, which = self._months
            months = 12 * np.add.reduceat(covered, starts, axis=1) @ which
        return years, np.broadcast_to(months, (len(present), 12))

    def years_spanned(self, present: np.ndarray) -> np.ndarray:
        """From the first to the last observation of each series."""
        first, last = present.argmax(axis=1), -1 - present[:, ::-1].argmax(axis=1)
        return (self.seconds[last] - self.seconds[first]) / self.year


def uneven_seasons(months: np.ndarray) -> np.ndarray:
    """Whether some month was observed much less often than another, from ``(..., 12)`` counts."""
    least, most = months.min(axis=-1), months.max(axis=-1)
    return (least < 0.6 * most) & (least < most - 1.5)


def _as_times(index: Any) -> Any:
    """A DatetimeIndex or a CFTimeIndex, or None if the index holds no times."""
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return pd.DatetimeIndex(
            np.array(index.strftime("%Y-%m-%dT%H:%M:%S").str.zfill(19), "M8[s]")
        )
    if isinstance(index, pd.DatetimeIndex) or hasattr(index, "calendar"):
        return index
    if index.dtype == object and isinstance(index[0], datetime.date):
        aware = getattr(index[0], "tzinfo", None) is not None
        try:
            return (
                pd.to_datetime(index, utc=True)
                if aware
                else pd.DatetimeIndex(np.array(index, "M8[us]"))
            )
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The index mixes times with other things ({error}). Make all times."
            ) from None
    return None


def timeline(index: Any) -> Timeline | None:
    """The timeline of a pandas or xarray index; None if it holds no times."""
    times = None if index is None or len(index) < 2 else _as_times(index)
    if times is None:
        return None
    if times.hasnans:
        raise InputError(
            f"Observation {times.isna().argmax() + 1} has no time (NaT). Fill in its time or "
            "remove it."
        )
    ticks = np.asarray(times.asi8)
    per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[getattr(times, "unit", "us")]
    order = None if (ticks[1:] > ticks[:-1]).all() else np.argsort(ticks, kind="stable")
    if order is not None:
        times, ticks = times[order], ticks[order]
        repeated = times[1:][ticks[1:] == ticks[:-1]].unique()
        if len(repeated):
            raise InputError(
                f"{len(repeated):,} time(s) are duplicated: {', '.join(map(str, repeated[:3]))}"
                f"{', ...' * (len(repeated) > 3)}. Keep one value for each, such as the largest. "
                "If clocks went back, give the time zone. If the rows are separate events, drop "
                "the times and give the number per year."
            )
    # Unsigned, because nanoseconds overflow a signed difference after 292 years.
    seconds = (ticks.view(np.uint64) - ticks[:1].view(np.uint64)) / per_second
    return Timeline(
        seconds, times, order, DAY * _YEAR_DAYS.get(getattr(times, "calendar", ""), 365.25)
    )


def duration_seconds(duration: Any) -> float:
    """A text such as ``"48h"``, or a time difference, in seconds."""
    import pandas as pd

    try:
        has_unit = not isinstance(duration, str) or any(map(str.isalpha, duration))
        seconds = pd.Timedelta(duration).total_seconds() if has_unit else np.nan
    except (TypeError, ValueError):
        seconds = np.nan
    if not seconds > 0:
        raise InputError(f'{duration!r} is not a positive duration. Write one like "48h" or "3D".')
    return seconds
