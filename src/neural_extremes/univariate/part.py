"""Some series of a batch that were fitted together, in the units of the data."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from neural_extremes.core.chunks import map_arrays
from neural_extremes.univariate.curves import (
    BootstrapCurves,
    Curves,
)
from neural_extremes.univariate.profile import ProfileCurves

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class Part:
    """Some series of a batch, fitted together on the scale ``(value - origin) / unit``.

    Attributes:
        rows: Their positions in the batch.
        curves: The fit.
        origin: ``(series, 1)``.
        unit: ``(series, 1)``.
        sample: The values that were fitted, sorted upwards and filled out with NaN.
        ranks: Those of the sample, from 1 at the top, if it is a selection.
    """

    rows: np.ndarray
    curves: Curves
    origin: np.ndarray
    unit: np.ndarray
    sample: np.ndarray
    ranks: np.ndarray | None = None

    def levels(self, rarity: np.ndarray, probabilities: list[float]) -> np.ndarray:
        return self.origin + self.unit * self.curves.levels(rarity, probabilities)

    def rarities(self, level: np.ndarray, probabilities: list[float]) -> np.ndarray:
        return self.curves.rarities((level - self.origin) / self.unit, probabilities)

    def parameter(self, name: str, probabilities: list[float]) -> np.ndarray:
        value = self.curves.parameter(name, probabilities)
        return (
            value if name == "shape" else self.unit.T * value + self.origin.T * (name == "location")
        )

    @property
    def own_curves(self) -> Curves:
        """Without any bootstrap."""
        return self.curves.estimate if isinstance(self.curves, BootstrapCurves) else self.curves

    def _profile(self) -> ProfileCurves:
        assert isinstance(self.own_curves, ProfileCurves)
        return self.own_curves

    def log_likelihood(self) -> np.ndarray:
        count = (~np.isnan(self.sample)).sum(axis=1)
        return self._profile().optimum.log_likelihood - count * np.log(self.unit[:, 0])

    @cached_property
    def standard_errors(self) -> dict[str, np.ndarray]:
        errors = self._profile().standard_errors()
        return {
            name: error * (1 if name == "shape" else self.unit[:, 0])
            for name, error in errors.items()
        }


def take_row(whole: Any, row: int, rows: int) -> Any:
    """One of the ``rows`` series of a part or a frequency, with its bootstrap replicates if any."""

    def take(array: np.ndarray) -> np.ndarray:
        each = len(array) // rows
        return array[row * each : (row + 1) * each] if each else array

    return map_arrays(whole, take)
