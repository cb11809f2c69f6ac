"""The one reader of tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from neural_extremes.checks import check_choice
from neural_extremes.errors import InputError, warn
from neural_extremes.io.cells import cell_error, read_cells
from neural_extremes.io.layout import find_layout
from neural_extremes.io.numbers import sentinel
from neural_extremes.io.text import read_lines
from neural_extremes.io.timing import find_times, is_row_label
from neural_extremes.storage import PathLike

_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " "}
_SUMMARY = re.compile(r"(grand )?total|sum|summe|mean|average", re.IGNORECASE)


def find_column(name: str, columns: Iterable[str]) -> str:
    """The column of that name, whatever its case, padding or unit in brackets."""
    columns = list(columns)
    for key in (
        str,
        lambda x: x.strip().casefold(),
        lambda x: re.sub(r"\s*[(\[].*", "", x).strip().casefold(),
    ):
        matches = [
            column
            for column in columns
            if key(column) == (name if key is str else name.strip().casefold())
        ]
        if len(matches) == 1:
            return matches[0]
    listed = ", ".join(map(repr, columns[:20])) + ", ..." * (len(columns) > 20)
    raise InputError(f"There is no single column called {name!r}. Choose from: {listed}.")


@dataclass(frozen=True, eq=False)
class Table:
    """A file's contents.

    Attributes:
        frame: Columns of floats or text, in the file's order, indexed by its times if it has any.
        notes: What was skipped or decided.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...]
    _faults: Mapping[str, str]
    _data: tuple[str, ...]

    def column(self, name: str) -> str:
        """The file's own spelling of a column's name."""
        return find_column(name, self.frame.columns)

    def numeric(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """The named columns, or all that hold measurements. A bad cell in one is an error."""
        chosen = list(dict.fromkeys(map(self.column, names))) if names else list(self._data)
        if not chosen:
            raise InputError(
                "The file has no column of measurements. Check it, --delimiter and --decimal."
            )
        for name in chosen:
            if name in self._faults:
                raise InputError(self._faults[name])
            if self.frame[name].dtype.kind != "f":
                raise InputError(
                    f"Column {name!r} holds text, such as {self.frame[name].dropna().iloc[0]!r}. "
                    "Choose a column of numbers."
                )
            code = sentinel(self.frame[name].to_numpy())
            if code is not None:
                warn(
                    f"Column {name!r} holds {code:g}. If that means missing, declare it with "
                    f"--na={code:g}"
                )
        return self.frame[chosen]


def read_table(
    source: PathLike,
    *,
    na: Sequence[str | float] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    time: str | None = None,
) -> Table:
    """Read a text table, gzipped or not. Whatever is left out is detected, or asked for.

    Args:
        source: A path, or ``"-"`` for standard input.
        na: Further cells that mean missing, such as -999.
        decimal: ``"."`` or ``","``.
        date_order: ``"dmy"`` or ``"mdy"``.
        encoding: Such as ``"cp1251"``.
        delimiter: One character, ``"tab"`` or ``"space"``.
        time: The column of times, or ``"none"`` to use no times.
    """
    decimal = decimal and check_choice("decimal mark", decimal, (".", ","))
    date_order = date_order and check_choice("date order", date_order, ("dmy", "mdy"))
    delimiter = delimiter and _DELIMITERS.get(delimiter, delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"The delimiter must be one character, tab or space, not {delimiter!r}.")
    notes: list[str] = []
    layout = find_layout(read_lines(source, encoding, notes), delimiter, decimal, notes)
    cells = read_cells(layout, [str(code).strip() for code in na], decimal, notes)
    for name, column in cells.columns.items():
        if _SUMMARY.fullmatch(str(column.iloc[-1]).rstrip(":")):
            raise cell_error(
                cells.lines[-1], name, column.iloc[-1], "marks a summary row. Remove that row"
            )

    times, used = None, list[str]()
    if time != "none":
        times, used = find_times(
            cells, time and find_column(time, cells.columns), date_order, notes
        )
    frame = pd.DataFrame(
        {name: column for name, column in cells.columns.items() if name not in used}
    )
    data = [
        name
        for name in frame
        if frame[name].dtype.kind == "f" and not is_row_label(name, frame[name])
    ]
    if len(data) < frame.shape[1]:
        others = ", ".join(repr(name) for name in frame if name not in data)
        notes.append(f"Columns of text or row labels, not used unless named: {others}.")
    frame = frame if times is None or frame.empty else frame.set_axis(times.rename("time"))
    return Table(frame, tuple(notes), cells.faults, tuple(data))
