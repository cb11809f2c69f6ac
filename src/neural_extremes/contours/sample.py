"""Weighted pairs, and the tails of functions of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from neural_extremes.core.chunks import map_slices
from neural_extremes.numerics.lookup import interpolate

_CELLS = 800
#: Values are tabulated in ``t / (_BEND + |t|)``: finely near the data, and without an upper end.
_BEND = 8.0
_LOWEST = -0.2


@dataclass(frozen=True)
class Sample:
    """``points`` ``(replicates, 2, n)``, with ``weights`` that add up to about 1 in each."""

    points: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.weights)

    def frame(self) -> tuple[np.ndarray, np.ndarray]:
        """The first replicate's mean and mean absolute deviation, for coordinates with no unit."""
        points, weights = self.points[0], self.weights[0] / self.weights[0].sum()
        centre = points @ weights
        return centre, np.abs(points - centre[:, None]) @ weights

    def standardised(self, centre: np.ndarray, unit: np.ndarray) -> "Sample":
        return Sample(
            np.clip((self.points - centre[:, None]) / unit[:, None], -1e9, 1e9), self.weights
        )


@dataclass(frozen=True)
class Tails:
    """``-log P(function > t)`` on a grid of t, ``(replicates, functions, cells)``."""

    rarity: np.ndarray

    @classmethod
    def of(
        cls, sample: Sample, count: int, values: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> "Tails":
        """``values(replicates, functions)`` gives ``(len(replicates), n)`` values of about 1."""

        def tabulate(part: slice) -> list[np.ndarray]:
            replicates, functions = np.divmod(np.arange(part.start, part.stop), count)
            cells = np.clip(_position(values(replicates, functions)), 0, _CELLS - 1).astype(np.intp)
            cells += _CELLS * np.arange(len(cells))[:, None]
            mass = np.bincount(
                cells.ravel(), sample.weights[replicates].ravel(), len(cells) * _CELLS
            )
            above = mass.reshape(-1, _CELLS)[:, ::-1].cumsum(axis=1)[:, ::-1]
            # The tilt keeps the table strictly rising, and so invertible, where there are no
            # points.
            return [1e-9 * np.arange(_CELLS) - np.log(above + 1e-300)]

        (rarity,) = map_slices(
            tabulate, len(sample) * count, sample.weights.shape[1], 2**17, parallel=True
        )
        return cls(rarity.reshape(len(sample), count, _CELLS))

    def rarities(self, levels: np.ndarray) -> np.ndarray:
        """At ``(replicates, functions, m)`` levels."""
        return interpolate(_position(levels), self._grid, self.rarity)

    def levels(self, rarities: np.ndarray) -> np.ndarray:
        position = np.clip(interpolate(rarities, self.rarity, self._grid), 0, _CELLS - 1)
        bent = _LOWEST + position * (1 - _LOWEST) / _CELLS
        return _BEND * bent / (1 - np.abs(bent))

    @property
    def _grid(self) -> np.ndarray:
        return np.arange(_CELLS, dtype=float)[None, None]


def _position(values: np.ndarray) -> np.ndarray:
    return (values / (_BEND + np.abs(values)) - _LOWEST) * (_CELLS / (1 - _LOWEST))
