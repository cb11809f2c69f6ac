"""Times as people write them: in one column, or in parts."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from neural_extremes.errors import InputError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_CLOCK = r"(\d{1,2})(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)? ?([ap]m)?"
_DATE = re.compile(
    rf"(\d{{1,4}}|{_MONTH})(?:[-/. ]|\. )(\d{{1,2}}|{_MONTH})(?:(?:[-/. ]|[,.] )(\d{{1,4}}))?"
    rf"(?:(?:[ t_-]|, ){_CLOCK} ?(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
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


def parse_dates(cells: pd.Series, order: str | None, complain: Complain) -> pd.DatetimeIndex:
    """Times from text. Those with an offset are converted to UTC."""
    fields = cells.str.lower().str.extract(rf"^(?:{_DATE.pattern})$").astype(object)
    text = [fields[k].fillna("").to_numpy(str) for k in range(fields.shape[1])]
    if (text[0] == "").any():
        raise complain(int((text[0] == "").argmax()), "is not a time. Correct it or remove the row")

    def number(field: np.ndarray, default: float) -> np.ndarray:
        words, which = np.unique(field, return_inverse=True)
        values = [_MONTHS.index(w[:3]) + 1 if w.isalpha() else float(w or default) for w in words]
        return np.array(values, float)[which]

    first, second, third = number(text[0], 0), number(text[1], 0), number(text[2], 1)
    year_first = (np.strings.str_len(text[0]) == 4) & np.strings.isdigit(text[0])
    short = ~year_first & (np.strings.str_len(text[2]) < 4)
    if short.any():
        raise complain(int(short.argmax()), "has no four-digit year. Write the years in full")
    month_first = np.strings.isalpha(text[0])
    unsure = ~year_first & ~month_first & ~np.strings.isalpha(text[1])
    if unsure.any():
        if order is None and (first[unsure] > 12).any() == (second[unsure] > 12).any():
            raise complain(
                int(unsure.argmax()),
                "could have the day or the month first. Say which, with --date-order dmy or mdy",
            )
        month_first |= unsure & (order == "mdy" if order else (second[unsure] > 12).any())
    hour = number(text[3], 0)
    parts = {
        "year": np.where(year_first, first, third),
        "month": np.where(month_first, first, second),
        "day": np.where(year_first, third, np.where(month_first, second, first)),
        "hour": np.where(text[6] == "", hour, hour % 12 + 12 * (text[6] == "pm")),
        "minute": number(text[4], 0),
        "second": number(text[5], 0),
        "offset": np.where(text[7] == "-", -1, 1) * (60 * number(text[8], 0) + number(text[9], 0)),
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
