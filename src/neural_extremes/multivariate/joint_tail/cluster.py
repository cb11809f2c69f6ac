"""The chance that all of one cluster are extreme (Krupskii and Joe 2019; Richards et al. 2024).

Variable i must pass the level with exceedance probability ``c_i phi``, where the least c is 1.
That is the event ``T < phi`` for ``T = max((1 - U_i) / c_i)``. Below a threshold ``phi*``, the
share t = T / phi* is given the distribution ``w t + (1 - w) t ** (1 / eta)``.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neural_extremes.core.errors import InputError
from neural_extremes.multivariate.joint_tail.likelihood import log_share

LEAST_BELOW = 10
_BINS = 128
_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Cluster:
    """Variables whose extremes come together, reduced to the one variable T.

    Attributes:
        names: Those of its columns.
        log_largest: ``log T`` of each row, NaN if the row is incomplete.
        log_level: ``log phi``.
    """

    names: list[Any]
    log_largest: np.ndarray
    log_level: float

    def log_probability(self, threshold: float, weights: np.ndarray) -> np.ndarray:
        """``log P(T < phi)`` for each row of resampling ``weights``, ``(replicates, rows)``."""
        if len(self.names) == 1:
            return np.full(len(weights), self.log_level)
        logs = self.log_largest - np.log(threshold)
        below = np.flatnonzero(logs < 0)
        self._check(threshold, len(below))
        # Values that nearly agree are pooled, which makes every replicate cheap.
        _, which = np.unique(np.floor(logs[below] / logs[below].min() * _BINS), return_inverse=True)
        members = np.eye(which.max() + 1, dtype=np.float32)[which]
        counts = (weights[:, below] @ members).astype(float)
        share = np.maximum(counts.sum(axis=1), 0.5) / (weights @ ~np.isnan(logs))
        centres = np.bincount(which, logs[below]) / np.bincount(which)
        return np.log(share) + log_share(centres, counts, self.log_level - np.log(threshold))

    def _check(self, threshold: float, rows_below: int) -> None:
        if rows_below < LEAST_BELOW:
            shown = ", ".join(map(str, self.names[:_NAMES_SHOWN]))
            more = ", ..." if len(self.names) > _NAMES_SHOWN else ""
            raise InputError(
                f"Only {rows_below} rows have all of {shown}{more} in their top {threshold:.0%}, "
                f"and {LEAST_BELOW} are needed. Lower threshold_quantile, or use smaller clusters."
            )
        if self.log_level >= np.log(threshold):
            raise InputError(
                f"The level of {self.names[0]!r} and its cluster is not extreme: it lies below "
                f"threshold_quantile={1 - threshold:g}. Count such rows directly."
            )
