"""The daily flows of CAMELS, for the United States.

Specification: the read-me of Newman et al. (2014), doi:10.5065/D6MW2F4D. A row has the gauge, the
year, month and day, the flow in cubic feet per second and a flag.
"""

from neural_extremes.io.tables.format import Format

FLOWS = Format("CAMELS", rb"\d{8} \d{4} \d\d \d\d +-?\d+\.\d\d [AM](:\S+)? *$", missing=("-999",))
