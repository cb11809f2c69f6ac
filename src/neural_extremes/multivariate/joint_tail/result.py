"""The result of ``joint_tail``."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_numbers
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.result import Result, State
from neural_extremes.core.status import Findings
from neural_extremes.core.types import Name, Numbers
from neural_extremes.multivariate.box.profile import DiagonalProfile
from neural_extremes.multivariate.joint_tail.cluster import (
    LEAST_BELOW,
    Cluster,
    log_factors,
    summed,
)


@dataclass(frozen=True, eq=False, repr=False)
class JointTail(Result):
    """The chance that all the columns of a table are extreme together, from :func:`joint_tail`.

    It is a product over clusters of columns, which are taken to be independent of each other.

    Attributes:
        log_probability: The natural log of the chance per event, with its interval.
        clusters: The names of the columns in each cluster.
        cluster_log_probabilities: The log probability of each cluster, in that order.
        threshold_quantile: The likelihood's threshold, as it was given.
    """

    log_probability: Estimate
    clusters: list[list[Name]]
    cluster_log_probabilities: np.ndarray
    threshold_quantile: float
    _findings: Findings
    _clusters: tuple[Cluster, ...]
    _bootstrap: int
    _seed: int
    _profiles: tuple[DiagonalProfile, ...] | None

    @property
    def method(self) -> str:
        """``"neural"`` for the box network, or ``"mle"`` for Krupskii and Joe's likelihood."""
        return "mle" if self._profiles is None else "neural"

    @property
    def probability(self) -> Estimate:
        """The chance per event, with its interval. Below 1e-308, read :attr:`log_probability`."""
        return self.log_probability.map(lambda logs: float(np.exp(logs)))

    @property
    def confidence(self) -> float:
        """The confidence level of the interval."""
        return self.log_probability.confidence

    def threshold_stability(self, quantiles: Numbers | None = None) -> Estimate:
        """A check: the likelihood's answer at several thresholds, which should be level.

        The network has no threshold, so beside its answer this is a second opinion.

        Args:
            quantiles: The threshold quantiles to try. By default 13 lie around the fit's.

        Returns:
            The log probabilities and their bounds, as Series by quantile.

        Raises:
            InputError: A quantile leaves too few rows, or lies above the levels.
        """
        if quantiles is None:
            quantiles = self._nearby_quantiles()
        asked = check_numbers("quantiles", quantiles, 0, 1).ravel()
        factors = log_factors(self._clusters, 1 - asked, self._bootstrap, self._seed)
        index = pd.Index(asked, name="threshold_quantile")
        return summed(factors, lambda logs: pd.Series(logs, index), self.confidence)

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
            "method": self.method,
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
        } | self._diagonals_state()

    def _diagonals_state(self) -> State:
        if self._profiles is None:
            return {}
        diagonals = [
            {
                "names": names,
                "rows": each.rows,
                "step_rarities": each.step_rarities,
                "counts": each.counts,
                "rarities": each.rarities,
                "log_quantiles": each.log_quantiles,
                "log_independent": each.log_independent,
            }
            for names, each in zip(self.clusters, self._profiles, strict=True)
        ]
        return {"diagonals": diagonals}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        clusters = tuple(
            Cluster(each["names"], each["log_largest"], each["log_level"])
            for each in state["clusters"]
        )
        diagonals = state.get("diagonals", [])
        profiles = tuple(
            DiagonalProfile(
                each["rows"],
                each["step_rarities"],
                each["counts"],
                each["rarities"],
                each["log_quantiles"],
                each["log_independent"],
            )
            for each in diagonals
        )
        return cls(
            Estimate(**state["log_probability"], confidence=state["confidence"]),
            [each["names"] for each in diagonals or state["clusters"]],
            state["cluster_log_probabilities"],
            state["threshold_quantile"],
            Findings.from_state(state["findings"]),
            clusters,
            state["bootstrap"],
            state["seed"],
            profiles if state["method"] == "neural" else None,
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
