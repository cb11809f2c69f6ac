"""Each exceedance's log-likelihood, scores and expected information, for Fisher scoring."""

from collections.abc import Callable

import numpy as np

from neural_extremes.multivariate.conditional.equation import Normalisation

#: From parameters ``(problems, k, n)`` and data ``(problems, columns, n)``: the log-likelihoods
#: ``(problems, n)``, their scores ``(problems, k, n)``, and two roots ``(2, problems, k, n)`` whose
#: outer products add up to the information.
Scores = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

#: The Laplace law's corner is rounded by this much, so that it has a slope.
_ROUNDING = 0.005


def dependence_scores(
    laplace: bool, parameters: np.ndarray, data: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In alpha, beta, mu and log sigma, for pairs (x, y) with Gaussian or Laplace residuals."""
    alpha, beta, mu, log_sigma = parameters.swapaxes(0, 1)
    x, y = data.swapaxes(0, 1)
    log_x = np.log(x)
    sigma = np.exp(log_sigma)
    location, scale = Normalisation(alpha, beta).location_and_scale(x)
    residual = ((y - location) / scale - mu) / sigma
    loss = np.sqrt(2 * residual**2 + _ROUNDING) if laplace else residual**2 / 2
    loss_slope = 2 * residual / loss if laplace else residual
    # How each parameter moves the mean of y, in standard deviations, and the log of its spread.
    zero = np.zeros(x.shape)
    mean = np.stack([x / scale, mu * log_x, zero + 1, zero], axis=1) / sigma[:, None]
    spread = np.stack([zero, log_x, zero, zero + 1], axis=1)
    scores = loss_slope[:, None] * mean + (loss_slope * residual - 1)[:, None] * spread
    roots = np.stack([2**0.5 * mean, spread] if laplace else [mean, 2**0.5 * spread])
    return -log_sigma - beta * log_x - loss, scores, roots
