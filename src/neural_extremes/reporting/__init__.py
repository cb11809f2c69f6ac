"""Plots and reports of fits."""
