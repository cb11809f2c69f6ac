"""The one reader of tables."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import pandas as pd

from neural_extremes.core.checks import check_choice
from neural_extremes.core.columns import find_column
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.storage import PathLike
from neural_extremes.io.formats import load_cells
from neural_extremes.io.numbers import sentinel
from neural_extremes.io.timing import find_times, is_row_label

_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " "}
_SUMMARY = re.compile(r"(grand )?total|sum|summe|mean|average", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """A file's contents.

    Attributes:
        source: The path that was read, or ``"-"``.
        notes: What was skipped or decided.
        units: By column, where the file states them.
    """

    source: str
    notes: tuple[str, ...]
    units: Mapping[str, str]
    _frame: pd.DataFrame
    _faults: Mapping[str, str]
    _data: tuple[str, ...]

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of all columns, in the file's order, indexed by its times if it has any.

        Bad cells are not checked here: take numbers from :meth:`numeric`.
        """
        return self._frame.copy()

    def column(self, name: str) -> str:
        """The file's own spelling of a column's name."""
        return find_column(name, self._frame.columns)

    def numeric(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """The named columns, or all that hold measurements. A bad cell in one is an error."""
        names = [names] if isinstance(names, str) else names
        chosen = list(dict.fromkeys(map(self.column, names))) if names else list(self._data)
        if not chosen:
            raise InputError(
                "The file has no column of measurements. Check it, --delimiter and --decimal."
            )
        for name in chosen:
            if name in self._faults:
                raise InputError(self._faults[name])
            if self._frame[name].dtype.kind != "f":
                example = next(iter(self._frame[name].dropna()), "")
                raise InputError(
                    f"Column {name!r} holds text, such as {str(example)!r}. "
                    "Choose a column of numbers."
                )
            code = sentinel(self._frame[name].to_numpy())
            if code is not None:
                warn(
                    f"Column {name!r} holds {code:g}. If that means missing, declare it with "
                    f"--na={code:g}"
                )
        return self._frame[chosen]

    def checked(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """As :meth:`numeric`, but columns of text come too, to serve as factors."""
        names = [names] if isinstance(names, str) else names
        text = [
            name
            for name in self._frame
            if self._frame[name].dtype.kind != "f" and name not in self._faults
        ]
        every = [name for name in self._frame if name in text or name in self._data]
        chosen = list(dict.fromkeys(map(self.column, names))) if names else every
        numbers = [name for name in chosen if name not in text]
        if numbers or not chosen:
            self.numeric(numbers)
        return self._frame[chosen]


def read_table(
    source: PathLike,
    *,
    na: Sequence[str | float] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    time: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read text, Excel, Parquet or NetCDF. Whatever is left out is detected, or asked for.

    Args:
        source: A path, or ``"-"`` for standard input.
        na: Further cells that mean missing, such as -999.
        decimal: ``"."`` or ``","``.
        date_order: ``"dmy"`` or ``"mdy"``.
        encoding: Such as ``"cp1251"``.
        delimiter: One character, ``"tab"`` or ``"space"``.
        time: The column of times, or ``"none"`` to use no times.
        sheet: Its name, if several sheets of a workbook hold data.
    """
    decimal = decimal and check_choice("decimal mark", decimal, (".", ","))
    date_order = date_order and check_choice("date order", date_order, ("dmy", "mdy"))
    delimiter = delimiter and _DELIMITERS.get(delimiter, delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"The delimiter must be one character, tab or space, not {delimiter!r}.")
    notes: list[str] = []
    codes = [str(code).strip() for code in ([na] if isinstance(na, str | int | float) else na)]
    cells = load_cells(
        source,
        notes,
        na=codes,
        decimal=decimal,
        encoding=encoding,
        delimiter=delimiter,
        time=time,
        sheet=sheet,
    )
    for name, column in cells.columns.items():
        if _SUMMARY.fullmatch(str(column.iloc[-1]).rstrip(":")):
            raise cells.error(len(column) - 1, name, "marks a summary row. Remove that row")

    times, used = None, list[str]()
    if time != "none":
        times, used = find_times(
            cells, time and find_column(time, cells.columns), date_order, notes
        )
    frame = pd.DataFrame(
        {name: column for name, column in cells.columns.items() if name not in used}
    )
    has_header = not all(re.fullmatch(r"column \d+", name) for name in cells.columns)
    data = [
        name
        for name in frame
        if frame[name].dtype.kind == "f" and not is_row_label(name, frame[name], has_header)
    ]
    if len(data) < frame.shape[1]:
        others = ", ".join(repr(name) for name in frame if name not in data)
        notes.append(f"Columns of text or row labels, not taken as measurements: {others}.")
    frame = frame if times is None or frame.empty else frame.set_axis(times.rename("time"))
    units = MappingProxyType({name: unit for name, unit in cells.units.items() if name in frame})
    return Table(os.fspath(source), tuple(notes), units, frame, cells.faults, tuple(data))
