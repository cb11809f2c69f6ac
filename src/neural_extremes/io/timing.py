"""Which columns of a table are its times, and which merely number its rows."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from neural_extremes.core.errors import InputError
from neural_extremes.io import dates
from neural_extremes.io.cells import Cells, holds_times

_TIME_NAME = re.compile(r"(\w+_)?(date|datum|time|datetime|timestamp)(\W.*)?", re.IGNORECASE)
_ROW_NAME = re.compile(
    r"rownames|index|id|row|no\.?|nr\.?|day|year|column 1|unnamed: 0", re.IGNORECASE
)


def _mostly(cells: pd.Series, test: Callable[[str], bool]) -> bool:
    sample = cells.dropna().iloc[:200]
    return cells.dtype.kind != "f" and sum(test(str(cell)) for cell in sample) > len(sample) / 2


def _index(times: pd.Series) -> pd.Index:
    if times.dtype.kind == "M":
        return pd.DatetimeIndex(times)
    # Only xarray makes times of other calendars, so it is installed.
    from xarray import CFTimeIndex

    return CFTimeIndex(times.to_numpy())


def find_times(
    cells: Cells, chosen: str | None, order: str | None, notes: list[str]
) -> tuple[pd.Index | None, list[str]]:
    """The times of the rows, if any, and the columns that they were made from."""
    columns = cells.columns

    def complain_about(name: str) -> dates.Complain:
        return lambda row, problem: cells.error(row, name, problem)

    candidates = list(columns) if chosen is None else [chosen]
    written = [
        name
        for name in candidates
        if holds_times(columns[name]) or _mostly(columns[name], dates.is_date)
    ]
    if len(written) > 1:
        notes.append(f"Times were taken from {written[0]!r}. For {written[1]!r}, use --time.")
    named = [name for name in candidates if chosen or _TIME_NAME.fullmatch(name)]
    for name in [*written, *named]:
        times: pd.Index | None = None
        if holds_times(columns[name]):
            if columns[name].hasnans:
                row = int(columns[name].isna().argmax())
                raise cells.error(row, name, "is not a time. Correct it or remove the row")
            times, used = _index(columns[name]), [name]
        elif name in written:
            clocks = [other for other in columns if _mostly(columns[other], dates.is_clock)][:1]
            if clocks and columns[clocks[0]].hasnans:
                row = int(columns[clocks[0]].isna().argmax())
                raise cells.error(row, clocks[0], "is not a time. Correct it or remove the row")
            text = columns[name] + " " + columns[clocks[0]] if clocks else columns[name]
            times, used = (
                dates.parse_dates(text, order, complain_about(name), notes),
                [name, *clocks],
            )
        elif columns[name].dtype.kind == "f" and columns[name].notna().any():
            found = dates.numeric_dates(columns[name].to_numpy(), complain_about(name))
            if found is not None and (chosen or "dat" in name.lower() or found[1].startswith("Y")):
                times, used = found[0], [name]
                notes.append(f"Column {name!r} was read as {found[1]}.")
        if times is not None:
            hour = [other for other in columns if other.lower() in ("hour", "hh", "hr")][:1]
            if hour and len(used) == 1 and columns[hour[0]].between(0, 24).all():
                times, used = (
                    times + np.rint(3600 * columns[hour[0]].to_numpy()).astype("m8[s]"),
                    used + hour,
                )
            return times, used
        if chosen or (columns[name].dtype.kind != "f" and "dat" in name.lower()):
            raise complain_about(name)(
                0, "is not a time that can be read. Write it like 2024-01-31 06:00"
            )

    parts = dates.part_columns([name for name in columns if columns[name].dtype.kind == "f"])
    if not parts or (len(parts) == 1 and not columns[parts["year"]].is_unique):
        return None, []
    if columns[parts["year"]].max() < 100 and len(parts) > 1:
        raise complain_about(parts["year"])(0, "has no four-digit year. Write the years in full")
    for name in parts.values():
        if name in cells.faults:
            raise InputError(cells.faults[name])
    if len(parts) == 1:
        notes.append(f"Column {parts['year']!r} labels the rows, one a year, and is not data.")
    values = {part: columns[name].to_numpy() for part, name in parts.items()}
    return dates.compose(values, complain_about(parts["year"])), list(parts.values())


def is_row_label(name: str, values: pd.Series, has_header: bool) -> bool:
    """Whether a column of numbers counts rows or time, rather than measuring something."""
    if name.lower() in ("rownames", "unnamed: 0") or (has_header and name == "column 1"):
        # Rows that were filtered or sorted keep their old numbers.
        return bool(values.is_unique and (values % 1 == 0).all())
    if _TIME_NAME.fullmatch(name) or name.lower() == "year":
        return bool(values.is_monotonic_increasing) or name.lower() == "year"
    return bool(_ROW_NAME.fullmatch(name) and (values.diff().iloc[1:] == 1).all())
