"""Tails of one variable at a time."""
