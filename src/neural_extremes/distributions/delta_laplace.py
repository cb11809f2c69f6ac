"""The delta-Laplace distribution, with density proportional to ``exp(-|z / scale| ** delta)``.

Delta 1 is the Laplace distribution and delta 2 the normal.
"""

import numpy as np
from scipy.special import gammaln


def best_log_likelihood(mean_power: np.ndarray, delta: np.ndarray) -> np.ndarray:
    """Per value and at the best scale, given the mean of ``|z| ** delta``."""
    return np.log(delta / 2) - gammaln(1 / delta) - (np.log(delta * mean_power) + 1) / delta


def absolute_over_rms(delta: np.ndarray) -> np.ndarray:
    """``E|z| / sqrt(E z ** 2)``, which rises with delta."""
    return np.exp(gammaln(2 / delta) - (gammaln(1 / delta) + gammaln(3 / delta)) / 2)
