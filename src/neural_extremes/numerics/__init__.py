"""Searches, solvers and ranks for whole batches. Nothing here knows about extremes."""
