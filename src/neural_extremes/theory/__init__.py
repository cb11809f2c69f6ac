"""Exact tail properties."""
