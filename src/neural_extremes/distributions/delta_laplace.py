"""The delta-Laplace distribution, with density proportional to ``exp(-|z / scale| ** delta)``.

Delta 1 is the Laplace distribution and delta 2 the normal.
"""

import numpy as np
from scipy.special import gammaincc, gammaln, ndtri


def best_log_likelihood(mean_power: np.ndarray, delta: np.ndarray) -> np.ndarray:
    """Per value and at the best scale, given the mean of ``|z| ** delta``."""
    return np.log(delta / 2) - gammaln(1 / delta) - (np.log(delta * mean_power) + 1) / delta


def absolute_over_rms(delta: np.ndarray) -> np.ndarray:
    """``E|z| / sqrt(E z ** 2)``, which rises with delta."""
    return np.exp(gammaln(2 / delta) - (gammaln(1 / delta) + gammaln(3 / delta)) / 2)


def _unit_scale(delta: np.ndarray) -> np.ndarray:
    """The scale that gives variance 1."""
    return np.exp((gammaln(1 / delta) - gammaln(3 / delta)) / 2)


def log_density(z: np.ndarray, delta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With mean 0 and variance 1; and its derivative in z."""
    scale = _unit_scale(delta)
    power = np.abs(z / scale) ** delta
    slope = -delta * power / np.where(z == 0, 1, z)
    return np.log(delta / (2 * scale)) - gammaln(1 / delta) - power, slope


def normal_score(z: np.ndarray, delta: np.ndarray) -> np.ndarray:
    """``Phi^-1(F(z))`` with mean 0 and variance 1."""
    tail = gammaincc(1 / delta, np.abs(z / _unit_scale(delta)) ** delta) / 2
    return -np.sign(z) * ndtri(np.maximum(tail, 1e-300))
