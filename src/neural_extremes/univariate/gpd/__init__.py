"""The generalised Pareto distribution, for peaks over a threshold."""
