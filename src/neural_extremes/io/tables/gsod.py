"""NOAA's Global Surface Summary of the Day.

Specification: ncei.noaa.gov/data/global-summary-of-the-day/doc/readme.txt. Each column has its own
code of nines for a missing value, and ``FRSHTT`` holds six digits for kinds of weather.
"""

from neural_extremes.io.tables.format import Format

_CODES: dict[str, tuple[float, ...]] = {"PRCP": (99.99,), "STP": (999.9, 9999.9)}
_CODES |= dict.fromkeys(["TEMP", "DEWP", "SLP", "MAX", "MIN"], (9999.9,))
_CODES |= dict.fromkeys(["VISIB", "WDSP", "MXSPD", "GUST", "SNDP"], (999.9,))

GSOD = Format(
    "NOAA GSOD",
    columns=("DATE", "MXSPD", "FRSHTT"),
    missing_by_column=_CODES,
    interpret=lambda cells, _: cells.stating(data=tuple(_CODES)),
)
