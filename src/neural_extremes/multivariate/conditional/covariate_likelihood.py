"""The conditional model with ``atanh(alpha)`` and ``logit(beta)`` linear in covariates.

The working likelihood has delta-Laplace residuals joined by a Gaussian copula (Richards et al.
2024, section 2.3). A row with a gap counts by its margins alone. A batch of problems climbs
together, by steps from the outer product of the rows' scores.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from neural_extremes.distributions.delta_laplace import log_density, normal_score
from neural_extremes.numerics.scoring import ascend

#: A normal prior this wide on each coefficient keeps a link from running off to its limit.
_RIDGE = 1 / 16
_STEP = 1e-5


@dataclass(frozen=True)
class Problems:
    """Coefficients are ``(problems, variables, k)``: alpha's, beta's, mu, log sigma, log(delta -
    1).

    Attributes:
        x: ``(problems, 1, m)``, with any positive filling.
        y: ``(problems, variables, m)``, NaN where missing.
        designs: Those of alpha and of beta, each ``(problems, columns, m)``.
    """

    x: np.ndarray
    y: np.ndarray
    designs: tuple[np.ndarray, np.ndarray]

    def take(self, rows: np.ndarray) -> "Problems":
        return Problems(self.x[rows], self.y[rows], (self.designs[0][rows], self.designs[1][rows]))

    def evaluate(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood ``(problems,)``, and the rows' scores
        ``(problems, variables * k, m)``.
        """
        split, present = self.designs[0].shape[1], ~np.isnan(self.y)
        alpha = np.tanh(coefficients[..., :split] @ self.designs[0])
        beta = expit(coefficients[..., split:-3] @ self.designs[1])
        mu, log_sigma, log_excess = np.moveaxis(
            np.clip(coefficients[..., -3:], -12, [1e3, 12, 2]), -1, 0
        )[..., None]
        log_x, sigma, delta = np.log(self.x), np.exp(log_sigma), 1 + np.exp(log_excess)
        shrink = np.exp(-beta * log_x)
        z = (np.nan_to_num(self.y) - alpha * self.x) * shrink
        u = np.where(present, (z - mu) / sigma, 0.1)
        (density, slope), score = log_density(u, delta), normal_score(u, delta)

        complete = present.all(axis=1, keepdims=True)
        count, kept, identity = (
            complete.sum(axis=2, keepdims=True),
            score * complete,
            np.eye(self.y.shape[1]),
        )
        products = kept @ kept.mT + identity
        spread = np.sqrt(np.diagonal(products, 0, 1, 2))
        correlation = products / (spread[:, :, None] * spread[:, None])
        pull = (np.linalg.inv(correlation) - identity) @ kept
        height = ((density - log_sigma - beta * log_x) * present - kept * pull / 2).sum(axis=(1, 2))
        height -= count[:, 0, 0] * np.linalg.slogdet(correlation)[1] / 2

        by_u = slope - pull * np.exp(np.minimum(density + score**2 / 2, 20)) * np.sqrt(2 * np.pi)
        nudged = delta + _STEP * (delta - 1)
        by_delta = (
            log_density(u, nudged)[0] - density - pull * (normal_score(u, nudged) - score)
        ) / _STEP
        by_alpha = -by_u * self.x * shrink / sigma * (1 - alpha**2)
        by_beta = -(by_u * z / sigma + 1) * log_x * beta * (1 - beta)
        scores = [
            by_alpha[:, :, None] * self.designs[0][:, None],
            by_beta[:, :, None] * self.designs[1][:, None],
            np.stack([-by_u / sigma, -by_u * u - 1, by_delta], axis=2),
        ]
        return height, (np.concatenate(scores, axis=2) * present[:, :, None]).reshape(
            len(u), -1, u.shape[2]
        )


def climb_regression(
    problems: Problems, start: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best coefficients from a ``start``, and the log-likelihood there."""
    ridge = _RIDGE * np.eye(start[0].size)

    def derivatives(
        point: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        height, scores = problems.take(rows).evaluate(point.reshape(-1, *start.shape[1:]))
        return height, scores.sum(axis=2), scores @ scores.mT + 3 * ridge

    best = ascend(derivatives, start.reshape(len(start), -1), ridge, tolerance).reshape(start.shape)
    return best, problems.evaluate(best)[0]
