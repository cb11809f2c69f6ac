"""Fit on some years of a record and score on the others, to compare methods on real data."""
