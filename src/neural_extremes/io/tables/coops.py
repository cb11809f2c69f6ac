"""Water levels from the data API of NOAA's CO-OPS.

Specification: api.tidesandcurrents.noaa.gov/api/prod/responseHelp.html. The columns beside the
level are its standard deviation and flags.
"""

from neural_extremes.io.tables.format import Format

WATER_LEVELS = Format(
    "NOAA CO-OPS",
    columns=("Date Time", "Water Level", "Sigma"),
    interpret=lambda cells, _: cells.stating(data=("Water Level",)),
)
