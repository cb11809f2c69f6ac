"""Airports' weather reports, from the Iowa Environmental Mesonet.

Specification: mesonet.agron.iastate.edu/request/download.phtml. M is a missing value.
"""

from neural_extremes.io.tables.format import Format

ASOS = Format("the Iowa Environmental Mesonet", columns=("station", "valid"), missing=("M",))
