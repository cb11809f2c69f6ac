"""Tables to CSV, without harm to other files or to whoever opens the result."""

import os
from contextlib import nullcontext
from typing import Any, TextIO

import pandas as pd

from neural_extremes.core.outputs import replacing
from neural_extremes.core.types import PathLike


def _as_text(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(cell, str):
        return cell
    # The csv module leaves a lone carriage return unquoted, where it would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(frame: pd.DataFrame, target: PathLike | TextIO, digits: int | None = None) -> None:
    """Write UTF-8 CSV to a stream, or to a path whole or not at all.

    The index comes first, unless it is unnamed and merely numbers the rows.
    """
    labelled = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    table = frame.reset_index(allow_duplicates=True) if labelled else frame.copy()
    for k, dtype in enumerate(table.dtypes):
        if dtype.kind not in "fiubMm":
            table.isetitem(k, table.iloc[:, k].astype(object).map(_as_text))
    table = table.rename(columns=_as_text)
    form = None if digits is None else f"%.{digits}g"
    with (
        replacing(target) if isinstance(target, str | os.PathLike) else nullcontext(target) as file
    ):
        table.to_csv(file, index=False, lineterminator="\n", float_format=form)
