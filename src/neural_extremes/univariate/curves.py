"""Levels as functions of rarity, with their uncertainty, however they were estimated.

Every method answers by *probability*: 0.5 gives the estimate, 0.025 and 0.975 the bounds of the
95% interval. Arguments are ``(series, asked)``, and answers ``(probabilities, series, asked)``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from neural_extremes.distributions.standard import standard_level, standard_rarity
from neural_extremes.neural.quantiles import interpolation_weights

#: Guided tables have a unit of this many scales. Interpolation is then linear at low levels and
#: logarithmic at high ones, and bends where the posterior is too wide for that to matter.
SCALES_PER_UNIT = 8.0


class Curves(Protocol):
    def levels(self, rarity: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
        """The level of each rarity."""

    def rarities(self, level: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
        """The inverse of :meth:`levels`, for each probability."""

    def parameter(self, name: str, probabilities: Sequence[float]) -> np.ndarray:
        """``(probabilities, series)``."""


def _segment(points: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The index of the stretch between rising ``points`` that holds, or is nearest, a position."""
    if len(points) == 1 and points.ndim == 2:
        return np.searchsorted(points[0, 1:-1], position, "right")
    return (points[..., None, 1:-1] <= position[..., None]).sum(axis=-1)


def _ends(points: np.ndarray, segment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Leading axes broadcast."""
    flat = points.ravel()
    left = np.arange(0, len(flat), points.shape[-1]).reshape(*points.shape[:-1], 1) + segment
    return flat[left], flat[left + 1]


@dataclass(frozen=True)
class PosteriorCurves:
    """A table of posterior quantiles of the levels at a few rarities, and what lies between.

    Interpolation has the same weights for every quantile, so curves that rise and do not cross at
    the knots do so everywhere, and can be inverted exactly. Past the last knot each curve goes on
    as a GPD whose shape is the same posterior quantile of the shape.

    Attributes:
        probabilities: Those of the tabulated quantiles.
        knots: Rising rarities, ``(series, knots)`` or ``(1, knots)``.
        table: ``asinh((level - origin) / unit)``, ``(series, knots, probabilities)``.
        origin: ``(series, 1)``.
        unit: ``(series, 1)``.
        guide: The shape of the standard curve along which to interpolate, ``(series, 1)``. With
            None, interpolation is linear in the rarity.
        parameters: Posterior quantiles by name, ``(series, probabilities)``.
    """

    probabilities: tuple[float, ...]
    knots: np.ndarray
    table: np.ndarray
    origin: np.ndarray
    unit: np.ndarray
    guide: np.ndarray | None
    parameters: dict[str, np.ndarray]

    def _quantiles(self, known: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
        weights = interpolation_weights(self.probabilities, probabilities).round(12)
        result = np.empty((len(probabilities), *known.shape[:-1]))
        for row, column in zip(result, weights.T, strict=True):
            # At most two tabulated quantiles count for each wanted one.
            first, *second = np.flatnonzero(column)
            np.multiply(known[..., first], column[first], out=row)
            for k in second:
                row += known[..., k] * column[k]
        return result

    def parameter(self, name: str, probabilities: Sequence[float]) -> np.ndarray:
        return self._quantiles(self.parameters[name], probabilities)

    def _curves(self, probabilities: Sequence[float]) -> np.ndarray:
        # Sorting along the knots makes each curve rise, and keeps the curves in their order.
        return np.sort(self._quantiles(self.table, probabilities), axis=-1)

    def _coordinate(self, rarity: np.ndarray) -> np.ndarray:
        if self.guide is None:
            return rarity
        return np.arcsinh(standard_level(rarity, self.guide) / SCALES_PER_UNIT)

    def _continuation(self, curves: np.ndarray, probabilities: Sequence[float]) -> list[np.ndarray]:
        """The location, scale and shape of the GPD through each curve's last two knots."""
        shape = self.parameter("shape", probabilities)[..., None]
        before, last = np.sinh(curves[..., -2:-1]), np.sinh(curves[..., -1:])
        rise = -standard_level(self.knots[:, -2:-1] - self.knots[:, -1:], shape)
        return [last, np.maximum(last - before, 1e-12) / rise, shape]

    def levels(self, rarity: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
        curves, within = self._curves(probabilities), np.minimum(rarity, self.knots[:, -1:])
        segment = _segment(self.knots, within)
        start, stop, at = self._coordinate(np.array([*_ends(self.knots, segment), within]))
        low, high = _ends(curves, segment)
        level = np.sinh(low + (high - low) * (at - start) / (stop - start))
        if (rarity > within).any():
            _, scale, shape = self._continuation(curves, probabilities)
            level += scale * standard_level(rarity - within, shape)
        return self.origin + self.unit * level

    def rarities(self, level: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
        curves, level = self._curves(probabilities), (level - self.origin) / self.unit
        within = np.minimum(np.arcsinh(level), curves[..., -1:])
        segment = _segment(curves, within)
        start, stop = map(self._coordinate, _ends(self.knots, segment))
        low, high = _ends(curves, segment)
        rarity = start + (stop - start) * (within - low) / np.maximum(high - low, 1e-12)
        if self.guide is not None:
            rarity = standard_rarity(
                SCALES_PER_UNIT * np.sinh(np.maximum(rarity, -700)), self.guide
            )
        last, scale, shape = self._continuation(curves, probabilities)
        return rarity + standard_rarity(np.maximum(level - last, 0) / scale, shape)


@dataclass(frozen=True)
class BootstrapCurves:
    """An estimate with percentile bounds. ``refits`` holds each series' replicates in a row."""

    estimate: Curves
    refits: Curves
    replicates: int

    def _percentiles(
        self, own: np.ndarray, refitted: np.ndarray, probabilities: Sequence[float]
    ) -> np.ndarray:
        refitted = refitted.reshape(-1, self.replicates, *own.shape[2:])
        bounds = np.quantile(refitted, probabilities, axis=1, method="inverted_cdf")
        bounds[np.equal(probabilities, 0.5)] = own
        return bounds

    def levels(self, rarity: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
        refitted = self.refits.levels(rarity.repeat(self.replicates, axis=0), [0.5])
        return self._percentiles(self.estimate.levels(rarity, [0.5]), refitted, probabilities)

    def rarities(self, level: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
        refitted = self.refits.rarities(level.repeat(self.replicates, axis=0), [0.5])
        # A higher curve reaches a level at a lower rarity.
        return -self._percentiles(-self.estimate.rarities(level, [0.5]), -refitted, probabilities)

    def parameter(self, name: str, probabilities: Sequence[float]) -> np.ndarray:
        own, refitted = self.estimate.parameter(name, [0.5]), self.refits.parameter(name, [0.5])
        return self._percentiles(own, refitted, probabilities)
