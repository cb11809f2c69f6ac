"""Likelihoods whose parameters may differ by bin, at a price that cross-validation chooses.

The penalty is its weight times the variance over the bins (Towe et al. 2024, equations 7 and 16).
Scales enter in logs, so the weight has no unit. A batch of problems is solved at once by Fisher
scoring.
"""

from dataclasses import dataclass, replace

import numpy as np

from neural_extremes.core.chunks import map_slices
from neural_extremes.numerics.scoring import ascend
from neural_extremes.regression.binned.scores import Scores

PENALTIES = np.geomspace(0.1, 1e5, 13)
#: A held-out value past a fitted end point costs this much, and not everything.
_WORST = -12.0
#: Held-out log-likelihoods that differ by less than this are as good as each other.
_FOLD_NOISE = 0.25
_CHUNK_VALUES = 2**15


@dataclass(frozen=True)
class BinnedLikelihood:
    """A batch of samples.

    Attributes:
        scores: The model: each value's log-likelihood and its derivatives.
        data: ``(problems, columns, n)``, filled out with harmless values of ``weights`` 0.
        bins: ``(problems, n)``, below ``count``.
        start: ``(k,)`` parameters under which any data are possible.
        varies: Which of them differ by bin.
        bounds: ``(2, k)``.
    """

    scores: Scores
    data: np.ndarray
    bins: np.ndarray
    weights: np.ndarray
    count: int
    start: np.ndarray
    varies: np.ndarray
    bounds: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "BinnedLikelihood":
        return replace(self, data=self.data[rows], bins=self.bins[rows], weights=self.weights[rows])

    def _scores_at(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.scores(np.take_along_axis(parameters, self.bins[:, None], 2), self.data)

    def solve(self, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a penalty each: the parameters ``(problems, k, bins)``, and which converged."""
        parameters, converged = map_slices(
            lambda part: self.take(part)._solve(penalty[part]),
            len(penalty),
            self.bins.shape[1],
            _CHUNK_VALUES,
        )
        return parameters, converged

    def _free_parameters(self) -> tuple[np.ndarray, np.ndarray]:
        """Which of the k parameters each free one is, and the map ``(k, bins, free)`` to them."""
        kinds = np.arange(len(self.start))
        owner = np.repeat(kinds, np.where(self.varies, self.count, 1))
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        applies = ~self.varies[owner] | (place == np.arange(self.count)[:, None])
        return owner, 1.0 * ((owner == kinds[:, None, None]) & applies)

    def _solve(self, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        owner, expand = self._free_parameters()
        expand_twice = np.einsum("kbf,lbg->klbfg", expand, expand)
        centred = (expand - expand.mean(axis=1, keepdims=True)).reshape(-1, len(owner))
        roughness = 2 * centred.T @ centred / self.count
        sum_by_bin = (self.bins[..., None] == np.arange(self.count)) * self.weights[..., None]
        # The ridge serves a bin with no exceedances and no penalty.
        ridge = 1e-4 * np.eye(len(owner))

        def derivatives(
            point: np.ndarray, rows: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            terms, scores, roots = self.take(rows)._scores_at(np.tensordot(point, expand, (1, 2)))
            gradient = np.tensordot(scores @ sum_by_bin[rows], expand, 2)
            by_bin = np.einsum("rpkn,rpln->pkln", roots, roots) @ sum_by_bin[rows, None]
            information = np.tensordot(by_bin, expand_twice, 3) + ridge
            return np.vecdot(terms, self.weights[rows]), gradient, information

        start = np.tile(self.start[owner], (len(penalty), 1))
        best = ascend(
            derivatives, start, penalty[:, None, None] * roughness, 1e-5, self.bounds[:, owner]
        )
        return np.tensordot(best.point, expand, (1, 2)), best.converged

    def cross_validate(self, folds: np.ndarray, count: int) -> np.ndarray:
        """The held-out log-likelihood of each of ``PENALTIES``. ``folds`` is ``(problems, n)``."""
        shape = (len(folds), len(PENALTIES), count)

        def held_out(part: slice) -> list[np.ndarray]:
            problem, penalty, fold = np.unravel_index(np.arange(part.start, part.stop), shape)
            some = self.take(problem)
            held = folds[problem] == fold[:, None]
            best, _ = replace(some, weights=some.weights * ~held)._solve(PENALTIES[penalty])
            return [np.vecdot(np.maximum(some._scores_at(best)[0], _WORST), some.weights * held)]

        (by_fold,) = map_slices(held_out, int(np.prod(shape)), folds.shape[1], _CHUNK_VALUES)
        return by_fold.reshape(shape).sum(axis=2)


def best_penalty(held_out: np.ndarray) -> np.ndarray:
    """The heaviest that is as good as the best, to within the noise of the folds."""
    good = held_out >= held_out.max(axis=-1, keepdims=True) - _FOLD_NOISE
    return PENALTIES[-1 - good[..., ::-1].argmax(axis=-1)]
