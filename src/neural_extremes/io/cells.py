"""A file's rows as typed columns."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neural_extremes.core.errors import InputError
from neural_extremes.io.dates import is_date
from neural_extremes.io.layout import Layout, split
from neural_extremes.io.numbers import MISSING, decimal_mark, is_number, parse_numbers, tidy

# Before version 3, pandas rounds the last digit wrongly unless it is told not to.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith("2.") else {}
_BRACKETS = re.compile(r"[(\[](.+)[)\]]$")


@dataclass(frozen=True)
class Cells:
    """Columns by name.

    Attributes:
        columns: Floats if most cells are numbers, and otherwise text.
        faults: For a column of numbers, the message about its first cell that is none.
        units: For the columns that state one.
        lines: The number by which the user finds each row.
        place: What that number counts, "Line" or "Row".
    """

    columns: dict[str, pd.Series]
    faults: dict[str, str]
    units: dict[str, str]
    lines: Sequence[int]
    place: str

    def error(self, row: int, column: str, problem: str) -> InputError:
        return _error(f"{self.place} {self.lines[row]}", column, self.columns[column][row], problem)


def _error(place: str, column: str, cell: object, problem: str) -> InputError:
    shown = f"{cell:g}" if isinstance(cell, float | np.floating) else cell
    return InputError(
        f"{place}, column {column!r}: {'The empty cell' if pd.isna(cell) else repr(shown)} "
        f"{problem}."
    )


def holds_times(cells: pd.Series) -> bool:
    """Whether a column came typed as times, in any calendar."""
    return cells.dtype.kind == "M" or hasattr(cells.iloc[0], "calendar")


def _check_widths(layout: Layout, notes: list[str]) -> list[str]:
    """The rows, after making sure that no cell can land in another column."""
    width, delimiter, short = len(layout.names), layout.delimiter, []
    rows = [" ".join(row.split()) for row in layout.rows] if delimiter == " " else list(layout.rows)
    for k, row in enumerate(rows):
        if row.count(delimiter) + 1 == width and row.count('"') % 2 == 0:
            continue
        if row.count('"') % 2:
            raise InputError(
                f"Line {layout.numbers[k]} has an unclosed quotation mark. Keep each row on one "
                "line."
            )
        cells = split(row, delimiter)
        if any(cells[width:]) or (len(cells) < width and delimiter == " "):
            raise InputError(
                f"Line {layout.numbers[k]} has {len(cells)} cells, but the table has {width} "
                "columns. Correct it, or set --delimiter."
            )
        short += [layout.numbers[k]] * (len(cells) < width)
        rows[k] = delimiter.join(
            '"' + cell.replace('"', '""') + '"' for cell in [*cells, *[""] * width][:width]
        )
    if short:
        notes.append(
            f"{len(short)} row(s) end early, first on line {short[0]}. Their last cells count as "
            "missing."
        )
    return rows


def unique_names(names: list[str]) -> list[str]:
    names = [name or f"column {k + 1}" for k, name in enumerate(names)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"Two columns are called {repeated[0]!r}. Rename one.")
    return names


def _words(cells: pd.Series, missing: frozenset[str]) -> tuple[pd.Series, np.ndarray]:
    """The different texts of a column, tidy and NA if missing, and which of them each cell has."""
    which, found = pd.factorize(cells)
    texts = [*map(str, found.tolist()), ""]
    words = pd.Series(
        list(map(str.strip if "".join(texts).isascii() else tidy, texts)), dtype=object
    )
    return words.mask(words.str.lower().isin(missing)), which


def _missing(na: Sequence[str]) -> frozenset[str]:
    return MISSING | {code.lower() for code in na}


def type_columns(
    raw: pd.DataFrame,
    lines: Sequence[int],
    units: dict[str, str],
    na: Sequence[str],
    decimal: str,
    place: str,
) -> Cells:
    """Each column as floats, text or times, with what ``na`` declares made missing."""
    codes = [
        float(code.replace(",", "."))
        for code in na
        if is_number(code) and re.fullmatch(r"[^ '’,.]*[,.]?[^ '’,.]*", code)
    ]
    columns, faults = {}, {}
    for name, cells in raw.items():
        if holds_times(cells):
            columns[name] = cells
            continue
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(np.float64, na_value=np.nan)
            bad = np.zeros(len(values), bool)
        else:
            words, which = _words(cells, _missing(na))
            cells = pd.Series(words.to_numpy()[which], dtype=object)
            sample = cells.iloc[:: len(cells) // 200 | 1].dropna()
            if sum(map(is_date, sample)) > 0.9 * len(sample):
                columns[name] = cells
                continue
            values, bad = (each[which] for each in parse_numbers(words, decimal))
            if bad.sum() > np.isfinite(values).sum():
                columns[name] = cells
                continue
        bad = bad | np.isinf(values)
        if bad.any():
            row = int(bad.argmax())
            problem = "is not a finite number. Correct it, or declare it as missing with --na"
            faults[name] = str(_error(f"{place} {lines[row]}", name, cells[row], problem))
        for code in codes:
            # As near as single precision, or the digits of a warning, can give a code.
            near = 1e-6 if abs(code) > 1e15 else 1e-7 if cells.dtype == np.float32 else 0
            values = np.where(np.isclose(values, code, rtol=near, atol=0), np.nan, values)
        columns[name] = pd.Series(values)
    stated = {name: match[1] for name in columns if (match := _BRACKETS.search(name))}
    stated |= {
        name: _BRACKETS.sub(r"\1", unit) if unit[0] in "([" else unit
        for name, unit in units.items()
        if unit.strip("-")
    }
    return Cells(columns, faults, stated, lines, place)


def read_cells(
    layout: Layout, na: Sequence[str], decimal: str | None, notes: list[str], place: str = "Line"
) -> Cells:
    if decimal is None:
        missing = _missing(na)
        sample = (cell for row in layout.sample for cell in row if cell.lower() not in missing)
        decimal = decimal_mark(sample, layout.delimiter)
    names, rows = unique_names(layout.names), _check_widths(layout, notes)
    try:
        raw = pd.read_csv(
            io.BytesIO(("\n".join(rows) + "\n").encode(errors="replace")),
            sep=layout.delimiter,
            header=None,
            names=names,
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=["", "NA", "NaN"],
            decimal=decimal,
            low_memory=False,
            **_EXACT,
        )
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The rows cannot be split into cells ({error}). Set --delimiter."
        ) from None
    if len(raw) != len(rows):
        raise InputError("A quoted cell runs over several lines. Keep each row on one line.")
    # Trailing separators leave columns with neither a name nor a value.
    unnamed = (name for name, given in zip(names, layout.names, strict=True) if not given)
    raw = raw.drop(columns=[n for n in unnamed if _words(raw[n], MISSING)[0].isna().all()])
    units = dict(zip(names, layout.units, strict=False))
    return type_columns(raw, layout.numbers, units, na, decimal, place)
