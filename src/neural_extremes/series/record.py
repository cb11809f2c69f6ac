"""A user's series, checked and ready to be read a few rows at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neural_extremes.core.checks import check_choice, check_numbers, in_units
from neural_extremes.core.errors import InputError
from neural_extremes.series.exposure import SAMPLINGS, Exposure, Observer, uneven_seasons
from neural_extremes.series.labels import Labels, as_batch
from neural_extremes.series.times import Timeline, timeline


@dataclass(frozen=True)
class Rows:
    """Some series in time order, as float64, with the extremes of interest on top.

    Attributes:
        values: ``(series, observations)``. A series with an infinite value is all NaN.
        present: Which values are not NaN.
        count: How many, per series.
        years: The time that they cover; NaN if unknown.
        infinite: Which series had an infinite value.
        uneven: In which the gaps favour a season.
        exposure: How the times were read; None without times, or with a stated rate.
    """

    values: np.ndarray
    present: np.ndarray
    count: np.ndarray
    years: np.ndarray
    infinite: np.ndarray
    uneven: np.ndarray
    exposure: Exposure | None

    @property
    def dense(self) -> np.ndarray:
        """Which series were read more often while they were extreme."""
        return np.zeros(len(self.count), bool) if self.exposure is None else self.exposure.dense

    def sorted_evenly(self) -> tuple[np.ndarray, np.ndarray]:
        """The sorted values and their count, without the extra readings of ``dense`` series."""
        if self.exposure is None or not self.dense.any():
            return np.sort(self.values, axis=1), self.count
        values = self.exposure.evenly(self.values)
        return np.sort(values, axis=1), np.isfinite(values).sum(axis=1)


@dataclass(frozen=True)
class Record:
    """A batch of series with their times.

    Attributes:
        values: ``(series, observations)``, as given.
        labels: Those of the series.
        times: None without a time index.
        sign: -1 for the lower tail.
        per_year: Observations a year for each series, if stated.
        observer: What finds the time observed; None without times.
        index: The labels of the observations, as given; None for an array.
    """

    values: np.ndarray
    labels: Labels
    times: Timeline | None
    sign: float
    per_year: np.ndarray | None
    observer: Observer | None
    index: Any = None

    @classmethod
    def of(
        cls,
        data: Any,
        axis: int = 0,
        dim: Any = None,
        tail: str = "upper",
        per_year: Any = None,
        sampling: str = "auto",
    ) -> "Record":
        sign = 1.0 if check_choice("tail", tail, ("upper", "lower")) == "upper" else -1.0
        values, labels, index = as_batch(data, axis, dim)
        rate = None if per_year is None else per_series("per_year", per_year, labels, above=0)
        times = timeline(index)
        check_sampling(sampling, times is not None, per_year is not None)
        if times is None:
            return cls(values, labels, None, sign, rate, None, index)
        # A table that joins lists of events has no row that is empty in every column.
        marks_missing = labels.columns is None or bool(np.isnan(np.fmax.reduce(values)).any())
        observer = Observer(times, sampling, marks_missing)
        return cls(values, labels, times, sign, rate, observer, index)

    def rows(self, part: slice) -> Rows:
        values = np.multiply(self.values[part], self.sign, dtype=np.float64, order="C")
        if self.times is not None and self.times.order is not None:
            values = values.take(self.times.order, axis=1)
        present = np.isfinite(values)
        count = np.full(len(values), values.shape[1])
        infinite = np.zeros(len(values), bool)
        if not present.all():
            infinite = np.isinf(values).any(axis=1)
            values[infinite] = np.nan
            present[infinite] = False
            count = present.sum(axis=1)
        years = np.full(len(values), np.nan)
        uneven = np.zeros(len(values), bool)
        exposure = None
        if self.per_year is not None:
            years = count / self.per_year[part]
        elif self.observer is not None:
            exposure = self.observer(values, present)
            years = exposure.years
            uneven = uneven_seasons(exposure.months(self.observer.times))
        return Rows(values, present, count, years, infinite, uneven, exposure)


def check_sampling(sampling: str, timed: bool, rated: bool) -> None:
    """Refuse a ``sampling`` that is unknown, or that has neither times nor a rate to go with."""
    if check_choice("sampling", sampling, SAMPLINGS) != "auto" and not (timed or rated):
        raise InputError(
            f"The sampling {sampling!r} says how to read the times, and the data have none. Give "
            "a time index (--time), or the number of rows per year."
        )


def per_series(name: str, given: Any, labels: Labels, above: float = -np.inf) -> np.ndarray:
    """One number, or one for each series, as ``(series,)``. Labelled ones are matched by label."""
    given = in_units(name, given, labels.units if name == "threshold" else None)
    if labels.columns is not None and hasattr(given, "keys"):
        absent = [column for column in labels.columns if column not in given]
        if absent:
            raise InputError(f"{name} has no value for column {absent[0]!r}. Give one per column.")
        given = [given[column] for column in labels.columns]
    elif labels.dims is not None and hasattr(given, "dims"):
        cells = labels.wrap(np.zeros(labels.shape))
        given = given.reindex_like(cells).broadcast_like(cells).transpose(*labels.dims, ...)
    numbers = check_numbers(name, given, above)
    try:
        return np.broadcast_to(numbers, labels.shape).reshape(-1)
    except ValueError:
        raise InputError(
            f"{name} must be one number, or one per series with shape {labels.shape}, not shape "
            f"{numbers.shape}."
        ) from None
