"""Penalised likelihood with smoothness chosen by approximate REML.

Each group of coefficients has a ridge penalty of its own. Fisher scoring alternates with the
update of Wood and Fasiolo (2017): a group's penalty is its effective degrees of freedom over its
sum of squares.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from neural_extremes.chunks import row_slices

_FAINT = 1e-4
_STRONGEST = 1e9
_ITERATIONS = 80


class Model(Protocol):
    def log_likelihood(self, coefficients: np.ndarray) -> float:
        """Minus infinity outside the support."""

    def derivatives(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the expected information."""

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
    penalty = np.where(smoothed, 100.0, _FAINT)
    point, height, freedom, converged = (
        start,
        model.log_likelihood(start),
        np.zeros(len(start)),
        False,
    )
    for _ in range(_ITERATIONS):
        gradient, information = model.derivatives(point)
        covariance = np.linalg.inv(information + np.diag(penalty))
        step = covariance @ (gradient - penalty * point)
        gain, before = step @ (gradient - penalty * point), height - penalty @ point**2 / 2
        for size in 0.5 ** np.arange(25):
            trial = point + size * step
            trial_height = model.log_likelihood(trial)
            if trial_height - penalty @ trial**2 / 2 >= before + 0.1 * size * gain - 1e-9:
                point, height = trial, trial_height
                break
        freedom, previous = 1 - penalty * np.diag(covariance), freedom
        converged = gain < 2e-3 and np.abs(freedom - previous).sum() < 0.02
        if converged:
            break
        if gain < 20:
            used, squares = (
                np.bincount(member, each * smoothed)[member] for each in (freedom, point**2)
            )
            penalty = np.where(
                smoothed, np.clip((used + 1e-12) / (squares + 1e-30), _FAINT, _STRONGEST), _FAINT
            )
    return PenalisedFit(point, covariance, penalty, freedom, height, converged or gain < 0.1)
