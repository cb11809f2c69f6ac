"""Labels, time, peaks and blocks."""
