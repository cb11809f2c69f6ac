"""Which format a file has, by its content rather than its name."""

from collections.abc import Sequence
from dataclasses import replace

from neural_extremes.core.errors import InputError
from neural_extremes.core.storage import PathLike
from neural_extremes.io.cells import Cells
from neural_extremes.io.dialects import find_dialect
from neural_extremes.io.excel import sheet_lines
from neural_extremes.io.layout import find_layout
from neural_extremes.io.lines import Lines
from neural_extremes.io.netcdf import netcdf_frame
from neural_extremes.io.splitting import read_cells
from neural_extremes.io.text import as_utf8, read_bytes
from neural_extremes.io.typed import parquet_cells, typed_cells


def load_cells(
    source: PathLike,
    notes: list[str],
    *,
    na: Sequence[str],
    decimal: str | None,
    encoding: str | None,
    delimiter: str | None,
    time: str | None,
    sheet: str | None,
) -> Cells:
    content = read_bytes(source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        text = "\n".join(sheet_lines(content, sheet, decimal, notes)).encode(errors="replace")
        layout = find_layout(Lines(text), "\t", decimal, notes)
        return read_cells(layout, na, decimal or ".", notes, place="Row")
    if sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave out --sheet.")
    if content.startswith(b"PAR1\x15") or (content[:4] == content[-4:] == b"PAR1"):
        return parquet_cells(content, na, decimal, notes)
    if content.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return typed_cells(*netcdf_frame(content, time, na, notes), na, decimal)
    content = as_utf8(content, source, encoding, notes)
    dialect = find_dialect(content, notes)
    per_year = dialect.rate(content)
    content = dialect.rewrite(content, notes)
    decimal = decimal or dialect.decimal
    layout = find_layout(Lines(content), delimiter or dialect.delimiter, decimal, notes)
    cells = read_cells(layout, [*na, *dialect.missing], decimal, notes)
    return replace(cells.without(dialect.missing_by_column), per_year=per_year)
