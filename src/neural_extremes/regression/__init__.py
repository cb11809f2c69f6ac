"""Extremes that vary with covariates."""

from neural_extremes.regression.additive.simulator import RegressionSimulator

__all__ = ["RegressionSimulator"]
