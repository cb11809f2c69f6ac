"""Tables from files, and saved estimators."""

from neural_extremes.io.table import Table, read_table

__all__ = ["Table", "read_table"]
