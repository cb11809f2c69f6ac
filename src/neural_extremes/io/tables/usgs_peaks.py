"""The US Geological Survey's table of annual peaks, as RDB or saved in any other form.

Specification: the fields and the qualification codes that head each of its RDB files, and Flynn,
Kirby and Hummel (2006), User's manual for program PeakFQ, Techniques and Methods 4-B4, appendix B.
"""

from neural_extremes.io import flags
from neural_extremes.io.cells import Cells
from neural_extremes.io.tables.format import Format

#: These say what kind of flood it was, so they hold for its stage too.
OF_FLOOD = {"7": flags.HISTORIC, "3": flags.DAM_FAILURE, "O": flags.OPPORTUNISTIC}
CENSORED = {"4": flags.LESS_THAN, "8": flags.GREATER_THAN}
ALTERED = flags.Flag(
    "altered",
    "affected by regulation, diversion or urbanisation",
    "A curve through them may not hold for floods that the works cannot control, or for the river "
    "as it is now.",
    kept=True,
)
WATER_YEARS = "USGS lists a peak for each water year, which starts in October."


def _whole_dates(cells: Cells) -> Cells:
    """Most dates may be just a water year, and the others then look like spoiled numbers."""
    if "peak_dt" not in cells.bad:
        return cells
    return cells.with_dates("peak_dt", cells.words("peak_dt"))


def _interpret(cells: Cells, notes: list[str]) -> Cells:
    notes.append(WATER_YEARS)
    cells = _whole_dates(cells).as_text("peak_cd", "gage_ht_cd")
    for code, flag in OF_FLOOD.items():
        cells = cells.marking(flag, cells.holds("peak_cd", code), "peak_va", "gage_ht")
    for code, flag in CENSORED.items():
        cells = cells.marking(flag, cells.holds("peak_cd", code), "peak_va")
    cells = cells.marking(flags.LESS_THAN, cells.holds("gage_ht_cd", "4"), "gage_ht")
    # Codes 5 and 6 are regulation or diversion; C is urbanisation, mining or channel works.
    cells = cells.marking(ALTERED, cells.holds("peak_cd", "[56C]"), "peak_va")
    data = cells.stated.data or ("peak_va", "gage_ht")
    return cells.stating(data=data, time="peak_dt", keys=("site_no",), annual=True)


PEAKS = Format("USGS annual peaks", columns=("peak_dt", "peak_va"), interpret=_interpret)
