"""Times as people write them: in one column, or in parts."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from neural_extremes.core.errors import InputError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_CLOCK = r"(\d{1,2})(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)? ?([ap]m)?"
_DATE = re.compile(
    rf"(\d{{1,4}}|{_MONTH})(?:[-/. ]|\. )(\d{{1,2}}|{_MONTH})(?:(?:[-/. ]|[,.] )(\d{{1,4}}))?"
    rf"(?:(?:[ t_-]|, ){_CLOCK} ?(z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
_LONGEST = 50
_PARTS = {
    "year": ("year", "yyyy", "yy", "yr", "jahr"),
    "month": ("month", "mm", "mo", "mon", "monat"),
    "day": ("day", "dd", "dy", "tag"),
    "hour": ("hour", "hh", "hr", "stunde"),
    "minute": ("minute", "mm", "mn", "mi", "min"),
}

#: Raises an error about the cell in a row, given what is wrong with it.
Complain = Callable[[int, str], InputError]


def is_date(cell: str) -> bool:
    match = _DATE.fullmatch(cell)
    return bool(match and (match[3] or re.fullmatch(r"\d{4}[-/]\d\d", cell)))


def is_clock(cell: str) -> bool:
    return ":" in cell and bool(re.fullmatch(_CLOCK, cell, re.IGNORECASE))


def compose(parts: Mapping[str, np.ndarray], complain: Complain) -> pd.DatetimeIndex:
    """Times from a ``year`` and any smaller parts, in any century."""
    year = parts["year"]
    month, day = (parts.get(name, np.ones(len(year))) for name in ("month", "day"))
    hour, minute, second = (
        parts.get(name, np.zeros(len(year))) for name in ("hour", "minute", "second")
    )
    valid = (year >= 1) & (year <= 9999) & (year % 1 == 0) & np.isin(month, range(1, 13))
    valid &= (
        np.isin(day, range(1, 32))
        & (hour >= 0)
        & (hour <= 24)
        & (minute >= 0)
        & (minute < 60)
        & (second < 61)
    )
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(np.int64)
    valid &= days.astype("M8[M]") == months
    if not valid.all():
        raise complain(int(valid.argmin()), "is not a valid time. Correct it or remove the row")
    seconds = 3600 * hour + 60 * (minute - parts.get("offset", 0)) + second
    return pd.DatetimeIndex(days.astype("M8[ms]") + np.rint(1000 * seconds).astype(np.int64))


def _fields(cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each group of the date pattern as a number, and its width: both ``(groups, cells)``.

    Cells that differ only in their digits share one match, so a column needs very few. A month's
    name has the width -1, an absent group 0. "pm" and a minus sign are 1, "am" and a plus sign 0.
    """
    text = cells.where(cells.str.len() <= _LONGEST, "").to_numpy(str)
    letters = np.minimum(text.view(np.uint32), 127).astype(np.uint8).reshape(len(text), -1)
    digit = (letters >= ord("0")) & (letters <= ord("9"))
    shapes = np.where(digit, np.uint8(ord("0")), letters).view(f"S{letters.shape[1]}").ravel()
    values = np.zeros((_DATE.groups, len(text)))
    widths = np.zeros(values.shape, np.int8)
    for shape, rows in pd.Series(shapes).groupby(shapes, sort=False).indices.items():
        match = _DATE.fullmatch(shape.decode().lower())
        for k, word in enumerate(match.groups() if match else ()):
            if match is None or word is None:
                continue
            widths[k, rows] = -1 if word[:3] in _MONTHS else len(word)
            if word[0] == "0":
                places = [at for at in range(*match.span(k + 1)) if shape[at] == ord("0")]
                whole = (letters[:, places][rows] - ord("0")) @ 10.0 ** np.arange(len(places))[::-1]
                values[k, rows] = whole / 10.0 ** len(word.partition(".")[2])
            elif word[:3] in _MONTHS:
                values[k, rows] = _MONTHS.index(word[:3]) + 1
            else:
                values[k, rows] = word in ("pm", "-")
    return values, widths


def parse_dates(
    cells: pd.Series, order: str | None, complain: Complain, notes: list[str]
) -> pd.DatetimeIndex:
    """Times from text. Those with an offset are converted to UTC."""
    values, widths = _fields(cells)
    if (widths[0] == 0).any():
        raise complain(
            int((widths[0] == 0).argmax()), "is not a time. Correct it or remove the row"
        )
    first, second, third, hour, minute, seconds, afternoon, _, west, hours, minutes = values
    zoned = (widths[7] > 0) | (widths[8] > 0)
    if widths[8].any():
        if not zoned.all():
            raise complain(int(zoned.argmin()), "has no UTC offset, but others have. Give it one")
        notes.append("Times with a UTC offset were converted to UTC.")
    third = np.where(widths[2] == 0, 1, third)
    year_first = widths[0] == 4
    short = ~year_first & (widths[2] < 4)
    if short.any():
        raise complain(int(short.argmax()), "has no four-digit year. Write the years in full")
    month_first = widths[0] < 0
    unsure = ~year_first & ~month_first & (widths[1] > 0)
    if unsure.any():
        if order is None and (first[unsure] > 12).any() == (second[unsure] > 12).any():
            raise complain(
                int(unsure.argmax()),
                "could have the day or the month first. Say which, with --date-order dmy or mdy",
            )
        month_first |= unsure & (order == "mdy" if order else (second[unsure] > 12).any())
    parts = {
        "year": np.where(year_first, first, third),
        "month": np.where(month_first, first, second),
        "day": np.where(year_first, third, np.where(month_first, second, first)),
        "hour": np.where(widths[6] == 0, hour, hour % 12 + 12 * afternoon),
        "minute": minute,
        "second": seconds,
        "offset": (1 - 2 * west) * (60 * hours + minutes),
    }
    return compose(parts, complain)


def numeric_dates(values: np.ndarray, complain: Complain) -> tuple[pd.DatetimeIndex, str] | None:
    """Times written as 20240131, with or without hour and minute, or as a spreadsheet's days."""
    typical = np.nanmedian(values)
    for extra, form in enumerate(("YYYYMMDD", "YYYYMMDDhh", "YYYYMMDDhhmm")):
        if 1e7 <= typical / 100**extra < 3e7 and 100 < typical // 100**extra % 10_000 < 1232:
            names = list(_PARTS)[: 3 + extra]
            parts = {name: values // 100**k % 100 for k, name in enumerate(names[::-1])}
            return compose(parts | {"year": values // 100 ** (2 + extra)}, complain), form
    if np.all((values > 3000) & (values < 80_000)):
        seconds = np.rint(values * 86_400).astype(np.int64)
        return pd.DatetimeIndex(
            np.datetime64("1899-12-30", "s") + seconds
        ), "a spreadsheet's day numbers"
    return None


def part_columns(names: list[str]) -> dict[str, str]:
    """The columns that hold a year and the run of smaller parts after it."""
    found: dict[str, str] = {}
    for part, spellings in _PARTS.items():
        free = (name for name in names if name not in found.values())
        column = next((name for name in free if name.lower() in spellings), None)
        # Beside a year alone, "mm" is millimetres.
        if column is None or (column == "mm" and part == "month" and len(names) == 2):
            break
        found[part] = column
    return found
