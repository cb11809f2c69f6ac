"""The two models of an additive peaks-over-threshold fit, for :func:`fit_penalised`."""

import numpy as np
from scipy.special import expit

from neural_extremes.regression.scores import gpd_terms

_BANDWIDTH = 0.12


class QuantileModel:
    """A smoothed pinball loss, scaled to weigh like a log-likelihood.

    Residuals are divided by ``scale``, the mean excess over the quantile. Their density there is
    then about ``1 - quantile``, so dividing the loss by ``quantile`` makes its curvature equal
    the variance of its gradient.
    """

    def __init__(
        self, values: np.ndarray, matrix: np.ndarray, quantile: float, scale: np.ndarray
    ) -> None:
        self.values, self.matrix, self.quantile = values / scale, matrix / scale[:, None], quantile
        self.gram = self.matrix.T @ self.matrix

    def derivatives(self, coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        residuals = self.values - self.matrix @ coefficients
        rounding = _BANDWIDTH * np.log1p(np.exp(-np.abs(residuals) / _BANDWIDTH))
        loss = np.sum(self.quantile * residuals - np.minimum(residuals, 0) + rounding)
        above = expit(residuals / _BANDWIDTH)
        density = max(np.mean(above * (1 - above)) / _BANDWIDTH, (1 - self.quantile) / 4)
        gradient = (above - 1 + self.quantile) @ self.matrix
        return -loss / self.quantile, gradient / self.quantile, density / self.quantile * self.gram

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        above = expit((self.values - self.matrix @ coefficients) / _BANDWIDTH)
        return ((above - 1 + self.quantile) / self.quantile)[:, None] * self.matrix


class GPDModel:
    """Excesses whose log scale and shape are linear in two matrices, with coefficients in turn."""

    def __init__(
        self, excesses: np.ndarray, scale_matrix: np.ndarray, shape_matrix: np.ndarray
    ) -> None:
        self.excesses, self.matrices = excesses, (scale_matrix, shape_matrix)

    def _terms(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (first, second), split = self.matrices, self.matrices[0].shape[1]
        log_scale, shape = (
            np.clip(first @ coefficients[:split], -50, 50),
            second @ coefficients[split:],
        )
        heights, scores, roots = gpd_terms(
            np.stack([log_scale, shape])[None], self.excesses[None, None]
        )
        return np.where(shape > -0.95, heights[0], -np.inf), scores[0], roots[:, 0]

    def derivatives(self, coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        (heights, scores, roots), (first, second) = self._terms(coefficients), self.matrices
        (own, mixed), (_, other) = np.einsum("rkn,rln->kln", roots, roots)
        cross = (first.T * mixed) @ second
        information = np.block(
            [[(first.T * own) @ first, cross], [cross.T, (second.T * other) @ second]]
        )
        return heights.sum(), np.concatenate([scores[0] @ first, scores[1] @ second]), information

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        scores = self._terms(coefficients)[1]
        return np.hstack(
            [score[:, None] * matrix for score, matrix in zip(scores, self.matrices, strict=True)]
        )
