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

#: The penalty of a coefficient that has none. It keeps the information invertible.
_FAINT = 1e-4
_FIRST_PENALTY = 100.0
_STRONGEST = 1e9
_ROUNDS = 80
#: Smoothing has settled when a round moves fewer degrees of freedom than this.
_SETTLED = 0.02
#: At an optimum, a further step promises less than half of this in the log-likelihood.
_STATIONARY = 0.1


class Likelihood(Protocol):
    def derivatives(self, coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient and the expected information."""

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        """The gradient's terms, ``(rows, coefficients)``."""


@dataclass(frozen=True)
class PenalisedFit:
    """The maximum of a likelihood, at the smoothness that was chosen for it.

    Attributes:
        penalty: Each coefficient's.
        freedom: Each coefficient's effective degrees of freedom.
        converged: Whether the coefficients are at an optimum and the smoothness has settled.
    """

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

    def replicates(
        self, likelihood: Likelihood, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Bootstrap coefficients ``(count, coefficients)``, each one scoring step from the fit.

        Rows get random weights. The penalty gets noise too, as a prior would, which carries the
        uncertainty about what smoothing has removed.
        """
        scores = likelihood.scores(self.coefficients)
        gradients = np.sqrt(self.penalty) * rng.standard_normal((count, len(self.penalty)))
        for part in row_slices(len(scores), count, 2**21):
            gradients += (rng.standard_exponential((len(scores[part]), count)) - 1).T @ scores[part]
        return self.coefficients + gradients @ self.covariance


def fit_penalised(likelihood: Likelihood, start: np.ndarray, groups: np.ndarray) -> PenalisedFit:
    """Choose the penalties and the coefficients. ``groups`` is each one's, or -1 for no penalty."""
    # Each round starts where the last one ended, so its first evaluation is known.
    evaluate = lru_cache(4)(lambda key: likelihood.derivatives(np.frombuffer(key)))

    def derivatives(points: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        log_likelihood, gradient, information = evaluate(points.tobytes())
        return np.array([log_likelihood]), gradient[None], information[None]

    point = start
    penalty = np.where(groups >= 0, _FIRST_PENALTY, _FAINT)
    previous_freedom = np.zeros(len(start))
    for _ in range(_ROUNDS):
        optimum = ascend(derivatives, point[None], np.diag(penalty), 1e-3, longest=np.inf)
        (point,) = optimum.point
        log_likelihood, gradient, information = evaluate(point.tobytes())
        covariance = np.linalg.inv(information + np.diag(penalty))
        freedom = 1 - penalty * np.diag(covariance)
        settled = np.abs(freedom - previous_freedom).sum() < _SETTLED
        # Scoring also stops where the limit on the shape blocks it, which is no optimum.
        gradient = gradient - penalty * point
        stationary = gradient @ covariance @ gradient < _STATIONARY
        converged = bool(optimum.converged[0] and stationary and settled)
        fit = PenalisedFit(point, covariance, penalty, freedom, float(log_likelihood), converged)
        if settled:
            break
        previous_freedom = freedom
        penalty = _updated_penalty(fit, groups)
    return fit


def _updated_penalty(fit: PenalisedFit, groups: np.ndarray) -> np.ndarray:
    """For each coefficient, its group's degrees of freedom over its group's sum of squares."""
    smoothed = groups >= 0
    member = np.maximum(groups, 0)
    freedom = np.bincount(member, fit.freedom * smoothed)[member]
    squares = np.bincount(member, fit.coefficients**2 * smoothed)[member]
    # A group that has vanished gives 0 / 0, and takes the strongest penalty.
    ratio = (freedom + 1e-12) / (squares + 1e-30)
    return np.where(smoothed, np.clip(ratio, _FAINT, _STRONGEST), _FAINT)
