"""The station series of the European Climate Assessment & Dataset.

Specification: the lines that head each file. The quality of an element, such as ``RR``, is in
``Q_RR``: 0 for a valid value, 1 for a suspect one and 9 for a missing one.
"""

from neural_extremes.io.cells import Cells
from neural_extremes.io.flags import SUSPECT
from neural_extremes.io.tables.format import Format


def _interpret(cells: Cells, _: list[str]) -> Cells:
    data = tuple(name for name in cells.columns if f"Q_{name}" in cells.columns)
    for name in data:
        cells = cells.marking(SUSPECT, cells.holds(f"Q_{name}", "1"), name)
    return cells.stating(data=data, keys=("STAID",))


ECAD = Format("ECA&D", columns=("SOUID", "DATE"), missing=("-9999",), interpret=_interpret)
