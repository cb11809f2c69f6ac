"""Contours of constant density, from a kernel estimate on a grid."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from neural_extremes.contours.sample import Sample, Tails
from neural_extremes.numerics.lookup import count_up_to

#: In mean absolute deviations.
_BANDWIDTH = 0.25
_AXES = np.array([[-1.0, 0], [0, -1], [1, 0], [0, 1]])


@dataclass(frozen=True)
class Density:
    """Each cell's ``log_mass`` ``(replicates, cells, cells)``, on a grid from ``low`` by
    ``step``.
    """

    log_mass: np.ndarray
    low: np.ndarray
    step: np.ndarray

    @classmethod
    def of(cls, sample: Sample, rarest: float, cells: int) -> "Density":
        """On a grid that holds all but a small part of the ``rarest`` probability."""
        tails = Tails.of(sample, 4, lambda rows, k: (_AXES[k, None] @ sample.points[rows])[:, 0])
        ends = np.quantile(
            tails.levels(np.full((1, 1, 1), -np.log(rarest / 30)))[..., 0], 0.98, axis=0
        )
        low, high = -ends[:2] - 5 * _BANDWIDTH, ends[2:] + 5 * _BANDWIDTH
        step = (high - low) / (cells - 1)
        places = (
            ((sample.points - low[:, None]) / step[:, None]).round().clip(-1, cells).astype(np.intp)
        )
        inside = ((places >= 0) & (places < cells)).all(axis=1)
        flat = (np.arange(len(sample))[:, None] * cells + places[:, 0]) * cells + places[:, 1]
        mass = np.bincount(flat[inside], sample.weights[inside], len(sample) * cells**2)
        widths = np.maximum(_BANDWIDTH / step, 0.7)
        smooth = gaussian_filter(
            mass.reshape(-1, cells, cells), widths, mode="constant", truncate=5, axes=(1, 2)
        )
        return cls(np.log(smooth + 1e-300), low, step)

    def at(self, points: np.ndarray) -> np.ndarray:
        """``(replicates, ...)`` at ``(replicates, ..., 2)``."""
        places = np.moveaxis((points - self.low) / self.step, -1, 0)
        replicates = np.arange(len(points)).reshape(-1, *[1] * (points.ndim - 2)) + 0 * places[0]
        return map_coordinates(self.log_mass, [replicates, *places], order=1, cval=-700)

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

        heights = np.pad(self.log_mass[0], 1, constant_values=-700)
        x, y = (self.low + self.step * np.arange(-1, len(heights) - 1)[:, None]).T
        lines = contour_generator(x, y, heights.T, line_type="Separate").lines(level)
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
