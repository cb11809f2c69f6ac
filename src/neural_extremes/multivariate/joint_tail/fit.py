"""The chance that many variables are all extreme, as a product over independent clusters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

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
from neural_extremes.core.errors import InputError
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import bootstrapped
from neural_extremes.core.result import Result, State
from neural_extremes.core.status import Finding, Findings, Severity
from neural_extremes.multivariate.inputs import as_table, log_survivals
from neural_extremes.multivariate.joint_tail.cluster import LEAST_BELOW, Cluster
from neural_extremes.multivariate.pairwise import pairwise_dependence

#: A variable is idle if those no rarer than it set T in less than this share of the fitted rows.
_IDLE_SHARE = 0.05

_IDLE = Finding(
    "idle_variables",
    Severity.DOUBT,
    "{count} variable(s) with less extreme levels, such as {name!r}, hardly ever decide the event "
    "in the data. The probability is in effect extrapolated from the others, and may be too high.",
)
_INDEPENDENT = Finding(
    "independent_clusters",
    Severity.NOTE,
    "The {count} clusters are taken to be independent. If they are not, the probability is too "
    "low.",
)
_INCOMPLETE = Finding(
    "incomplete", Severity.NOTE, "Each cluster uses its complete rows: at least {count:,}."
)


@dataclass(frozen=True, eq=False, repr=False)
class JointTail(Result):
    """A joint tail probability, as a product over clusters that are taken to be independent.

    Attributes:
        log_probability: Per row of the table, with a percentile bootstrap interval.
        clusters: The names in each.
        cluster_log_probabilities: The factors, in that order.
        threshold_quantile: As given.
    """

    log_probability: Estimate
    clusters: list[list[Any]]
    cluster_log_probabilities: np.ndarray
    threshold_quantile: float
    _findings: Findings
    _clusters: tuple[Cluster, ...]
    _bootstrap: int
    _seed: int
    _method: str = "mle"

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
            quantiles = self._nearby_quantiles()
        asked = check_numbers("quantiles", quantiles, 0, 1).ravel()
        weights = _resampling_weights(self._clusters, self._bootstrap, self._seed)
        factors = np.stack([_log_factors(self._clusters, 1 - each, weights) for each in asked], -1)
        index = pd.Index(asked, name="threshold_quantile")
        return _summed(factors, lambda logs: pd.Series(logs, index), self.confidence)

    def _nearby_quantiles(self) -> np.ndarray:
        """Thresholds on both sides of the chosen one, as far as every cluster can be fitted."""
        least = max(
            np.exp(max(np.sort(each.log_largest)[LEAST_BELOW], each.log_level))
            for each in self._clusters
        )
        chosen = 1 - self.threshold_quantile
        widest = min(1.6 * chosen, 0.9)
        narrowest = max(0.4 * chosen, min(1.01 * least, chosen))
        return 1 - np.linspace(widest, narrowest, 13)

    def _state(self) -> State:
        total = self.log_probability
        return {
            "method": self._method,
            "log_probability": {"value": total.value, "lower": total.lower, "upper": total.upper},
            "confidence": self.confidence,
            "cluster_log_probabilities": self.cluster_log_probabilities,
            "clusters": [
                {"names": each.names, "log_largest": each.log_largest, "log_level": each.log_level}
                for each in self._clusters
            ],
            "threshold_quantile": self.threshold_quantile,
            "bootstrap": self._bootstrap,
            "seed": self._seed,
            "findings": self._findings.state(),
        }

    @classmethod
    def _from_state(cls, state: State) -> Self:
        clusters = tuple(
            Cluster(each["names"], each["log_largest"], each["log_level"])
            for each in state["clusters"]
        )
        return cls(
            Estimate(**state["log_probability"], confidence=state["confidence"]),
            [cluster.names for cluster in clusters],
            state["cluster_log_probabilities"],
            state["threshold_quantile"],
            Findings.from_state(state["findings"]),
            clusters,
            state["bootstrap"],
            state["seed"],
            state["method"],
        )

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


def _resampling_weights(clusters: tuple[Cluster, ...], bootstrap: int, seed: int) -> np.ndarray:
    """How often each row counts: once in the data, then in each resample."""
    rows, rng = len(clusters[0].log_largest), np.random.default_rng(seed)
    weights = np.ones((1 + bootstrap, rows), np.float32)
    for part in row_slices(bootstrap, rows):
        count = part.stop - part.start
        draws = rng.integers(rows, size=(count, rows)) + rows * np.arange(count)[:, None]
        weights[1:][part] = np.bincount(draws.ravel(), minlength=draws.size).reshape(count, rows)
    return weights


def _log_factors(
    clusters: tuple[Cluster, ...], threshold: float, weights: np.ndarray
) -> np.ndarray:
    return np.array([cluster.log_probability(threshold, weights) for cluster in clusters])


def _summed(factors: np.ndarray, label: Callable[[np.ndarray], Any], confidence: float) -> Estimate:
    """The sum over clusters of ``(clusters, 1 + replicates, ...)``, with its interval."""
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


def _reduced(
    names: list[Any], logs: np.ndarray, log_levels: np.ndarray, threshold: float
) -> tuple[Cluster, list[Any]]:
    """The cluster of these variables, from their log survivals, and those of them that are idle."""
    rarest = log_levels.min()
    scaled = logs - (log_levels - rarest)[:, None]
    cluster = Cluster(names, scaled.max(axis=0), rarest)
    deciding = log_levels[scaled[:, cluster.log_largest < np.log(threshold)].argmax(axis=0)]
    idle = [
        name
        for name, level in zip(names, log_levels, strict=True)
        if level > rarest and np.sum(deciding >= level) < _IDLE_SHARE * len(deciding)
    ]
    return cluster, idle


def _findings_of(clusters: tuple[Cluster, ...], idle: list[Any]) -> Findings:
    found = []
    if idle:
        found.append(_IDLE.about(count=len(idle), name=idle[0]))
    if len(clusters) > 1:
        found.append(_INDEPENDENT.about(count=len(clusters)))
    if any(np.isnan(each.log_largest).any() for each in clusters):
        complete = min(np.isfinite(each.log_largest).sum() for each in clusters)
        found.append(_INCOMPLETE.about(count=complete))
    return Findings.single(found)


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
    logs = log_survivals(values, names, known_margins)
    reduced = [
        _reduced([names[k] for k in group], logs[group], log_levels[group], threshold)
        for group in _grouping(values.T, names, clusters, known_margins)
    ]
    parts = tuple(cluster for cluster, _ in reduced)
    findings = _findings_of(parts, [name for _, idle in reduced for name in idle])
    findings.report(None)

    check_replicates(bootstrap, seed)
    factors = _log_factors(parts, threshold, _resampling_weights(parts, bootstrap, seed))
    return JointTail(
        _summed(factors, float, check_confidence(confidence)),
        [part.names for part in parts],
        factors[:, 0],
        float(threshold_quantile),
        findings,
        parts,
        bootstrap,
        seed,
    )
