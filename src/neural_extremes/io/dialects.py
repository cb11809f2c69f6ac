"""What the files of some agencies mean, where no general rule can tell.

A dialect is known by the top of its file. Its rewriting keeps every line in its place, so that
messages still name the right one.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from neural_extremes.core.errors import InputError
from neural_extremes.io import nrfa

_TOP_BYTES = 2**17
_STATED_CODE = re.compile(rb"missing[^\n\d,;\t]{0,40}?(-9{2,}(?:\.\d+)?)(?!\d)", re.IGNORECASE)
_FIRST_ROW = re.compile(rb"^[ \t\"]*\d+[-\d.]*\"?[,;\t]", re.MULTILINE)
_RDB_WIDTHS = rb"\d+[sdn](?:\t\d+[sdn])+\t*$"


@dataclass(frozen=True)
class Dialect:
    """An agency's layout.

    Attributes:
        name: For the note.
        signature: A pattern that a line near the top of the file starts with.
        missing: Cells that mean missing.
        missing_by_column: Numbers that mean missing in one column only.
        delimiter: If it is fixed.
        decimal: The decimal mark, if it is fixed.
        rewrite: From the text to that of a plain table. It may add notes.
        rate: From the text to its values a year, if it states a time observed.
    """

    name: str = ""
    signature: bytes = b""
    missing: tuple[str, ...] = ()
    missing_by_column: Mapping[str, float] = field(default_factory=dict)
    delimiter: str | None = None
    decimal: str | None = None
    rewrite: Callable[[bytes, list[str]], bytes] = lambda content, _: content
    rate: Callable[[bytes], float | None] = lambda _: None


def _merge_sites(lines: list[bytes], headers: list[int]) -> bytes:
    """RDB repeats its header for each site, with the number of the site's sensor in the names."""
    names = {}
    for k in headers:
        own = lines[k].split(b"\t")
        plain = [re.sub(rb"^\d+_(?=\d{5})", b"", name) for name in own]
        names[k] = plain if len(set(plain)) == len(plain) else own
    every = list(dict.fromkeys(name for each in names.values() for name in each))
    for k, end in zip(headers, [*headers[1:], len(lines)], strict=True):
        lines[k] = b"\t".join(every) if k == headers[0] else b""
        for row in range(k + 1, end) if names[k] != every else ():
            cells = lines[row].split(b"\t")
            if any(cells[len(names[k]) :]) and not lines[row].startswith(b"#"):
                raise InputError(f"Line {row + 1} has more cells than its header. Correct it.")
            if lines[row] and not lines[row].startswith(b"#"):
                by_name = dict(zip(names[k], cells, strict=False))
                lines[row] = b"\t".join(by_name.get(name, b"") for name in every)
    return b"\n".join(lines)


def _rdb(content: bytes, notes: list[str]) -> bytes:
    widths = re.compile(rb"\n" + _RDB_WIDTHS, re.MULTILINE)
    headers = [content.count(b"\n", 0, match.start()) for match in widths.finditer(content)]
    content = widths.sub(b"\n", content)
    if len(headers) > 1:
        content = _merge_sites(content.split(b"\n"), headers)
    if b"\tpeak_dt\t" in content[:_TOP_BYTES]:
        content, unknown = re.subn(rb"(?<=\t)(\d{4}-\d\d)-00(?=\t)", rb"\1-01", content)
        content = re.sub(rb"(?<=\t)(\d{4})-00-(?=\d\d\t)", rb"\1-01-", content)
        if unknown:
            notes.append(f"{unknown} date(s) have a day or month of 00, which was read as 01.")
        notes.append("USGS lists a peak for each water year, which starts in October.")
    return content


def _smhi(content: bytes, _: list[str]) -> bytes:
    """Tables about the station stand above the data, and remarks to the right of it."""
    header = re.search(rb"^[^\n]*Datum[^\n]*;Kvalitet", content, re.MULTILINE)
    start = header.start() if header else 0
    width = content[start:].partition(b"\n")[0].partition(b";;")[0].count(b";")
    rows = re.sub(rb"(?m)^((?:[^;\n]*;){%d}[^;\n]*);;.*" % width, rb"\1", content[start:])
    return b"\n" * content.count(b"\n", 0, start) + rows


def _met_office(content: bytes, notes: list[str]) -> bytes:
    notes.append("Values marked as estimated or provisional were kept.")
    marks = rb"(?mi)(?<=[\d-])[*#$]+|[ \t]+provisional.*|^ +degC +degC.*|^site closed.*"
    return re.sub(marks, b"", content)


_NDBC_CODES = (
    dict.fromkeys(["WSPD", "GST", "WVHT", "DPD", "APD", "VIS", "TIDE"], 99.0)
    | dict.fromkeys(["WD", "WDIR", "MWD", "GDR", "ATMP", "WTMP", "DEWP"], 999.0)
    | dict.fromkeys(["BAR", "PRES", "GTIME"], 9999.0)
)
_USGS_CODES = ("Ice", "Eqp", "Ssn", "Bkw", "Dis", "Rat", "Mnt", "Fld", "Tst", "***")
_DIALECTS = (
    Dialect("USGS RDB", _RDB_WIDTHS, _USGS_CODES, delimiter="\t", decimal=".", rewrite=_rdb),
    Dialect(
        "NRFA",
        rb"(?i:\[(AM|POT) Values\])",
        ("-9999",),
        delimiter=",",
        decimal=".",
        rewrite=nrfa.as_table,
        rate=nrfa.rate,
    ),
    Dialect("NDBC", rb"#?YY(YY)? +MM +DD +hh ", ("MM",), _NDBC_CODES),
    Dialect("DWD", rb"(?i:STATIONS_ID; *MESS_DATUM)", ("-999",)),
    Dialect("SMHI", rb"(Fr\S+n )?Datum[^\n]*;Kvalitet;;", delimiter=";", rewrite=_smhi),
    Dialect("Met Office", rb" +yyyy +mm +tmax +tmin", delimiter=" ", rewrite=_met_office),
    Dialect("CAMELS", rb"\d{8} \d{4} \d\d \d\d +-?\d+\.\d\d [AM](:\S+)? *$", ("-999",)),
)


def find_dialect(content: bytes, notes: list[str]) -> Dialect:
    """The file's dialect, if any, with the code for missing data that its title may state."""
    top = content[:_TOP_BYTES]
    known = (each for each in _DIALECTS if re.search(rb"^" + each.signature, top, re.MULTILINE))
    dialect = next(known, Dialect())
    if dialect.name:
        codes = [
            *dialect.missing,
            *["each column's code of nines"] * bool(dialect.missing_by_column),
        ]
        meaning = f" These mean missing: {', '.join(codes)}." * bool(codes)
        notes.append(f"The file has the layout of {dialect.name}.{meaning}")
    first_row = _FIRST_ROW.search(top)
    stated = _STATED_CODE.search(top[: first_row.start() if first_row else 2000])
    if stated is None:
        return dialect
    notes.append(f"The file states that {stated[1].decode()} means missing.")
    return replace(dialect, missing=(*dialect.missing, stated[1].decode()))
