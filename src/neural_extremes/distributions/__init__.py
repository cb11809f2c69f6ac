"""Densities, survival functions and quantiles, in logs."""
