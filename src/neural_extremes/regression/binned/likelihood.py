"""Likelihoods whose parameters may differ by bin, at a price that cross-validation chooses.

The penalty is its weight times the variance over the bins: (7) and (16) of Towe et al. (2024).
Scales enter in logs, so the weight has no unit. A batch of problems is solved at once by Fisher
scoring.
"""

from dataclasses import dataclass, replace

import numpy as np

from neural_extremes.core.chunks import map_slices
from neural_extremes.numerics.scoring import ascend
from neural_extremes.regression.scores import Terms

PENALTIES = np.geomspace(0.1, 1e5, 13)
#: A held-out value past a fitted end point costs this much, and not everything.
_WORST = -12.0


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
        roughness = 2 * centred.T @ centred / self.count
        shares = (self.bins[..., None] == np.arange(self.count)) * self.weights[..., None]

        pairs = np.einsum("kbf,lbg->klbfg", expand, expand)

        def derivatives(
            point: np.ndarray, rows: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            terms, scores, roots = self.take(rows)._terms(np.tensordot(point, expand, (1, 2)))
            blocks = np.einsum("rpkn,rpln->pkln", roots, roots) @ shares[rows, None]
            return (
                np.vecdot(terms, self.weights[rows]),
                np.tensordot(scores @ shares[rows], expand, 2),
                # The ridge serves a bin with no exceedances and no penalty.
                np.tensordot(blocks, pairs, 3) + 1e-4 * np.eye(len(owner)),
            )

        start = np.tile(self.start[owner], (len(penalty), 1))
        point = ascend(
            derivatives, start, penalty[:, None, None] * roughness, 1e-5, self.bounds[:, owner]
        )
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
