"""The chance that many variables are all extreme (Krupskii and Joe 2019; Richards et al. 2024).

Variable i must pass the level with exceedance probability ``c_i phi``, where the least c is 1.
That is the event ``T < phi`` for ``T = max((1 - U_i) / c_i)``. Below a threshold ``phi*``, the
share t = T / phi* is given the distribution ``w t + (1 - w) t ** (1 / eta)``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import (
    check_confidence,
    check_count,
    check_number,
    check_numbers,
    check_replicates,
)
from neural_extremes.core.chunks import row_slices
from neural_extremes.core.columns import per_column, positions
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import bootstrapped
from neural_extremes.core.result import Tabulated
from neural_extremes.multivariate.inputs import as_table, log_survivals
from neural_extremes.multivariate.joint_tail.likelihood import log_share
from neural_extremes.multivariate.pairwise import pairwise_dependence

_LEAST_BELOW = 10
_BINS = 128


@dataclass(frozen=True)
class _Cluster:
    """``log T`` of each row, NaN if incomplete, and ``log phi``."""

    names: list[Any]
    log_largest: np.ndarray
    log_level: float

    def log_probability(self, threshold: float, weights: np.ndarray) -> np.ndarray:
        """For each row of resampling ``weights``, ``(replicates, rows)``."""
        if len(self.names) == 1:
            return np.full(len(weights), self.log_level)
        logs = self.log_largest - np.log(threshold)
        below = np.flatnonzero(logs < 0)
        if len(below) < _LEAST_BELOW:
            raise InputError(
                f"Only {len(below)} rows have all of {', '.join(map(str, self.names[:8]))}"
                f"{', ...' * (len(self.names) > 8)} in their top {threshold:.0%}, and "
                f"{_LEAST_BELOW} are needed. Lower threshold_quantile, or use smaller clusters."
            )
        if self.log_level >= np.log(threshold):
            raise InputError(
                f"The level of {self.names[0]!r} and its cluster is not extreme: it lies below "
                f"threshold_quantile={1 - threshold:g}. Count such rows directly."
            )
        # Values that nearly agree are pooled, which makes every replicate cheap.
        _, which = np.unique(np.floor(logs[below] / logs[below].min() * _BINS), return_inverse=True)
        members = np.eye(which.max() + 1, dtype=np.float32)[which]
        counts = (weights[:, below] @ members).astype(float)
        share = np.maximum(counts.sum(axis=1), 0.5) / (weights @ ~np.isnan(logs))
        centres = np.bincount(which, logs[below]) / np.bincount(which)
        return np.log(share) + log_share(centres, counts, self.log_level - np.log(threshold))


@dataclass(frozen=True, eq=False, repr=False)
class JointTail(Tabulated):
    """A joint tail probability, as a product over clusters that are taken to be independent.

    Attributes:
        log_probability: Per row of the table, with a percentile bootstrap interval.
        clusters: The names in each.
        cluster_log_probabilities: The factors, in that order.
        threshold_quantile: As given.
        notes: What the user should know.
    """

    log_probability: Estimate
    clusters: list[list[Any]]
    cluster_log_probabilities: np.ndarray
    threshold_quantile: float
    notes: tuple[str, ...]
    _clusters: tuple[_Cluster, ...]
    _bootstrap: int
    _seed: int

    @property
    def probability(self) -> Estimate:
        """It underflows to 0 below 1e-308, where :attr:`log_probability` does not."""
        return self.log_probability.map(lambda logs: float(np.exp(logs)))

    @property
    def confidence(self) -> float:
        return self.log_probability.confidence

    def threshold_stability(self, quantiles: Any = None) -> Estimate:
        """The log probability at other threshold quantiles, as Series. It should be level."""
        if quantiles is None:
            least = max(
                np.exp(max(np.sort(each.log_largest)[_LEAST_BELOW], each.log_level))
                for each in self._clusters
            )
            chosen = 1 - self.threshold_quantile
            quantiles = 1 - np.linspace(
                min(1.6 * chosen, 0.9), max(0.4 * chosen, min(1.01 * least, chosen)), 13
            )
        asked = check_numbers("quantiles", quantiles, 0, 1).ravel()
        weights = _weights(self._clusters, self._bootstrap, self._seed)
        factors = np.stack([_factors(self._clusters, 1 - each, weights) for each in asked], -1)
        index = pd.Index(asked, name="threshold_quantile")
        return _summed(factors, lambda logs: pd.Series(logs, index), self.confidence)

    def _index(self) -> Any:
        return pd.Index([", ".join(map(str, each)) for each in self.clusters], name="cluster")

    def _estimates(self) -> dict[str, Any]:
        return {"log_probability": self.cluster_log_probabilities}

    def __repr__(self) -> str:
        title = (
            f"Joint tail over {len(self.clusters)} cluster(s); log probability: "
            f"{self.log_probability}"
        )
        return "\n  ".join([title, *self.notes])


def _weights(clusters: tuple[_Cluster, ...], bootstrap: int, seed: int) -> np.ndarray:
    """How often each row counts: once in the data, then in each resample."""
    rows, rng = len(clusters[0].log_largest), np.random.default_rng(seed)
    weights = np.ones((1 + bootstrap, rows), np.float32)
    for part in row_slices(bootstrap, rows):
        count = part.stop - part.start
        draws = rng.integers(rows, size=(count, rows)) + rows * np.arange(count)[:, None]
        weights[1:][part] = np.bincount(draws.ravel(), minlength=draws.size).reshape(count, rows)
    return weights


def _factors(clusters: tuple[_Cluster, ...], threshold: float, weights: np.ndarray) -> np.ndarray:
    return np.array([cluster.log_probability(threshold, weights) for cluster in clusters])


def _summed(factors: np.ndarray, label: Callable[[np.ndarray], Any], confidence: float) -> Estimate:
    """From ``(clusters, 1 + replicates, ...)``."""
    total = factors.sum(axis=0)
    return bootstrapped(
        total[0], (lambda: total[1:]) if len(total) > 1 else None, label, confidence
    )


def _grouping(
    table: Any, names: list[Any], clusters: Any, known_margins: str | None
) -> list[list[int]]:
    if clusters is None:
        return [list(range(len(names)))]
    if isinstance(clusters, str | int):
        number = (
            None
            if clusters == "auto"
            else check_count('clusters, unless "auto" or lists of columns,', clusters, 1)
        )
        clusters = pairwise_dependence(
            pd.DataFrame(table, columns=names), clusters=number, known_margins=known_margins
        ).clusters
    groups = [positions(names, cluster) for cluster in clusters]
    if sorted(k for group in groups for k in group) != list(range(len(names))) or not all(groups):
        raise InputError("clusters must name every column exactly once.")
    return groups


def joint_tail(
    table: Any,
    quantile: Any,
    *,
    clusters: Any = "auto",
    threshold_quantile: float = 0.75,
    known_margins: str | None = None,
    bootstrap: int = 200,
    confidence: float = 0.95,
    seed: int = 0,
) -> JointTail:
    """The probability that every column passes its marginal ``quantile`` in the same row.

    Args:
        table: A column per variable, with independent rows.
        quantile: One for all, or one per column as a list or by name.
        clusters: ``"auto"`` for those of :func:`pairwise_dependence`, their number, lists of
            columns, or None for a single cluster.
        threshold_quantile: The fit uses the rows in which a whole cluster passes it: 1 - phi*.
        known_margins: Such as ``"gumbel"``, if the data are on those. By default ranks are used.
        bootstrap: The number of resamples of the rows; 0 for no interval.
        confidence: Of the interval.
        seed: For the bootstrap.
    """
    threshold = 1 - check_number("threshold_quantile", threshold_quantile, 0, 1)
    values, names = as_table(table, least=30)
    log_levels = np.log1p(-per_column("quantile", quantile, names, 0, 1))
    logs, groups = (
        log_survivals(values, names, known_margins),
        _grouping(values.T, names, clusters, known_margins),
    )

    parts, idle, notes = [], [], []
    for group in groups:
        level = log_levels[group].min()
        scaled = logs[group] - (log_levels[group] - level)[:, None]
        parts.append(_Cluster([names[k] for k in group], scaled.max(axis=0), level))
        setters = log_levels[group][
            scaled[:, parts[-1].log_largest < np.log(threshold)].argmax(axis=0)
        ]
        idle += [
            names[k]
            for k in group
            if log_levels[k] > level and np.sum(setters >= log_levels[k]) < 0.05 * len(setters)
        ]
    if idle:
        notes.append(
            f"{len(idle)} variable(s) with less extreme levels, such as {idle[0]!r}, hardly ever "
            "decide the event in the data. The probability is in effect extrapolated from the "
            "others, and may be too high."
        )
        warn(notes[-1])
    if len(groups) > 1:
        notes.append(
            f"The {len(groups)} clusters are taken to be independent. If they are not, the "
            "probability is too low."
        )
    if np.isnan(logs).any():
        notes.append(
            "Each cluster uses its complete rows: at least "
            f"{min(np.isfinite(p.log_largest).sum() for p in parts):,}."
        )

    check_replicates(bootstrap, seed)
    weights = _weights(tuple(parts), bootstrap, seed)
    factors = _factors(tuple(parts), threshold, weights)
    return JointTail(
        _summed(factors, float, check_confidence(confidence)),
        [part.names for part in parts],
        factors[:, 0],
        float(threshold_quantile),
        tuple(notes),
        tuple(parts),
        bootstrap,
        seed,
    )
