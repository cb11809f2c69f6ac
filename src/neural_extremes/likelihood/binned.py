"""Likelihoods whose parameters may differ by bin, at a price that cross-validation chooses.

The penalty is its weight times the variance over the bins: (7) and (16) of Towe et al. (2024).
Scales enter in logs, so the weight has no unit. A batch of problems is solved at once by Fisher
scoring.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from neural_extremes.chunks import map_slices

PENALTIES = np.geomspace(0.1, 1e5, 13)
_ITERATIONS = 200
#: A held-out value past a fitted end point costs this much, and not everything.
_WORST = -12.0

#: From parameters ``(problems, k, n)`` and data ``(problems, columns, n)``: the log-likelihood's
#: terms, their scores ``(problems, k, n)``, and two roots of the information
#: ``(2, problems, k, n)``.
Terms = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def gpd_terms(
    parameters: np.ndarray, data: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the log scale and the shape, for excesses of about 1."""
    log_scale, shape = (
        parameters[:, 0],
        np.where(np.abs(parameters[:, 1]) < 1e-6, 1e-6, parameters[:, 1]),
    )
    excess = data[:, 0] * np.exp(-log_scale)
    growth = np.maximum(1 + shape * excess, 1e-30)
    rarity, ratio = np.log(growth) / shape, excess / growth
    height = np.where(growth > 1e-30, -log_scale - (1 + shape) * rarity, -1e30)
    scores = np.stack([(1 + shape) * ratio - 1, (rarity - (1 + shape) * ratio) / shape], axis=1)
    held = np.maximum(shape, -0.4)
    first, second = (1 + 2 * held) ** -0.5, 1 / (1 + held)
    roots = np.array([[first, first * second], [0 * first, second]]).swapaxes(1, 2)
    return height, scores, roots


def dependence_terms(
    laplace: bool, parameters: np.ndarray, data: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of alpha, beta, mu and log sigma, for (x, y) with Gaussian or Laplace residuals."""
    (alpha, beta, mu, log_sigma), (x, y) = parameters.swapaxes(0, 1), data.swapaxes(0, 1)
    log_x, sigma = np.log(x), np.exp(log_sigma)
    power, zero = np.exp(beta * log_x), np.zeros(x.shape)
    residual = ((y - alpha * x) / power - mu) / sigma
    # The Laplace's corner is rounded, so that it has a slope.
    loss = np.sqrt(2 * residual**2 + 0.005) if laplace else residual**2 / 2
    pull = 2 * residual / loss if laplace else residual
    mean = np.stack([x / power, mu * log_x, zero + 1, zero], axis=1) / sigma[:, None]
    spread = np.stack([zero, log_x, zero, zero + 1], axis=1)
    scores = pull[:, None] * mean + (pull * residual - 1)[:, None] * spread
    roots = np.stack([2**0.5 * mean, spread] if laplace else [mean, 2**0.5 * spread])
    return -log_sigma - beta * log_x - loss, scores, roots


@dataclass(frozen=True)
class Problems:
    """A batch of samples.

    Attributes:
        data: ``(problems, columns, n)``, filled out with harmless values of ``weights`` 0.
        bins: ``(problems, n)``, below ``count``.
        start: ``(k,)`` parameters under which any data are possible.
        varies: Which of them differ by bin.
        bounds: ``(2, k)``.
    """

    terms: Terms
    data: np.ndarray
    bins: np.ndarray
    weights: np.ndarray
    count: int
    start: np.ndarray
    varies: np.ndarray
    bounds: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Problems":
        return replace(self, data=self.data[rows], bins=self.bins[rows], weights=self.weights[rows])

    def _terms(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.terms(np.take_along_axis(parameters, self.bins[:, None], 2), self.data)

    def solve(self, penalty: np.ndarray) -> np.ndarray:
        """``(problems, k, bins)``, for a weight of the penalty for each problem."""
        return map_slices(
            lambda part: [self.take(part)._solve(penalty[part])],
            len(penalty),
            self.bins.shape[1],
            2**15,
        )[0]

    def _solve(self, penalty: np.ndarray) -> np.ndarray:
        # `expand` maps the free parameters to all of them in all bins.
        owner = np.repeat(np.arange(len(self.start)), np.where(self.varies, self.count, 1))
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        expand = 1.0 * (
            (owner == np.arange(len(self.start))[:, None, None])
            & (~self.varies[owner] | (place == np.arange(self.count)[:, None]))
        )
        centred = (expand - expand.mean(axis=1, keepdims=True)).reshape(-1, len(owner))
        roughness, (low, high) = 2 * centred.T @ centred / self.count, self.bounds[:, owner]
        shares = (self.bins[..., None] == np.arange(self.count)) * self.weights[..., None]

        def ascent(
            point: np.ndarray, rows: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """The penalised height, the scoring step, and the gain that it promises."""
            terms, scores, roots = self.take(rows)._terms(np.tensordot(point, expand, (1, 2)))
            pull = penalty[rows, None] * (point @ roughness)
            gradient = np.tensordot(scores @ shares[rows], expand, 2) - pull
            blocks = np.einsum("rpkn,rpln->pkln", roots, roots) @ shares[rows, None]
            information = np.tensordot(blocks, np.einsum("kbf,lbg->klbfg", expand, expand), 3)
            free = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
            information = (
                (information + penalty[rows, None, None] * roughness)
                * free[:, None]
                * free[..., None]
            )
            step = np.linalg.solve(
                information + 1e-4 * np.eye(len(owner)), (gradient * free)[..., None]
            )[..., 0]
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
            height = np.vecdot(terms, self.weights[rows]) - np.vecdot(pull, point) / 2
            return height, step, np.vecdot(step, gradient)

        point, length = np.tile(self.start[owner], (len(penalty), 1)), np.ones(len(penalty))
        height, step, gain = ascent(point, np.arange(len(point)))
        for _ in range(_ITERATIONS):
            rows = np.flatnonzero(gain * length > 1e-5)
            if not len(rows):
                break
            trial = np.clip(point[rows] + length[rows, None] * step[rows], low, high)
            found = ascent(trial, rows)
            better = found[0] > height[rows]
            for kept, new in zip((point, height, step, gain), (trial, *found), strict=True):
                kept[rows[better]] = new[better]
            length[rows] = np.where(better, np.minimum(1.5 * length[rows], 1), length[rows] / 3)
        return np.tensordot(point, expand, (1, 2))

    def cross_validate(self, folds: np.ndarray, count: int) -> np.ndarray:
        """The held-out log-likelihood of each of ``PENALTIES``. ``folds`` is ``(problems, n)``."""
        shape = (len(folds), len(PENALTIES), count)

        def held_out(part: slice) -> list[np.ndarray]:
            problem, penalty, fold = np.unravel_index(np.arange(part.start, part.stop), shape)
            some, held = self.take(problem), folds[problem] == fold[:, None]
            best = replace(some, weights=some.weights * ~held)._solve(PENALTIES[penalty])
            return [np.vecdot(np.maximum(some._terms(best)[0], _WORST), some.weights * held)]

        return (
            map_slices(held_out, int(np.prod(shape)), folds.shape[1], 2**15)[0]
            .reshape(shape)
            .sum(axis=2)
        )


def best_penalty(scores: np.ndarray) -> np.ndarray:
    """The heaviest that is as good as the best, to within the noise of the folds."""
    good = scores >= scores.max(axis=-1, keepdims=True) - 0.25
    return PENALTIES[-1 - good[..., ::-1].argmax(axis=-1)]
