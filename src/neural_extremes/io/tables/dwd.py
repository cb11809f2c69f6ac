"""The station records of the Deutscher Wetterdienst's Climate Data Center.

Specification: the description beside each data set, at opendata.dwd.de/climate_environment/CDC.
"""

import re

from neural_extremes.io.cells import Cells
from neural_extremes.io.tables.format import Format

#: The station, times, levels of quality, and codes for whether and in what form rain fell.
_NO_MEASUREMENT = re.compile(
    r"STATIONS_ID|MESS_DATUM.*|QN.*|QUALITAET.*|RSK?F|WRTR|RS_IND.*|RWS_IND.*", re.IGNORECASE
)


def _interpret(cells: Cells, _: list[str]) -> Cells:
    data = tuple(name for name in cells.columns if not _NO_MEASUREMENT.fullmatch(name))
    return cells.stating(data=data)


DWD = Format(
    "DWD",
    rb'(?i:"?STATIONS_ID"?[;,\t] *"?MESS_DATUM)',
    missing=("-999",),
    interpret=_interpret,
)
