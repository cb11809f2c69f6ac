"""Each observation's log-likelihood, scores and expected information, for Fisher scoring."""

from collections.abc import Callable

import numpy as np

#: From parameters ``(problems, k, n)`` and data ``(problems, columns, n)``: the log-likelihood's
#: terms, their scores ``(problems, k, n)``, and two roots of the information
#: ``(2, problems, k, n)``.
Terms = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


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
