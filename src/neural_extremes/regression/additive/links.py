"""How the threshold follows the sum of its terms."""

from dataclasses import dataclass

import numpy as np

LINKS = ("identity", "log")
#: A trial step may be wild. This keeps it from overflowing.
_LARGEST_EXPONENT = 50
#: Under the log link, values nearer to 0 than this share of the median count as that far.
_LEAST_RATIO = 1e-3


@dataclass(frozen=True)
class Link:
    """The level ``(exp(curvature * predictor) - 1) / curvature``, of the standardised response.

    A curvature of 0 is the identity. That of ``unit / origin`` is the log link of the response
    itself. The two agree near the median, so their coefficients and penalties are of one size.
    """

    curvature: float = 0.0

    @property
    def name(self) -> str:
        return LINKS[bool(self.curvature)]

    def levels(self, predictor: np.ndarray) -> np.ndarray:
        if not self.curvature:
            return predictor
        return np.expm1(np.minimum(self.curvature * predictor, _LARGEST_EXPONENT)) / self.curvature

    def slopes(self, levels: np.ndarray) -> np.ndarray:
        """The derivative of each level in its predictor."""
        return 1 + self.curvature * levels

    def predictor(self, levels: np.ndarray) -> np.ndarray:
        if not self.curvature:
            return levels
        return np.log(np.maximum(self.slopes(levels), _LEAST_RATIO)) / self.curvature
