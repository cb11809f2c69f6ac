"""Integrals in logs, of functions with narrow peaks anywhere and at any depth."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logsumexp

from neural_extremes.core.errors import InputError

LogFunction = Callable[[np.ndarray], np.ndarray]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NEGLIGIBLE = 40.0
_MOST_POINTS = 200_000


def evaluate(function: LogFunction, x: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        values = np.asarray(function(x), dtype=np.float64) + np.zeros_like(x)
    if not (values < np.inf).all():
        raise InputError(
            f"The log function is {values[~(values < np.inf)][0]} at "
            f"{x[~(values < np.inf)][0]:.6g}. Work in logs throughout, give -inf where the "
            "function is 0, and state its support."
        )
    return values


def _first_points(lower: float, upper: float) -> np.ndarray:
    """Dense, in relative terms, near both ends and about zero."""
    if not lower < upper:
        raise InputError(f"The lower limit must be below the upper, not {lower} and {upper}.")
    distances = np.exp(np.arange(-60, 35, 0.1))
    candidates = [lower + distances, upper - distances, distances, -distances]
    if np.isfinite(upper - lower):
        candidates.append(lower + (upper - lower) * expit(np.linspace(-6, 6, 200)))
    points = np.unique(np.concatenate(candidates))
    return points[(points > lower) & (points < upper)]


def _hidden_turns(
    function: LogFunction, x: np.ndarray, floored: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where to insert which points, if the function turns unseen between two neighbours."""
    probes = x[:-1, None] + np.diff(x)[:, None] * np.arange(1, 16) / 16
    inside = np.maximum(evaluate(function, probes.ravel()), -1e300).reshape(probes.shape)
    path = np.column_stack([floored[:-1], inside, floored[1:]])
    slack = np.maximum(0.25, 1e-10 * np.abs(inside))
    turns = (inside > np.maximum(path[:, :-2], path[:, 2:]) + slack) | (
        inside < np.minimum(path[:, :-2], path[:, 2:]) - slack
    )
    turns |= inside > np.maximum(floored[:-1], floored[1:])[:, None] + slack
    cells = np.flatnonzero(turns.any(axis=1) & (np.diff(x) > 1e-12 * np.abs(x[1:])))
    return np.repeat(cells + 1, probes.shape[1]), probes[cells].ravel()


def resolve(function: LogFunction, lower: float, upper: float) -> tuple[np.ndarray, np.ndarray]:
    """Points, and the function on them, close enough together wherever it can matter.

    In logs even a very narrow peak shows from afar, as a local maximum on a coarse grid. Each one
    is followed until it is resolved, whatever its apparent height.
    """
    x = _first_points(lower, upper)
    values = evaluate(function, x)
    while len(x) < _MOST_POINTS and np.isfinite(values).any():
        width = np.diff(x)
        floored = np.maximum(values, -1e300)
        padded = np.pad(floored, 1, constant_values=-np.inf)
        peak = (floored > padded[:-2]) & (floored >= padded[2:]) & np.isfinite(values)
        mass = np.maximum(floored[1:], floored[:-1]) + np.log(width)
        matters = peak[1:] | peak[:-1] | (mass > mass.max() - _NEGLIGIBLE)
        steep = np.abs(np.diff(floored)) > np.maximum(
            0.25, 1e-10 * np.abs(floored[1:]).clip(max=1e200) * np.isfinite(values[1:])
        )
        split = matters & steep & (width > 1e-14 * np.abs(x[1:]))
        places = np.flatnonzero(split) + 1
        middles = (x[:-1] + width / 2)[split]
        if not split.any():
            places, middles = _hidden_turns(function, x, floored)
        if not len(places):
            break
        x = np.insert(x, places, middles)
        values = np.insert(values, places, evaluate(function, middles))
    return x, values


def log_integral(function: LogFunction, lower: float = -np.inf, upper: float = np.inf) -> float:
    """Integrate ``exp(function(x))`` in logs, however narrow its peaks or small its values.

    The mass must lie at a distance between 1e-26 and 1e15 from zero or from a finite limit.

    Args:
        function: From a NumPy array of x to the log of the integrand. Where the integrand is 0,
            it gives minus infinity.
        lower: The lower limit of the integral.
        upper: The upper limit.

    Returns:
        The log of the integral.

    Raises:
        InputError: The limits are not in order, the function gives NaN or plus infinity, or the
            integrand has not died away towards an infinite limit.

    Example:
        The integral is ``sqrt(2 pi) exp(-5000)``, far below the smallest float:

        >>> from neural_extremes.theory import log_integral
        >>> round(log_integral(lambda x: -5000 - x**2 / 2), 4)
        -4999.0811
    """
    x, values = resolve(function, lower, upper)
    half = np.diff(x)[:, None] / 2
    inside = evaluate(function, (x[:-1, None] + half * (1 + _NODES)).ravel()).reshape(len(half), -1)
    total = float(logsumexp(inside + np.log(half * _WEIGHTS)))
    for end, limit in ((0, lower), (-1, upper)):
        if np.isinf(limit) and values[end] + np.log(abs(x[end])) > total - 10:
            raise InputError(
                f"The integrand has not died away by {x[end]:.3g}. Check it, or rescale x."
            )
    return total
