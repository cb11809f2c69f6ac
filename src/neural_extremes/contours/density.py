"""Contours of constant density, from a kernel estimate on a grid."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from neural_extremes.contours.sample import Sample, SurvivalTables
from neural_extremes.numerics.lookup import count_up_to

#: The kernel's standard deviation, in mean absolute deviations.
_BANDWIDTH = 0.25
#: The kernel is cut off at so many bandwidths.
_REACH = 5
#: The log mass off the grid: below that of any cell.
_EMPTY = -700
_AXES = np.array([[-1.0, 0], [0, -1], [1, 0], [0, 1]])


@dataclass(frozen=True)
class Density:
    """The ``log_mass`` ``(replicates, cells, cells)`` of a grid from ``low`` by ``step``."""

    log_mass: np.ndarray
    low: np.ndarray
    step: np.ndarray

    @classmethod
    def of(cls, sample: Sample, rarest: float, cells: int) -> "Density":
        """On a grid that holds all but a small part of the ``rarest`` probability."""
        tables = SurvivalTables.of(
            sample, 4, lambda rows, k: (_AXES[k, None] @ sample.points[rows])[:, 0]
        )
        ends = np.quantile(
            tables.levels(np.full((1, 1, 1), -np.log(rarest / 30)))[..., 0], 0.98, axis=0
        )
        low = -ends[:2] - _REACH * _BANDWIDTH
        high = ends[2:] + _REACH * _BANDWIDTH
        step = (high - low) / (cells - 1)
        places = (
            ((sample.points - low[:, None]) / step[:, None]).round().clip(-1, cells).astype(np.intp)
        )
        inside = ((places >= 0) & (places < cells)).all(axis=1)
        flat = (np.arange(len(sample))[:, None] * cells + places[:, 0]) * cells + places[:, 1]
        mass = np.bincount(flat[inside], sample.weights[inside], len(sample) * cells**2)
        widths = np.maximum(_BANDWIDTH / step, 0.7)
        smooth = gaussian_filter(
            mass.reshape(-1, cells, cells), widths, mode="constant", truncate=_REACH, axes=(1, 2)
        )
        return cls(np.log(smooth + 1e-300), low, step)

    def at(self, points: np.ndarray) -> np.ndarray:
        """``(replicates, ...)`` at ``(replicates, ..., 2)``."""
        places = np.moveaxis((points - self.low) / self.step, -1, 0)
        replicates = np.arange(len(points)).reshape(-1, *[1] * (points.ndim - 2)) + 0 * places[0]
        return map_coordinates(self.log_mass, [replicates, *places], order=1, cval=_EMPTY)

    def levels(self, locks: np.ndarray, probabilities: np.ndarray | None) -> np.ndarray:
        """The log mass at the lock points, or that outside which the ``probabilities`` lie."""
        if probabilities is None:
            return self.at(locks)
        ordered = np.sort(self.log_mass.reshape(len(locks), -1))
        # What lies off the grid is at most a small part of the probability.
        return np.take_along_axis(
            ordered, count_up_to(np.exp(ordered).cumsum(axis=1), probabilities), 1
        )

    def pieces(self, level: float) -> list[np.ndarray]:
        """The first replicate's closed lines, each ``(points, 2)``, the longest first."""
        from contourpy import contour_generator

        log_mass = np.pad(self.log_mass[0], 1, constant_values=_EMPTY)
        x, y = (self.low + self.step * np.arange(-1, len(log_mass) - 1)[:, None]).T
        lines = contour_generator(x, y, log_mass.T, line_type="Separate").lines(level)
        return sorted(map(np.asarray, lines), key=len, reverse=True)

    def outermost(self, levels: np.ndarray, rays: np.ndarray) -> np.ndarray:
        """The last point at each level along ``(levels, rays, 2)``; as the contours of ``rays``."""
        cells = self.log_mass.shape[1]
        ends = np.where(rays > 0, self.low + self.step * (cells - 1), self.low)
        longest = (np.abs(ends) / np.maximum(np.abs(rays), 1e-9)).min(axis=-1, keepdims=True) * rays
        shares = np.linspace(0, 1, cells)
        points = longest[:, :, None] * shares[:, None]
        inside = (
            self.at(np.broadcast_to(points, (len(levels), *points.shape)))
            >= levels[..., None, None]
        )
        return (inside * (shares + 0.5 / cells)).max(axis=3)[..., None] * longest
