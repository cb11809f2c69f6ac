"""The tail of a series, with no threshold to choose."""
