"""A user's series, checked and ready to be read a few rows at a time."""

import datetime
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from neural_extremes.checks import check_choice, check_count, check_numbers
from neural_extremes.errors import InputError
from neural_extremes.series.clusters import Exceedances, automatic_run, is_clustered
from neural_extremes.series.labels import Labels, as_batch
from neural_extremes.series.times import Timeline, duration_seconds, timeline


@dataclass(frozen=True)
class Rows:
    """Some series in time order, as float64, with the extremes of interest on top.

    Attributes:
        values: ``(series, observations)``. A series with an infinite value is all NaN.
        present: Which values are not NaN.
        count: How many, per series.
        years: The time that they cover; NaN if unknown.
        infinite: Which series had an infinite value.
    """

    values: np.ndarray
    present: np.ndarray
    count: np.ndarray
    years: np.ndarray
    infinite: np.ndarray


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
        years = np.full(len(values), np.nan)
        if self.per_year is not None:
            years = count / self.per_year[part]
        elif self.times is not None:
            years = self.times.years_observed(present)
        return Rows(values, present, count, years, infinite)


def per_series(name: str, given: Any, labels: Labels, above: float = -np.inf) -> np.ndarray:
    """One number, or one for each series, as ``(series,)``. Labelled ones are matched by label."""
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


@dataclass(frozen=True)
class Declustering:
    """What ``decluster=`` asks for.

    Attributes:
        detect: Look for clustering.
        always: Decluster every series, and not only those where clustering is found.
        run: The longest calm within a storm, in ``clock`` units; None to choose it.
        clock: The time of each observation in seconds; None to count observations.
        step: The usual time between observations on that clock.
    """

    detect: bool
    always: bool
    run: float | None
    clock: np.ndarray | None
    step: float

    @classmethod
    def of(cls, decluster: Any, times: Timeline | None) -> "Declustering":
        clock, step = (None, 1.0) if times is None else (times.seconds, times.step)
        if (
            decluster is None
            or isinstance(decluster, bool | np.bool_)
            or (isinstance(decluster, str) and decluster == "auto")
        ):
            automatic = decluster is None or isinstance(decluster, str)
            return cls(automatic, not automatic and bool(decluster), None, clock, step)
        if isinstance(decluster, str | datetime.timedelta | np.timedelta64):
            run = duration_seconds(decluster)
            if times is None:
                raise InputError(
                    f"decluster={decluster!r} needs a time index. Add one, or give the run length "
                    "as a number of observations."
                )
            return cls(False, True, run, clock, step)
        if not isinstance(decluster, Integral):
            raise InputError(
                f'decluster must be "auto", True, False, a duration such as "48h" or a whole '
                f"number of observations, not {decluster!r}."
            )
        return cls(False, True, check_count("decluster", decluster, 1) * step, clock, step)

    def clustered(self, rows: Rows, above: Exceedances) -> np.ndarray:
        """Which series cluster above their threshold. Sorted values are no sequence in time."""
        if not self.detect or (above.count == rows.count).all():
            return np.zeros(len(rows.count), bool)
        found = is_clustered(above.observed_spacings(rows.present), rows.count)
        if self.clock is None and found.any():
            change = np.diff(rows.values[found], axis=1)
            found[found] = (change > 0).any(axis=1) & (change < 0).any(axis=1)
        return found

    def chosen(self, clustered: np.ndarray) -> np.ndarray:
        """Which series to decluster. Without times, clustering is only reported."""
        return self.always | (clustered & (self.clock is not None))

    def storms(
        self, rows: Rows, above: Exceedances, chosen: np.ndarray
    ) -> tuple[Exceedances, np.ndarray]:
        """Storm peaks for the ``chosen`` series, all exceedances for the rest, and the run used."""
        run = np.full(len(chosen), np.nan if self.run is None else self.run)
        if chosen.any() and self.run is None:
            # A series may be sampled more coarsely than the table that holds it.
            closest = np.fmin.reduce(above.spacings(self.clock), axis=1, initial=np.inf)
            step = np.clip(
                closest, self.step, self.step * rows.present.shape[1] / np.maximum(rows.count, 1)
            )
            run = automatic_run(above.observed_spacings(rows.present)) * step
        run = np.where(chosen, run, np.nan)
        if not chosen.any():
            return above, run
        return above.peaks(~(above.spacings(self.clock) <= run[:, None] * (1 + 1e-9))), run
