"""The two models of an additive peaks-over-threshold fit, for :func:`fit_penalised`."""

import numpy as np
from scipy.special import expit

from neural_extremes.distributions.standard import standard_rarity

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

    def log_likelihood(self, coefficients: np.ndarray) -> float:
        residuals = self.values - self.matrix @ coefficients
        rounding = _BANDWIDTH * np.log1p(np.exp(-np.abs(residuals) / _BANDWIDTH))
        return (
            -float(np.sum(self.quantile * residuals - np.minimum(residuals, 0) + rounding))
            / self.quantile
        )

    def _above(self, coefficients: np.ndarray) -> np.ndarray:
        return expit((self.values - self.matrix @ coefficients) / _BANDWIDTH)

    def derivatives(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        above = self._above(coefficients)
        density = max(np.mean(above * (1 - above)) / _BANDWIDTH, (1 - self.quantile) / 4)
        return (
            above - 1 + self.quantile
        ) @ self.matrix / self.quantile, density / self.quantile * self.gram

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        return ((self._above(coefficients) - 1 + self.quantile) / self.quantile)[
            :, None
        ] * self.matrix


class GPDModel:
    """Excesses whose log scale and shape are linear in two matrices, with coefficients in turn."""

    def __init__(
        self, excesses: np.ndarray, scale_matrix: np.ndarray, shape_matrix: np.ndarray
    ) -> None:
        self.excesses, self.matrices = excesses, (scale_matrix, shape_matrix)

    def _standard(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        split = self.matrices[0].shape[1]
        log_scale = np.clip(self.matrices[0] @ coefficients[:split], -50, 50)
        return self.excesses / np.exp(log_scale), log_scale, self.matrices[1] @ coefficients[split:]

    def log_likelihood(self, coefficients: np.ndarray) -> float:
        z, log_scale, shape = self._standard(coefficients)
        if shape.min() <= -0.95:
            return -np.inf
        return -float(np.sum(log_scale + (1 + shape) * standard_rarity(z, shape)))

    def _slopes(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        z, _, shape = self._standard(coefficients)
        shape = np.where(np.abs(shape) < 1e-6, 1e-6, shape)
        pull = (1 + shape) * z / (1 + shape * z)
        return pull - 1, (standard_rarity(z, shape) - pull) / shape, shape

    def derivatives(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (by_scale, by_shape, shape), (first, second) = self._slopes(coefficients), self.matrices
        shape = np.maximum(shape, -0.42)
        own, mixed = 1 / (1 + 2 * shape), 1 / ((1 + shape) * (1 + 2 * shape))
        cross = (first.T * mixed) @ second
        information = np.block(
            [[(first.T * own) @ first, cross], [cross.T, (second.T * 2 * mixed) @ second]]
        )
        return np.concatenate([by_scale @ first, by_shape @ second]), information

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        by_scale, by_shape, _ = self._slopes(coefficients)
        return np.hstack(
            [by_scale[:, None] * self.matrices[0], by_shape[:, None] * self.matrices[1]]
        )
