"""Extremes that vary with covariates."""

from neural_extremes.regression.simulator import RegressionSimulator

__all__ = ["RegressionSimulator"]
