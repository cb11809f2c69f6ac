"""The distribution of the response in any row, under a fit and under its bootstrap replicates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neural_extremes.core.chunks import map_slices
from neural_extremes.core.result import State
from neural_extremes.distributions.spliced import Spliced, where
from neural_extremes.terms.design import Design

PARTS = ("threshold", "scale", "shape")
_STATE_KEYS = ("threshold", "log_scale", "shape")


@dataclass(frozen=True)
class RowTails(Spliced):
    """A GPD above each row's threshold, and below it the standardised residuals' own distribution.

    ``threshold``, ``scale`` and ``shape`` are ``(replicates, rows)``; ``share`` ``(replicates, 1)``
    is the chance of passing the threshold; ``body`` holds evenly spaced quantiles of
    ``(value - threshold) / scale`` below it.
    """

    threshold: np.ndarray
    scale: np.ndarray
    shape: np.ndarray
    share: np.ndarray
    body: np.ndarray

    def state(self) -> State:
        return {
            "threshold": self.threshold,
            "scale": self.scale,
            "shape": self.shape,
            "exceedance_share": self.share,
            "body_quantiles": self.body,
        }

    @classmethod
    def from_state(cls, state: State) -> "RowTails":
        return cls(
            state["threshold"],
            state["scale"],
            state["shape"],
            state["exceedance_share"],
            state["body_quantiles"],
        )

    @property
    def _shares(self) -> np.ndarray:
        return np.linspace(1e-5, 1, len(self.body))

    def _body_log_survival(self, values: np.ndarray, low: np.ndarray) -> np.ndarray:
        below = np.interp(
            where((values - self.threshold) / self.scale, low), self.body, self._shares
        )
        return np.log1p(-below * where(1 - self.share, low))

    def _body_values(self, log_survival: np.ndarray, low: np.ndarray) -> np.ndarray:
        below = where(-np.expm1(log_survival) / (1 - self.share), low)
        residual = np.interp(below, self._shares, self.body)
        return where(self.threshold, low) + where(self.scale, low) * residual

    def take(self, rows: np.ndarray) -> "RowTails":
        """Of a single replicate, at an array of rows of any shape."""
        return RowTails(
            self.threshold[0, rows],
            self.scale[0, rows],
            self.shape[0, rows],
            np.ravel(self.share)[:1],
            self.body,
        )

    def overall_log_survival(self, level: np.ndarray) -> np.ndarray:
        """The log of the chance that a random row passes ``level``, one for each replicate."""
        with np.errstate(divide="ignore"):
            return np.log(np.exp(self.to_log_survival(level[:, None])).mean(axis=1))

    def overall_level(self, log_survival: float) -> np.ndarray:
        """Its inverse: the root of the mixture, which lies between the rows' own levels."""
        from scipy.optimize.elementwise import find_root

        own = self.from_log_survival(np.full_like(self.share, log_survival))
        low = own.min(axis=1)
        span = own.max(axis=1) - low + 1e-6 * self.scale[:, 0]
        # Past every end point the log is infinite, and the search needs finite values.
        floor = 4 * log_survival - 5

        def gap(position: np.ndarray, which: np.ndarray) -> np.ndarray:
            k = which.astype(np.intp)
            some = RowTails(
                self.threshold[k], self.scale[k], self.shape[k], self.share[k], self.body
            )
            found = some.overall_log_survival(low[k] + position * span[k])
            return np.maximum(found, floor) - log_survival

        root = find_root(
            gap, (-0.01, 1.01), args=(np.arange(len(low)),), tolerances={"xatol": 1e-7}
        )
        return low + span * root.x


@dataclass(frozen=True)
class Coefficients:
    """A fit and its bootstrap replicates, from which any row gets its :class:`RowTails`.

    Attributes:
        designs: Of the threshold, the log scale and the shape.
        values: For each design, ``(1 + replicates, columns)`` with the fit first.
        share: The chance of passing the threshold.
        body: As in :class:`RowTails`.
    """

    designs: tuple[Design, ...]
    values: tuple[np.ndarray, ...]
    share: float
    body: np.ndarray

    def __len__(self) -> int:
        return len(self.values[0])

    def state(self) -> State:
        """Without the designs, which the fits at several thresholds share."""
        return {
            "coefficients": dict(zip(_STATE_KEYS, self.values, strict=True)),
            "exceedance_share": self.share,
            "body_quantiles": self.body,
        }

    @classmethod
    def from_state(cls, state: State, designs: tuple[Design, ...]) -> "Coefficients":
        values = tuple(state["coefficients"][key] for key in _STATE_KEYS)
        return cls(designs, values, state["exceedance_share"], state["body_quantiles"])

    def matrices(self, table: pd.DataFrame) -> list[np.ndarray]:
        return [design.matrix(table) for design in self.designs]

    def tails(self, matrices: list[np.ndarray], part: slice | np.ndarray = slice(0, 1)) -> RowTails:
        """Of the rows of the ``matrices``, under the fit or under a ``part`` of the replicates."""
        threshold, log_scale, shape = (
            each[part] @ matrix.T for each, matrix in zip(self.values, matrices, strict=True)
        )
        scale = np.exp(np.clip(log_scale, -700, 700))  # The range of a float.
        share = np.full((len(threshold), 1), self.share)
        return RowTails(threshold, scale, np.maximum(shape, -1), share, self.body)

    def evaluate(
        self, quantity: Callable[[RowTails], np.ndarray], matrices: list[np.ndarray]
    ) -> np.ndarray:
        """A ``quantity`` under the fit and under each replicate, a few at a time."""
        return map_slices(
            lambda part: [quantity(self.tails(matrices, part))],
            len(self),
            len(matrices[0]),
            2**18,
            parallel=True,
        )[0]

    def first(self, replicates: int) -> "Coefficients":
        """The fit, and so many of its replicates."""
        return replace(self, values=tuple(each[: 1 + replicates] for each in self.values))

    def widened(self, factor: float) -> "Coefficients":
        """The replicates alone, that many times as far from the fit."""
        values = tuple(each[0] + factor * (each[1:] - each[0]) for each in self.values)
        return replace(self, values=values)
