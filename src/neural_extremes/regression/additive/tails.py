"""The distribution of the response in any row, under a fit and under its bootstrap replicates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neural_extremes.core.chunks import map_slices
from neural_extremes.distributions.spliced import Spliced, where
from neural_extremes.terms.design import Design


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
        height = np.interp(below, self._shares, self.body)
        return where(self.threshold, low) + where(self.scale, low) * height

    def take(self, rows: np.ndarray) -> "RowTails":
        """Of a single replicate, at an array of rows of any shape."""
        return RowTails(
            self.threshold[0, rows],
            self.scale[0, rows],
            self.shape[0, rows],
            self.share[0, 0],
            self.body,
        )

    def overall_log_survival(self, level: np.ndarray) -> np.ndarray:
        """Of one level per replicate, over all rows."""
        with np.errstate(divide="ignore"):
            return np.log(np.exp(self.to_log_survival(level[:, None])).mean(axis=1))

    def overall_level(self, log_survival: float) -> np.ndarray:
        """Its inverse: the root of the mixture, which lies between the rows' own levels."""
        from scipy.optimize.elementwise import find_root

        own = self.from_log_survival(np.full_like(self.share, log_survival))
        low, high = own.min(axis=1), own.max(axis=1)
        span = high - low + 1e-6 * self.scale[:, 0]

        def gap(position: np.ndarray, which: np.ndarray) -> np.ndarray:
            k = which.astype(np.intp)
            some = RowTails(
                self.threshold[k], self.scale[k], self.shape[k], self.share[k], self.body
            )
            return (
                np.maximum(
                    some.overall_log_survival(low[k] + position * span[k]), 4 * log_survival - 5
                )
                - log_survival
            )

        return (
            low
            + span
            * find_root(
                gap, (-0.01, 1.01), args=(np.arange(len(low)),), tolerances={"xatol": 1e-7}
            ).x
        )


@dataclass(frozen=True)
class Tails:
    """``(replicates, k)`` coefficients of the threshold, the log scale and the shape; the fit
    first.
    """

    designs: tuple[Design, ...]
    coefficients: tuple[np.ndarray, ...]
    share: np.ndarray
    body: np.ndarray

    def __len__(self) -> int:
        return len(self.share)

    def matrices(self, table: pd.DataFrame) -> list[np.ndarray]:
        return [design.matrix(table) for design in self.designs]

    def rows(self, matrices: list[np.ndarray], part: slice | np.ndarray = slice(0, 1)) -> RowTails:
        threshold, log_scale, shape = (
            each[part] @ matrix.T for each, matrix in zip(self.coefficients, matrices, strict=True)
        )
        return RowTails(
            threshold,
            np.exp(np.clip(log_scale, -700, 700)),
            np.maximum(shape, -1),
            self.share[part, None],
            self.body,
        )

    def answer(
        self,
        question: Callable[[RowTails], np.ndarray],
        matrices: list[np.ndarray],
        count: int | None = None,
    ) -> np.ndarray:
        """For the first ``count`` replicates, or all, a few at a time."""
        return map_slices(
            lambda part: [question(self.rows(matrices, part))],
            count or len(self),
            len(matrices[0]),
            2**18,
            parallel=True,
        )[0]

    def first(self, replicates: int) -> "Tails":
        """The fit, and so many of its replicates."""
        coefficients = tuple(each[: 1 + replicates] for each in self.coefficients)
        return replace(self, coefficients=coefficients, share=self.share[: 1 + replicates])

    def widened(self, factor: float) -> "Tails":
        """The replicates alone, that many times as far from the fit."""
        coefficients = tuple(each[0] + factor * (each[1:] - each[0]) for each in self.coefficients)
        return replace(self, coefficients=coefficients, share=self.share[1:])
