"""Counts of rows along the diagonal of a box, under a joint law that belongs to no one family."""

from neural_extremes.simulators.box.laws import Dependence, Fading, Regime
from neural_extremes.simulators.box.simulator import BoxSimulator

__all__ = ["BoxSimulator", "Dependence", "Fading", "Regime"]
