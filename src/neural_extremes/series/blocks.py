"""Annual maxima, with the years that are too incomplete left out."""

from dataclasses import dataclass

import numpy as np

from neural_extremes.core.checks import check_count, check_number
from neural_extremes.core.errors import InputError
from neural_extremes.series.record import Record, Rows


@dataclass(frozen=True)
class Years:
    """A record's division into years.

    Attributes:
        names: The calendar year in which each starts, or its number if there are no times.
        starts: The position of its first observation.
    """

    record: Record
    names: np.ndarray
    starts: np.ndarray
    min_coverage: float

    @classmethod
    def of(cls, record: Record, start_month: int, min_coverage: float) -> "Years":
        if check_count("start_month", start_month, 1) > 12:
            raise InputError(f"start_month must lie from 1 to 12, not {start_month}.")
        if not 0 <= check_number("min_coverage", min_coverage) <= 1:
            raise InputError(f"min_coverage must be a share from 0 to 1, not {min_coverage}.")
        if record.times is not None:
            index = record.times.index
            year = np.asarray(index.year) - (np.asarray(index.month) < start_month)
        elif record.per_year is None or np.ptp(record.per_year) > 0 or record.per_year[0] < 1:
            raise InputError("To form years, give a time index, or one per_year of at least 1.")
        elif start_month != 1:
            raise InputError("start_month needs a time index. Add one, or leave start_month out.")
        else:
            year = (np.arange(record.values.shape[1]) // record.per_year[0]).astype(int) + 1
        return cls(record, *np.unique(year, return_index=True), min_coverage)

    def maxima(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """``(series, years)`` maxima, NaN in a dropped year, and which years had data but went."""
        times, per_year = self.record.times, self.record.per_year
        if per_year is not None:
            share = rows.present / per_year[0]
        else:
            assert times is not None
            share = times.covered(rows.present) / times.year
        coverage = np.add.reduceat(share, self.starts, axis=1)
        # A calendar year is up to 0.2% shorter than the mean one.
        dropped = (coverage > 0) & (coverage < 0.997 * self.min_coverage)
        return np.where(
            dropped, np.nan, np.fmax.reduceat(rows.values, self.starts, axis=1)
        ), dropped

    def listed(self, dropped: np.ndarray) -> np.ndarray:
        """The dropped years of each series, as text."""
        patterns, which = np.unique(dropped, axis=0, return_inverse=True)
        texts = [", ".join(map(str, self.names[pattern])) for pattern in patterns]
        return np.array(texts, dtype=object)[which.reshape(-1)]
