"""The one equation of the plain, covariate and binned conditional models."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Normalisation:
    """``y = alpha x + c - d log(x) + x ** beta z``, given that x is extreme.

    These are the normalising functions of Heffernan and Tawn (2004, equation 3.8). The parameters
    broadcast to x, y and the residual z, so they may differ by replicate, variable, row or bin.
    ``c`` and ``d`` describe negative dependence on Gumbel margins, and are otherwise 0.
    """

    alpha: np.ndarray
    beta: np.ndarray
    c: np.ndarray | float = 0.0
    d: np.ndarray | float = 0.0

    def location_and_scale(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What is added to the residual, and what it is multiplied by."""
        log_x = np.log(x)
        location = self.alpha * x
        if np.any(self.c) or np.any(self.d):
            location = location + (self.c - self.d * log_x)
        return location, np.exp(self.beta * log_x)

    def values(self, x: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """y from z."""
        location, scale = self.location_and_scale(x)
        return location + scale * residuals

    def residuals(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """z from y."""
        location, scale = self.location_and_scale(x)
        return (values - location) / scale
