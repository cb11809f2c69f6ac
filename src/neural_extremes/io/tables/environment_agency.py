"""Readings of the Environment Agency's Hydrology API, for England.

Specification: environment.data.gov.uk/hydrology/doc/reference. The ``quality`` of a reading is
Good, Estimated, Suspect, Unchecked or Missing.
"""

from neural_extremes.io.cells import Cells
from neural_extremes.io.flags import SUSPECT
from neural_extremes.io.tables.format import Format


def _interpret(cells: Cells, _: list[str]) -> Cells:
    cells = cells.marking(SUSPECT, cells.holds("quality", "Suspect"), "value")
    return cells.stating(data=("value",), keys=("measure",))


HYDROLOGY = Format(
    "the Environment Agency",
    columns=("measure", "date", "value", "completeness", "quality"),
    interpret=_interpret,
)
