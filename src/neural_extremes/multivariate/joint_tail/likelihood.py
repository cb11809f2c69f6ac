"""The tail mixture ``w t + (1 - w) t ** (1 / eta)`` of Krupskii and Joe (2019), for t in (0, 1)."""

import numpy as np

from neural_extremes.numerics.search import maximise

_LOG_POWERS = np.concatenate([[0, 1e-4], np.linspace(0.15, np.log(200), 14)])


def log_share(logs: np.ndarray, counts: np.ndarray, log_target: float) -> np.ndarray:
    """The fitted log chance of ``t < exp(log_target)``, for each row of counts of the ``log t``."""

    def fit(log_power: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best w, found by bisection as the likelihood is concave in it, and the likelihood."""
        power, weights = np.exp(log_power)[:, None], counts[rows]
        density = np.maximum(power * np.exp((power - 1) * logs), 1e-100)
        rest, linear = 1 - density, np.full((len(rows), 1), 0.5)
        for step in 0.5 ** np.arange(2, 9):
            linear += step * np.sign(np.vecdot(weights, rest / (density + linear * rest)))[:, None]
        for _ in range(3):
            slope = rest / (density + linear * rest)
            step = np.vecdot(weights, slope) / (np.vecdot(weights, slope**2) + 1e-300)
            linear = np.clip(linear + step[:, None], linear / 20, 1)
        linear[np.vecdot(weights, rest / density) <= 0] = 0
        return linear[:, 0], np.vecdot(weights, np.log(density + linear * rest))

    log_power, _ = maximise(
        lambda x, rows: fit(x, rows)[1], np.tile(_LOG_POWERS, (len(counts), 1)), tolerance=1e-4
    )
    linear = fit(log_power, np.arange(len(counts)))[0]
    with np.errstate(divide="ignore"):
        return np.logaddexp(
            np.log(linear) + log_target, np.log1p(-linear) + np.exp(log_power) * log_target
        )
