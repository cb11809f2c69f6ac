"""A file's rows as typed columns."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neural_extremes.errors import InputError
from neural_extremes.io.layout import Layout, split
from neural_extremes.io.numbers import MISSING, decimal_mark, is_number, parse_numbers, tidy


@dataclass(frozen=True)
class Cells:
    """Columns by name.

    Attributes:
        columns: Floats if most cells are numbers, and otherwise text.
        faults: For a column of numbers, the message about its first cell that is none.
        lines: The line number of each row.
    """

    columns: dict[str, pd.Series]
    faults: dict[str, str]
    lines: list[int]


def cell_error(line: int, column: str, cell: object, problem: str) -> InputError:
    shown = (
        "The empty cell"
        if pd.isna(cell)
        else repr(f"{cell:g}" if isinstance(cell, float) else cell)
    )
    return InputError(f"Line {line}, column {column!r}: {shown} {problem}.")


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


def _unique_names(names: list[str]) -> list[str]:
    names = [name or f"column {k + 1}" for k, name in enumerate(names)]
    repeated = [name for k, name in enumerate(names) if name in names[:k]]
    if repeated:
        raise InputError(f"Two columns are called {repeated[0]!r}. Rename one.")
    return names


def read_cells(layout: Layout, na: Sequence[str], decimal: str | None, notes: list[str]) -> Cells:
    missing = MISSING | {code.lower() for code in na}
    if decimal is None:
        sample = (cell for row in layout.sample for cell in row if cell.lower() not in missing)
        decimal = decimal_mark(sample, layout.delimiter)
    codes = [
        float(code.replace(",", "."))
        for code in na
        if is_number(code) and " " not in code and code.count(",") + code.count(".") < 2
    ]
    names = _unique_names(layout.names)
    try:
        raw = pd.read_csv(
            io.StringIO("\n".join(_check_widths(layout, notes)) + "\n"),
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
        )
    except (pd.errors.ParserError, ValueError) as error:
        raise InputError(
            f"The rows cannot be split into cells ({error}). Set --delimiter."
        ) from None

    columns, faults = {}, {}
    for (name, cells), given in zip(raw.items(), layout.names, strict=True):
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(np.float64)
            bad = np.zeros(len(values), bool)
        else:
            # Each different text is looked at once.
            which, texts = pd.factorize(cells)
            words = pd.Series([*(tidy(str(text)) for text in texts), ""], dtype=object)
            words = words.mask(words.str.lower().isin(missing))
            values, bad = (each[which] for each in parse_numbers(words, decimal))
            cells = words[words.index[which]].reset_index(drop=True)
            if bad.sum() > np.isfinite(values).sum():
                columns[name] = cells
                continue
        bad = bad | np.isinf(values)
        if bad.any():
            row = int(bad.argmax())
            problem = "is not a finite number. Correct it, or declare it as missing with --na"
            faults[name] = str(cell_error(layout.numbers[row], name, cells[row], problem))
        if given or not np.isnan(values).all():
            columns[name] = pd.Series(np.where(np.isin(values, codes), np.nan, values))
    return Cells(columns, faults, layout.numbers)
