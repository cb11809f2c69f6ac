"""Where the table is among a file's lines: its delimiter, header and rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from neural_extremes.core.errors import InputError
from neural_extremes.io.dates import is_date
from neural_extremes.io.numbers import MISSING, is_number, tidy

_SAMPLE = 600
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|```)")
_UNIT = re.compile(
    r"|-+|units?|[\[(].*[\])]|.*[°%/³²^].*|[kcm]?m|m3|[mc]?f[st]|cumecs|in|s|sec|h|hr|d|yr|mo|dy|mn|deg\w*"
    r"|[hk]?pa|k|c|f|kts?|knots|mph|nmi|mi|pp[bm]|utc|(yy|dd|mm)[-./ :ymdhs]+",
    re.IGNORECASE,
)
_SPOILED_NUMBER = re.compile(
    r"([^\W\d]+\.? |[<>~≈] ?)-?[\d.,]+|-?[\d.,]+ ?[^\W\d]+|#[A-Z/0]+[!?]|[+-]?inf(inity)?",
    re.IGNORECASE,
)

#: Stands for the delimiter of a file with one column.
NONE = "\x1f"


@dataclass(frozen=True)
class Layout:
    """A file's table.

    Attributes:
        delimiter: One character; a space stands for any run of spaces and tabs.
        names: One per column; empty where the file gives none.
        units: The cells of the row of units, if there is one.
        rows: The lines that hold data.
        numbers: Their line numbers, from 1.
        sample: The cells of some rows from all over the table.
    """

    delimiter: str
    names: list[str]
    units: list[str]
    rows: list[str]
    numbers: list[int]
    sample: list[list[str]]


def split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [""]) or [""]
    except csv.Error:
        raise InputError(
            "A line holds a cell too long for a table. Check the file and --delimiter."
        ) from None
    return [tidy(cell) for cell in cells]


def _spread(items: list[str]) -> list[str]:
    # An odd stride does not lock on to alternating rows.
    return items[:: len(items) // _SAMPLE | 1]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _all_values(lines: list[str], delimiter: str) -> bool:
    cells = [cell for line in lines for cell in split(line, delimiter)]
    return sum(_is_value(cell) or cell.lower() in MISSING for cell in cells) > 0.9 * len(cells)


def _is_one_column(
    lines: list[str], widths: list[int], delimiter: str, decimal: str | None
) -> bool:
    """For lines such as ``12,5`` that are one number or two: the header or uneven rows tell."""
    words = (line for line in lines[:50][::-1] if re.search(r"[^\W\deE]{2}|^\D+$", line))
    header = next((line for line in words if not _all_values([line], delimiter)), None)
    if header is not None:
        return len(split(header, delimiter)) == 1
    if decimal is None and len(set(widths)) == 1:
        raise InputError(
            f"{lines[-1]!r} could be one number or two. Add a header, or give --decimal , for one "
            "and --delimiter for two."
        )
    return decimal == "," or len(set(widths)) > 1


def _delimiter(lines: list[str], decimal: str | None) -> str:
    body = _spread(lines[len(lines) // 2 :])
    splits = {delimiter: [len(split(line, delimiter)) for line in body] for delimiter in "\t;|, "}
    found = [each for each, widths in splits.items() if sum(w > 1 for w in widths) > len(body) / 2]
    if not found or (
        found[0] in ", "
        and _all_values(body, NONE)
        and _is_one_column(lines, splits[found[0]], found[0], decimal)
    ):
        return NONE
    # Commas between digits, in columns parted by spaces, are decimal commas.
    return (
        " " if found == [",", " "] and _all_values(body, " ") and ", " not in body[0] else found[0]
    )


class _Rows:
    """Tells a header from data, by the columns that mostly hold numbers or dates."""

    def __init__(self, sample: list[list[str]], width: int) -> None:
        def mostly(test: Callable[[str], bool]) -> list[int]:
            columns = (
                [cell for row in sample for cell in self.filled(row, [k])] for k in range(width)
            )
            return [k for k, cells in enumerate(columns) if sum(map(test, cells)) > len(cells) / 2]

        self.width, self.dates, self.typed = width, mostly(is_date)[:1], mostly(_is_value)

    @staticmethod
    def filled(row: list[str], columns: list[int]) -> list[str]:
        return [row[k] for k in columns if k < len(row) and row[k].lower() not in MISSING]

    def is_data(self, row: list[str]) -> bool:
        if self.dates:
            return any(map(is_date, self.filled(row, self.dates))) and len(row) > self.width / 2
        numbers = [is_number(cell) for cell in self.filled(row, self.typed)]
        return (
            sum(numbers) > len(numbers) / 2
            and not any(row[self.width :])
            and len(row) > self.width / 2
        )

    def is_spoiled_data(self, row: list[str]) -> bool:
        """Data with missing or mistyped cells, which must not pass for a header."""
        cells = self.filled(row, self.typed)
        if self.dates and any(re.search("date|time", cell, re.IGNORECASE) for cell in cells):
            return False
        spoiled = (is_number(cell) or _SPOILED_NUMBER.fullmatch(cell) for cell in cells)
        return any(spoiled) or not (cells or self.dates)

    def is_units(self, row: list[str]) -> bool:
        return all(map(_UNIT.fullmatch, row)) or (
            bool(self.dates) and not self.filled(row, self.dates)
        )

    def could_be_header(self, row: list[str]) -> bool:
        wide_enough = len(row) > 1 if self.width > 1 else not any(row[1:])
        return wide_enough and len(self.filled(row, self.typed)) >= max(len(self.typed) - 1, 1)

    def locate(self, head: list[list[str]]) -> tuple[int | None, int]:
        """Among the first rows, the positions of the header and of the first row of data."""
        first = next((k for k, row in enumerate(head) if self.is_data(row)), None)
        if first is None:
            raise InputError(
                "The file has no rows of numbers near its top. Check the file and --delimiter."
            )
        while (
            first > 1
            and self.is_spoiled_data(head[first - 1])
            and any(map(self.could_be_header, head[: first - 1]))
        ):
            first -= 1
        header = first - 1
        if header > 0 and self.is_units(head[header]) and self.could_be_header(head[header - 1]):
            header -= 1
        return header if header >= 0 and self.could_be_header(head[header]) else None, first


def _names(header: list[str], top: list[list[str]], width: int, delimiter: str) -> list[str]:
    """One name per column. A short header must not put its names on the wrong numbers."""
    unnamed = (cell for row in top for cell in row[len(header) : width])
    if len(header) < width and (delimiter == " " or any(map(is_number, unnamed))):
        # R's write.table gives its row numbers no name.
        counted = all(row[0] == str(k) for k, row in enumerate(top, 1))
        if len(header) == width - 1 and counted:
            return ["", *header]
        raise InputError(
            f"The header names {len(header)} columns, but the rows have {width}. Name each one."
        )
    return [*header, *[""] * width][:width]


def find_layout(
    lines: list[str], delimiter: str | None, decimal: str | None, notes: list[str]
) -> Layout:
    if lines[0].strip('" ').lower().startswith("sep="):
        delimiter, lines = delimiter or lines[0].strip('" ')[4:5] or None, ["", *lines[1:]]
    filled = [
        k
        for k, line in enumerate(lines)
        if line.strip(' \t,;|"\xa0') and not line.startswith("```")
    ]
    plain = [k for k in filled if not _COMMENT.match(lines[k])]
    if not plain:
        raise InputError("The file is empty. Check the export that made it.")
    delimiter = delimiter or _delimiter([lines[k] for k in plain], decimal)
    sample = [
        split(line, delimiter)
        for line in _spread([lines[k] for k in plain[(len(plain) + 2) // 4 :]])
    ]
    widths = Counter(map(len, sample))
    # Some programs leave off empty cells at the end of a row, so take the widest usual row.
    width = max(size for size, rows in widths.items() if rows >= max(widths.values()) / 10)

    # Weather services put their header behind a comment sign.
    top = filled[: filled.index(plain[0])][-2:] + plain[:200]
    top = top if _is_value(split(lines[plain[0]], delimiter)[0]) else plain[:200]
    head = [split(lines[k] if k >= plain[0] else lines[k].lstrip("#%/ "), delimiter) for k in top]
    header, first = _Rows(sample, width).locate(head)
    start = max(top[first], plain[0])
    names, units = [""] * width, []
    if header is not None:
        names = _names(head[header], head[first:], width, delimiter)
        units = head[header + 1] if header + 1 < first else []

    skipped = [k + 1 for k in filled if k < start and (header is None or k != top[header])]
    if skipped:
        notes.append(
            f"Skipped {len(skipped)} line(s) of titles, comments or units, up to line "
            f"{skipped[-1]}."
        )
    kept = [k for k in plain if k >= start]
    if width == 1:
        # With one column, an empty line is an empty cell.
        after = kept[0] if header is None else top[first - 1] + 1
        blank = [k for k in range(after, kept[-1]) if not lines[k].strip(' \t"')]
        if blank:
            notes.append(
                f"{len(blank)} empty line(s), the first being line {blank[0] + 1}, count as "
                "missing values."
            )
        kept = sorted(kept + blank)
    if filled[-1] - kept[0] + 1 > len(kept):
        notes.append(
            f"Skipped {filled[-1] - kept[0] + 1 - len(kept)} empty or comment line(s) among or "
            "below the rows."
        )
    rows = [lines[k] for k in kept]
    return Layout(
        delimiter,
        names,
        units,
        rows,
        [k + 1 for k in kept],
        [split(row, delimiter) for row in _spread(rows)],
    )
