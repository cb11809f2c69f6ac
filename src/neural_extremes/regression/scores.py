"""Each observation's log-likelihood, scores and expected information, for Fisher scoring."""

from collections.abc import Callable

import numpy as np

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
