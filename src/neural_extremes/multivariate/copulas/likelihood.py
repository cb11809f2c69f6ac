"""The censored pseudo-likelihood of a copula family.

A pair counts by its density if both values are above the censoring level, by the derivative of the
copula in the one that is, or by the copula itself if neither is.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri, log_ndtr, ndtr, ndtri

from neural_extremes.numerics.ranks import CensoredPairs
from neural_extremes.numerics.search import maximise, span_above
from neural_extremes.numerics.simplex import climb
from neural_extremes.simulators.copulas.elliptical import normal_survival
from neural_extremes.simulators.copulas.husler_reiss import variogram_of
from neural_extremes.simulators.pairs import FAMILIES

_TINY = 1e-300
_GRID_POINTS = 12
_STARTS = np.array([[0.5, 0.85, 0.85], [0.3, 0.3, 0.75], [0.3, 0.75, 0.3], [0.35, 0.25, 0.25]])
_CLOUD_POINTS, _CLOUD_ROUNDS = 128, 10

Derivatives = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def _logistic(x: np.ndarray, y: np.ndarray, dependence: np.ndarray) -> Derivatives:
    """The stable tail dependence function l, l_x, l_y and minus l_xy."""
    log_x, log_y = np.log(x), np.log(y)
    log_l = np.maximum(log_x, log_y) + dependence * np.log1p(
        np.exp(-np.abs(log_x - log_y) / dependence)
    )
    power, total = 1 / dependence - 1, np.exp(log_l)
    by_x, by_y = np.exp(power * (log_x - log_l)), np.exp(power * (log_y - log_l))
    return total, by_x, by_y, power * by_x * by_y / total


def _asymmetric(
    x: np.ndarray, y: np.ndarray, dependence: np.ndarray, first: np.ndarray, second: np.ndarray
) -> Derivatives:
    total, by_x, by_y, cross = _logistic(x * (first + 1e-12), y * (second + 1e-12), dependence)
    total = total + (1 - first) * x + (1 - second) * y
    return total, 1 - first + first * by_x, 1 - second + second * by_y, first * second * cross


def _husler_reiss(x: np.ndarray, y: np.ndarray, dependence: np.ndarray) -> Derivatives:
    root = np.sqrt(variogram_of(dependence))
    score = root / 2 + np.log(x / y) / root
    by_x, by_y = ndtr(score), ndtr(root - score)
    return (
        x * by_x + y * by_y,
        by_x,
        by_y,
        np.exp(-(score**2) / 2) / (np.sqrt(2 * np.pi) * root * y),
    )


_DERIVATIVES: dict[str, Callable[..., Derivatives]] = {
    "logistic": _logistic,
    "inverted_logistic": _logistic,
    "asymmetric_logistic": _asymmetric,
    "husler_reiss": _husler_reiss,
}


def _gaussian_terms(scores: np.ndarray, above: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    given, other = np.where(above[0], scores, scores[::-1])
    variance = 1 - correlation**2
    rest = (other - correlation * given) / np.sqrt(variance)
    terms = np.where(
        above[0] & above[1], (other**2 - rest**2 - np.log(variance)) / 2, log_ndtr(rest)
    )
    terms[:, -1] = np.log(
        np.maximum(normal_survival(-given[:, -1], -other[:, -1], correlation[:, 0]), _TINY)
    )
    return terms


class CensoredLikelihood:
    """That of each data set. The wholly censored pairs are one last term, with their number as
    weight.
    """

    def __init__(self, family: str, pairs: CensoredPairs) -> None:
        self.family, self.size = family, pairs.size
        self.low, self.high = np.array(list(FAMILIES[family].ranges.values())).T
        self.uniform = np.concatenate([pairs.uniform, pairs.level], axis=2)
        self.above = np.pad(pairs.above, ((0, 0), (0, 0), (0, 1)))
        self.weights = np.column_stack([pairs.present, pairs.size - pairs.present.sum(axis=1)])
        self.scores = self._scores(self.uniform)

    def _scores(self, uniform: np.ndarray) -> np.ndarray:
        if self.family == "gaussian":
            return ndtri(uniform)
        return -np.log1p(-uniform) if self.family == "inverted_logistic" else -np.log(uniform)

    def _terms(self, scores: np.ndarray, above: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        if self.family == "gaussian":
            return _gaussian_terms(scores, above, parameters)
        (x, y), (first, second) = scores, above
        total, by_x, by_y, cross = _DERIVATIVES[self.family](x, y, *parameters.T[..., None])
        factor = np.where(first, by_x, 1) * np.where(second, by_y, 1) + cross * (first & second)
        terms = np.log(np.maximum(factor, _TINY)) - total + x * first + y * second
        if self.family == "inverted_logistic":
            # Those were the terms for lying above the level, so take complements.
            below = np.where(
                first | second, -np.expm1(terms), np.exp(terms) - np.expm1(-x) - np.exp(-y)
            )
            terms = np.where(first & second, terms, np.log(np.maximum(below, _TINY)))
        return terms

    def __call__(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of data set ``rows[k]`` at ``parameters[k]``."""
        terms = self._terms(
            self.scores[:, rows], self.above[:, rows], parameters.reshape(len(rows), -1)
        )
        return np.vecdot(terms, self.weights[rows])

    def _grid(self) -> np.ndarray:
        return np.tile(np.linspace(self.low[0], self.high[0], _GRID_POINTS), (len(self.size), 1))

    def _folded(self, free: np.ndarray) -> np.ndarray:
        """Any point reflected into the parameters' ranges."""
        return self.low + (self.high - self.low) * np.abs((free + 1) % 2 - 1)

    def optimum(self) -> tuple[np.ndarray, np.ndarray]:
        """The best parameters, ``(sets, parameters)``, and the log-likelihood there."""
        if len(self.low) == 1:
            # A point just inside each end lets the search bracket an optimum close to it.
            grid = self._grid()
            best, height = maximise(
                self, np.sort(np.hstack([grid, grid[:, [0, -1]] + [1e-5, -1e-5]])), tolerance=1e-6
            )
            return best[:, None], height
        sets, starts = len(self.size), len(_STARTS)
        best, height = climb(
            lambda free, rows: self(self._folded(free), rows // starts),
            np.tile(_STARTS, (sets, 1)),
            0.12,
            1e-5,
        )
        top = height.reshape(sets, starts).argmax(axis=1) + starts * np.arange(sets)
        return self._folded(best[top]), height[top]

    def rank_inflation(self, best: np.ndarray) -> np.ndarray:
        """By what factor using ranks for the margins raises the variance of the score.

        A value u adds ``W(u) = -mean(score_j * d(term_j)/du * [u <= u_j])`` to the score (Genest,
        Ghoudi and Rivest 1995), where a censored u_j stands at the censoring level.
        """
        inside, step = np.clip(best, self.low + 0.01, self.high - 0.01), 1e-5
        terms = self._terms(self.scores, self.above, inside)
        nudges = step * np.eye(best.shape[1])
        score = (
            np.stack(
                [self._terms(self.scores, self.above, inside + nudge) - terms for nudge in nudges],
                -1,
            )
            / step
        )
        weights, extra = (self.weights / self.size[:, None])[..., None], np.zeros_like(score)
        for margin, uniform in enumerate(self.uniform):
            moved, shift = self.scores.copy(), step * uniform * (1 - uniform)
            moved[margin] = self._scores(uniform + shift)
            slope = (self._terms(moved, self.above, inside) - terms) / shift
            order = np.argsort(-uniform, axis=1)[..., None]
            pull = np.take_along_axis(weights * score * slope[..., None], order, 1).cumsum(axis=1)
            own = np.empty_like(pull)
            np.put_along_axis(own, order, pull, 1)
            extra -= np.where(self.above[margin][..., None], own, pull[:, -1:])
        extra -= (weights * extra).sum(axis=1, keepdims=True)
        information = (weights * score).mT @ score
        ratio = np.linalg.pinv(information, rtol=1e-6) @ ((weights * extra).mT @ extra)
        return 1 + np.clip(np.trace(ratio, axis1=1, axis2=2) / best.shape[1], 0, 3)

    def region(self, best: np.ndarray, height: np.ndarray, confidence: float) -> np.ndarray:
        """Points ``(points, sets, parameters)`` over which any quantity's range is its interval."""
        # With three parameters the likelihood has spikes that raise its maximum by chance. The
        # cut-off for two degrees of freedom makes up for that.
        floor = (
            height - self.rank_inflation(best) * chdtri(min(len(self.low), 2), 1 - confidence) / 2
        )
        if len(self.low) == 1:
            return np.stack(
                span_above(self, np.sort(np.hstack([self._grid(), best])), floor, 1e-6)
            )[..., None]

        # The region is too irregular to trace, so cover it with ever better aimed points.
        from scipy.stats import qmc

        rows, sobol = np.arange(len(best)), qmc.Sobol(len(self.low), rng=0)
        cloud, inside = best[None], np.ones((1, len(best)), bool)
        for round_ in range(_CLOUD_ROUNDS):
            even = sobol.random(_CLOUD_POINTS)[:, None]
            if round_ == 0:
                reach = np.geomspace(0.003, 1, _CLOUD_POINTS)[:, None, None]
                points = best + reach * (even - best)
            else:
                # Step from a known point by the difference of two others, as evolution strategies
                # do.
                picks = (even[:, 0, :, None] * inside.sum(axis=0)).astype(np.intp)
                known = np.argsort(~inside, axis=0, kind="stable")[picks, rows]
                base, first, second = cloud[known, rows].swapaxes(0, 1)
                points = base + 0.7 * (first - second)
            points = np.clip(points, self.low, self.high)
            inside = np.vstack([inside, [self(each, rows) >= floor for each in points]])
            cloud = np.concatenate([cloud, points])
        return np.where(inside[..., None], cloud, best)
