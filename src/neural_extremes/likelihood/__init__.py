"""Batched likelihood solvers."""
