"""The two likelihoods of an additive peaks-over-threshold fit, for :func:`fit_penalised`."""

import numpy as np
from scipy.special import expit

from neural_extremes.univariate.gpd.scores import gpd_scores
from neural_extremes.univariate.gpd.shape_limits import LOWEST_ADDITIVE_SHAPE

#: The width over which the pinball's corner is rounded, in mean excesses.
_BANDWIDTH = 0.12
#: A trial step may be wild. This keeps its scale from overflowing.
_LARGEST_LOG_SCALE = 50


class QuantileLikelihood:
    """A smoothed pinball loss, scaled to weigh like a log-likelihood.

    Residuals are divided by ``scale``, the mean excess over the quantile. Their density there is
    then about ``1 - quantile``, so dividing the loss by ``quantile`` makes its curvature equal
    the variance of its gradient.
    """

    def __init__(
        self, values: np.ndarray, matrix: np.ndarray, quantile: float, scale: np.ndarray
    ) -> None:
        self.values = values / scale
        self.matrix = matrix / scale[:, None]
        self.quantile = quantile
        self.gram = self.matrix.T @ self.matrix

    def derivatives(self, coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        residuals = self.values - self.matrix @ coefficients
        rounding = _BANDWIDTH * np.log1p(np.exp(-np.abs(residuals) / _BANDWIDTH))
        loss = np.sum(self.quantile * residuals - np.minimum(residuals, 0) + rounding)
        above = expit(residuals / _BANDWIDTH)
        # Far from the optimum no residual is near 0, and the floor keeps the step finite.
        density = max(np.mean(above * (1 - above)) / _BANDWIDTH, (1 - self.quantile) / 4)
        gradient = (above - 1 + self.quantile) @ self.matrix
        return -loss / self.quantile, gradient / self.quantile, density / self.quantile * self.gram

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        above = expit((self.values - self.matrix @ coefficients) / _BANDWIDTH)
        return ((above - 1 + self.quantile) / self.quantile)[:, None] * self.matrix


class ExcessLikelihood:
    """A GPD whose log scale and shape are linear in two matrices, with coefficients in turn."""

    def __init__(
        self, excesses: np.ndarray, scale_matrix: np.ndarray, shape_matrix: np.ndarray
    ) -> None:
        self.excesses = excesses
        self.matrices = (scale_matrix, shape_matrix)

    def _by_excess(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """:func:`gpd_scores` of this one problem."""
        by_scale, by_shape = self.matrices
        split = by_scale.shape[1]
        log_scale = np.clip(
            by_scale @ coefficients[:split], -_LARGEST_LOG_SCALE, _LARGEST_LOG_SCALE
        )
        shape = by_shape @ coefficients[split:]
        (log_likelihoods,), (scores,), roots = gpd_scores(
            np.stack([log_scale, shape])[None], self.excesses[None, None]
        )
        allowed = shape > LOWEST_ADDITIVE_SHAPE
        return np.where(allowed, log_likelihoods, -np.inf), scores, roots[:, 0]

    def derivatives(self, coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        log_likelihoods, scores, roots = self._by_excess(coefficients)
        by_scale, by_shape = self.matrices
        weights = np.einsum("rkn,rln->kln", roots, roots)
        scale_block = (by_scale.T * weights[0, 0]) @ by_scale
        cross_block = (by_scale.T * weights[0, 1]) @ by_shape
        shape_block = (by_shape.T * weights[1, 1]) @ by_shape
        information = np.block([[scale_block, cross_block], [cross_block.T, shape_block]])
        gradient = np.concatenate([scores[0] @ by_scale, scores[1] @ by_shape])
        return log_likelihoods.sum(), gradient, information

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        _, scores, _ = self._by_excess(coefficients)
        return np.hstack(
            [score[:, None] * matrix for score, matrix in zip(scores, self.matrices, strict=True)]
        )
