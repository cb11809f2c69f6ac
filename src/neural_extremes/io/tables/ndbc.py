"""The buoy records of the US National Data Buoy Center.

Specification: "Measurement descriptions and units", ndbc.noaa.gov/faq/measdes.shtml. Recent files
write MM for a missing value, and historical ones as many nines as the column takes.
"""

from neural_extremes.io.tables.format import Format

_CODES = (
    dict.fromkeys(["WSPD", "GST", "WVHT", "DPD", "APD", "VIS", "TIDE"], (99.0,))
    | dict.fromkeys(["WD", "WDIR", "MWD", "GDR", "ATMP", "WTMP", "DEWP"], (999.0,))
    | dict.fromkeys(["BAR", "PRES", "GTIME"], (9999.0,))
)

NDBC = Format("NDBC", rb"#?YY(YY)? +MM +DD +hh ", missing=("MM",), missing_by_column=_CODES)
