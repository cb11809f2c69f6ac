"""A user's series, checked and ready to be read a few rows at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neural_extremes.checks import check_choice, check_numbers, in_units
from neural_extremes.errors import InputError
from neural_extremes.series.labels import Labels, as_batch
from neural_extremes.series.times import Timeline, timeline, uneven_seasons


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
    """

    values: np.ndarray
    present: np.ndarray
    count: np.ndarray
    years: np.ndarray
    infinite: np.ndarray
    uneven: np.ndarray


@dataclass(frozen=True)
class Record:
    """A batch of series with their times.

    Attributes:
        values: ``(series, observations)``, as given.
        labels: Those of the series.
        times: None without a time index.
        sign: -1 for the lower tail.
        per_year: Observations a year for each series, if stated.
    """

    values: np.ndarray
    labels: Labels
    times: Timeline | None
    sign: float
    per_year: np.ndarray | None

    @classmethod
    def of(
        cls, data: Any, axis: int = 0, dim: Any = None, tail: str = "upper", per_year: Any = None
    ) -> "Record":
        sign = 1.0 if check_choice("tail", tail, ("upper", "lower")) == "upper" else -1.0
        values, labels, index = as_batch(data, axis, dim)
        rate = None if per_year is None else per_series("per_year", per_year, labels, above=0)
        return cls(values, labels, timeline(index), sign, rate)

    def rows(self, part: slice) -> Rows:
        values = np.multiply(self.values[part], self.sign, dtype=np.float64, order="C")
        if self.times is not None and self.times.order is not None:
            values = values.take(self.times.order, axis=1)
        present = np.isfinite(values)
        count, infinite = np.full(len(values), values.shape[1]), np.zeros(len(values), bool)
        if not present.all():
            infinite = np.isinf(values).any(axis=1)
            values[infinite], present[infinite] = np.nan, False
            count = present.sum(axis=1)
        years, uneven = np.full(len(values), np.nan), np.zeros(len(values), bool)
        if self.per_year is not None:
            years = count / self.per_year[part]
        elif self.times is not None:
            years, months = self.times.years_observed(present)
            uneven = uneven_seasons(months)
        return Rows(values, present, count, years, infinite, uneven)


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
