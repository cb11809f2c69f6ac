"""Penalised likelihood with smoothness chosen by approximate REML.

Each group of coefficients has a ridge penalty of its own. Fisher scoring alternates with the
update of Wood and Fasiolo (2017): a group's penalty is its effective degrees of freedom over its
sum of squares.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from neural_extremes.core.chunks import row_slices
from neural_extremes.numerics.scoring import ascend

_FAINT = 1e-4
_STRONGEST = 1e9
_ROUNDS = 80


class Model(Protocol):
    def derivatives(self, coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient and the expected information."""

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        """The gradient's terms, ``(rows, coefficients)``."""


@dataclass(frozen=True)
class PenalisedFit:
    """``penalty`` and ``freedom``, the effective degrees of freedom, are per coefficient."""

    coefficients: np.ndarray
    covariance: np.ndarray
    penalty: np.ndarray
    freedom: np.ndarray
    log_likelihood: float
    converged: bool

    def bic(self, rows: int) -> float:
        return -2 * self.log_likelihood + np.log(rows) * self.freedom.sum()

    def bic_without(self, chosen: np.ndarray, rows: int) -> float:
        """Roughly how the BIC would change if these coefficients were 0."""
        some = self.coefficients[chosen]
        evidence = (
            some @ np.linalg.solve(self.covariance[np.ix_(chosen, chosen)], some)
            + self.penalty[chosen] @ some**2
        )
        return evidence - np.log(rows) * max(self.freedom[chosen].sum(), 0.5)

    def replicates(self, model: Model, count: int, rng: np.random.Generator) -> np.ndarray:
        """Bootstrap coefficients ``(count, coefficients)``, each one scoring step from the fit.

        Rows get random weights. The penalty gets noise too, as a prior would, which carries the
        doubt about what smoothing has removed.
        """
        scores = model.scores(self.coefficients)
        pull = np.sqrt(self.penalty) * rng.standard_normal((count, len(self.penalty)))
        for part in row_slices(len(scores), count, 2**21):
            pull += (rng.standard_exponential((len(scores[part]), count)) - 1).T @ scores[part]
        return self.coefficients + pull @ self.covariance


def fit_penalised(model: Model, start: np.ndarray, groups: np.ndarray) -> PenalisedFit:
    """``groups`` gives each coefficient's group, or -1 for no penalty."""
    smoothed, member = groups >= 0, np.maximum(groups, 0)
    penalty, point, freedom = np.where(smoothed, 100.0, _FAINT), start, np.zeros(len(start))
    # Each round starts where the last one ended.
    at = lru_cache(4)(lambda key: model.derivatives(np.frombuffer(key)))

    def derivatives(points: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        height, gradient, information = at(points.tobytes())
        return np.array([height]), gradient[None], information[None]

    for _ in range(_ROUNDS):
        (point,) = ascend(derivatives, point[None], np.diag(penalty), 1e-3, longest=np.inf)
        height, gradient, information = at(point.tobytes())
        covariance = np.linalg.inv(information + np.diag(penalty))
        freedom, previous = 1 - penalty * np.diag(covariance), freedom
        gradient = gradient - penalty * point
        converged = gradient @ covariance @ gradient < 0.1
        fit = PenalisedFit(point, covariance, penalty, freedom, float(height), bool(converged))
        if np.abs(freedom - previous).sum() < 0.02:
            break
        used, squares = (
            np.bincount(member, each * smoothed)[member] for each in (freedom, point**2)
        )
        penalty = np.where(
            smoothed, np.clip((used + 1e-12) / (squares + 1e-30), _FAINT, _STRONGEST), _FAINT
        )
    return fit
