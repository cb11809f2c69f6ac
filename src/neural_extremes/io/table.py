"""The one reader of tables."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from neural_extremes.core.checks import check_choice
from neural_extremes.core.columns import as_list, find_column
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.storage import PathLike
from neural_extremes.io import groups
from neural_extremes.io.calendars import note_parts, unfold
from neural_extremes.io.dates import ORDERS
from neural_extremes.io.formats import load_cells
from neural_extremes.io.numbers import sentinel
from neural_extremes.io.roles import is_label
from neural_extremes.io.timing import find_times, repeated_years
from neural_extremes.io.traces import traces_as_zero

_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " "}
_SUMMARY = re.compile(r"(grand )?total|sum|summe|mean|average", re.IGNORECASE)


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with ordinary text in place of the categories in which a table holds it."""
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), object)).copy()


@dataclass(frozen=True, eq=False)
class Table:
    """The contents of a file, as :func:`read_table` gives them.

    Call :meth:`numeric` for the measurements, and read ``notes`` to see how the file was taken.

    Attributes:
        source: The path that was read, or ``"-"`` for standard input.
        notes: What the reader skipped or decided, in sentences.
        units: The unit of each column for which the file states one.
    """

    source: str
    notes: tuple[str, ...]
    units: Mapping[str, str]
    _frame: pd.DataFrame
    _faults: Mapping[str, str]
    _data: tuple[str, ...]
    _grouping: groups.Grouping = groups.Grouping()  # noqa: RUF009
    _per_year: float | None = None

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of all columns, in the file's order, indexed by its times if it has any.

        Bad cells are not checked here: take numbers from :meth:`numeric`.
        """
        return _plain(self._frame)

    def column(self, name: str) -> str:
        """Find a column, whatever the case, padding or unit in brackets of its name.

        Args:
            name: Such as ``"flow"``, for a column called ``"Flow (m3/s)"``.

        Returns:
            The name as the file spells it.

        Raises:
            InputError: No column has that name. The message lists those that there are.
        """
        return find_column(name, self._frame.columns)

    def numeric(
        self, names: Sequence[str] | None = None, by: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The named columns, or all that hold measurements, with a column for each station.

        Args:
            names: One column or several. In a long table, stations may be named instead.
            by: The column, or columns, whose values tell the stations of a long table apart, or
                ``"none"`` to take all rows as one series. By default, what ``read_table`` found.

        Returns:
            Floats, indexed by time if the file has times. A station's column bears its name,
            after that of the measurement if there are several.

        Raises:
            InputError: A column is absent, holds text, or has a cell that is not a number.
        """
        table = self if by is None else self._grouped(by)
        wanted = as_list(names)
        if not table._grouping.keys:
            return table._numbers(wanted)
        if wanted and not any(map(self._has, wanted)):
            return table._wide()._numbers(wanted)
        return groups.widen(table._numbers(wanted), table._frame, table._grouping)

    def _has(self, name: str) -> bool:
        try:
            self.column(name)
        except InputError:
            return False
        return True

    def _grouped(self, by: str | Sequence[str]) -> "Table":
        keys = [] if as_list(by) == ["none"] else as_list(by)
        grouping = replace(self._grouping, keys=tuple(dict.fromkeys(map(self.column, keys))))
        return replace(self, _grouping=grouping)

    def _wide(self) -> "Table":
        frame = self.numeric()
        return Table(self.source, self.notes, {}, frame, {}, tuple(frame))

    def _refuse_groups(self) -> None:
        if self._grouping.keys:
            raise InputError(groups.choose_one(self._frame, self._grouping))

    def _measurements(self) -> list[str]:
        return groups.measurements(self._frame, self._data, self._grouping)

    def _numbers(self, names: Sequence[str]) -> pd.DataFrame:
        chosen = list(dict.fromkeys(map(self.column, names)))
        chosen = chosen or self._measurements()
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
        """The rows as the file has them, with columns of text too, to serve as factors.

        Cells are checked as by :meth:`numeric`. A long table is refused, unless the columns that
        group its rows are among ``names``.

        Args:
            names: One column or several. By default, all measurements and all columns of text.

        Returns:
            Those columns in the file's order of rows, indexed by time if the file has times.

        Raises:
            InputError: A column is absent or has a bad cell, or the table holds several stations.
        """
        names = as_list(names)
        if not set(self._grouping.keys) <= set(map(self.column, names)):
            self._refuse_groups()
        text = [
            name
            for name in self._frame
            if self._frame[name].dtype.kind != "f" and name not in self._faults
        ]
        every = [name for name in self._frame if name in text or name in self._data]
        chosen = list(dict.fromkeys(map(self.column, names))) if names else every
        numbers = [name for name in chosen if name not in text]
        if numbers or not chosen:
            self._numbers(numbers)
        return _plain(self._frame[chosen])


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
    by: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
) -> Table:
    """Read a table from a text, Excel, Parquet or NetCDF file.

    The options are seldom needed. The reader works out what the file shows, and asks for an option
    where it would otherwise have to guess.

    Args:
        source: A path, or ``"-"`` for standard input. The file may be gzipped.
        na: Numbers or words that mean missing, such as ``[-999]``. Empty cells, ``NA`` and the
            like always do.
        decimal: The decimal mark, ``"."`` or ``","``.
        date_order: The order of day, month and year in dates such as 01/02/2024: ``"dmy"``,
            ``"mdy"`` or, for years of two digits, ``"ymd"``.
        encoding: The encoding of a text file, such as ``"cp1251"``.
        delimiter: What separates the cells: one character, ``"tab"`` or ``"space"``.
        time: The column of times, or ``"none"`` to use no times.
        sheet: The sheet to read, if several sheets of a workbook hold data.
        by: The column, or columns, that tell the stations of a long table apart, or ``"none"``
            to take all rows as one series.
        where: The rows to keep, as in ``{"PARAM": 1}``: for each column named, the value or list
            of values that it must have.

    Returns:
        The table. Its ``numeric()`` gives the measurements, and its ``notes`` say what was
        skipped or decided.

    Raises:
        InputError: The file cannot be read, or not without a guess. The message names the remedy.

    Example:
        >>> from pathlib import Path
        >>> import neural_extremes as nex
        >>> rows = ["station;date;flow", "Ulm;30.01.2024;81,5", "Ulm;31.01.2024;-999"]
        >>> rows += ["Linz;30.01.2024;1210,0", "Linz;31.01.2024;1305,5"]
        >>> _ = Path("rivers.csv").write_text("\\n".join(rows))
        >>> nex.read_table("rivers.csv", na=[-999]).numeric("flow", by="station")
                     Ulm    Linz
        time
        2024-01-30  81.5  1210.0
        2024-01-31   NaN  1305.5
    """
    decimal = decimal and check_choice("decimal mark", decimal, (".", ","))
    date_order = date_order and check_choice("date order", date_order, tuple(ORDERS))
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
    last = len(cells.lines) - 1
    for name in cells.columns:
        if _SUMMARY.fullmatch(str(cells.cell(last, name)).rstrip(":")):
            raise cells.error(last, name, "marks a summary row. Remove that row")
    if where:
        cells = groups.select(cells, where, notes)
    cells = traces_as_zero(cells, notes)

    times, used, daily = None, list[str](), None
    if time != "none":
        times, used = find_times(
            cells, time and find_column(time, cells.columns), date_order, notes
        )
    if times is not None:
        cells, times, daily = unfold(cells, times, notes)
    columns = {name: cells.series(name) for name in cells.columns if name not in used}
    frame = pd.DataFrame(columns, copy=False)
    numbers = [name for name in frame if frame[name].dtype.kind == "f"]
    empty = [name for name in numbers if name not in cells.bad and frame[name].isna().all()]
    data = daily or [n for n in numbers if n not in empty and not is_label(n, cells, used)]
    note_parts(data, notes)
    others = [name for name in frame if name not in data and name not in empty]
    for kind, names in (("Columns of text or row labels", others), ("Empty columns", empty)):
        if names:
            notes.append(f"{kind}, not taken as measurements: {', '.join(map(repr, names))}.")
    if times is not None and not frame.empty:
        frame.index = times.rename("time")

    years = repeated_years(frame) if times is None and time != "none" else None
    grouping = groups.Grouping((), years, cells.digits)
    if by is None:
        grouping = replace(grouping, keys=groups.find_keys(frame, data, years, notes))
    units = {name: unit for name, unit in cells.units.items() if name in frame}
    rate = None if where else cells.per_year
    table = Table(os.fspath(source), (), units, frame, cells.faults, tuple(data), grouping, rate)
    table = table if by is None else table._grouped(by)
    notes += groups.describe(frame, table._grouping)
    return replace(table, notes=tuple(notes))


def stated_rate(table: Table) -> float | None:
    """The values a year, if the file states a time observed that its rows cannot show."""
    return table._per_year


def for_one_model(table: Table, response: str | None) -> Table:
    """The table for a model of one site. A long table serves if ``response`` names a group."""
    if table._grouping.keys and response is not None and not table._has(response):
        return table._wide()
    table._refuse_groups()
    return table


def with_factors(table: Table, covariates: Sequence[str]) -> Table:
    """The table as one sample, if the columns that group its rows are asked for as covariates."""
    named = {table.column(name) for name in covariates if table._has(name)}
    return table._grouped("none") if set(table._grouping.keys) <= named else table
