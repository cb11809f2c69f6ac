"""Tables from files, and saved fits."""

from neural_extremes.io.table import Table, read_table
from neural_extremes.io.writing import check_not_input, write_csv

__all__ = ["Table", "check_not_input", "read_table", "write_csv"]
