"""Daily rain from the Climate Data Online of the Australian Bureau of Meteorology.

Specification: the note that comes with each download. An amount may be the total of several days,
whose number stands beside it.
"""

from neural_extremes.io.cells import Cells
from neural_extremes.io.flags import ACCUMULATED
from neural_extremes.io.tables.format import Format

_RAIN, _DAYS = "Rainfall amount (millimetres)", "Period over which rainfall was measured (days)"


def _interpret(cells: Cells, _: list[str]) -> Cells:
    several_days = cells.holds(_DAYS, r"^(?:[2-9]|\d\d+)$")
    return cells.marking(ACCUMULATED, several_days, _RAIN).stating(data=(_RAIN,))


RAIN = Format("the Bureau of Meteorology", columns=(_RAIN, _DAYS), interpret=_interpret)
