"""The Laplace approximation, extended to flat peaks and to peaks on a boundary."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import logsumexp

from neural_extremes.core.errors import InputError
from neural_extremes.theory.integration import LogFunction, evaluate, log_integral, resolve

_HIGHEST_ORDER = 8


class LaplaceApproximation(NamedTuple):
    """The approximate log integral, the modes that it sums over, and the order used at each.

    ``error`` is its excess over numerical integration. It is large at a cusp, or at a mode that
    is near a boundary without being on it.
    """

    log_integral: float
    modes: tuple[float, ...]
    orders: tuple[int, ...]
    error: float


def laplace_approximation(
    function: LogFunction, lower: float = -np.inf, upper: float = np.inf
) -> LaplaceApproximation:
    """Approximate the log of the integral of ``exp(function(x))`` from its local maxima.

    At a mode, the derivative g_k of the order k that dominates the fall sets the width. By
    Proposition 2 of Tendijck et al. (2023), the integral is then at least a constant times
    ``exp(g) (-g_k) ** (-1 / k)``. The constant used here, ``Gamma(1 + 1/k) (k!) ** (1/k)`` for each
    side, is exact for a pure power; with k = 2 it is the classical approximation.

    Args:
        function: From a NumPy array of x to the log of the integrand. Where the integrand is 0,
            it gives minus infinity.
        lower: The lower limit of the integral.
        upper: The upper limit.

    Returns:
        A named tuple of the approximate ``log_integral``, the ``modes`` that it sums over, the
        ``orders`` k used at them, and the ``error``: its excess over numerical integration. That
        is large at a cusp, or at a mode that is near a limit without being on it.

    Raises:
        InputError: The function has no peak between the limits, gives NaN or plus infinity, or has
            not died away towards an infinite limit.

    Example:
        A flat peak, where the classical approximation would divide by zero:

        >>> from neural_extremes.theory import laplace_approximation
        >>> found = laplace_approximation(lambda x: -(x**4))
        >>> found.orders, round(found.log_integral, 3)
        ((4,), 0.595)
    """
    x, values = resolve(function, lower, upper)
    if not np.isfinite(values).any():
        raise InputError("The function is -inf everywhere between the limits. Check them.")

    def at(point: float) -> float:
        return float(evaluate(function, np.array([point]))[0])

    terms, modes, orders = [], [], []
    for k in _peaks(values):
        mode = minimize_scalar(
            lambda point: -at(point),
            bounds=(x[max(k - 1, 0)], x[min(k + 1, len(x) - 1)]),
            options={"xatol": 1e-14},
        ).x
        peak = at(mode)
        fallen = values < peak - 1
        # Where the function has fallen by 1 on each side; a side that ends sooner is a boundary.
        sides = [x[:k][fallen[:k]][-1:], x[k:][fallen[k:]][:1]]
        reaches = [
            brentq(lambda p, top=peak: max(at(p) - top + 1, -1e3), mode, side[0], xtol=1e-300)
            - mode
            for side in sides
            if len(side)
        ]
        if not reaches:
            raise InputError("The function has no peak: it falls by less than 1. Use log_integral.")
        if len(reaches) == 1:
            edge = x[0] if reaches[0] > 0 else x[-1]
            mode = edge if at(edge) > peak - 1e-9 else mode
        # A polynomial through a window about the mode gives every derivative at once.
        reach = min(reaches, key=abs)
        window = (
            np.cos(np.linspace(0, np.pi, 33)) / 2
            if len(reaches) == 2
            else (1 - np.cos(np.linspace(0, np.pi, 33))) / 2
        )
        fall = np.polynomial.polynomial.polyfit(
            window, peak - evaluate(function, mode + reach * window), _HIGHEST_ORDER
        )
        allowed = (
            range(2, _HIGHEST_ORDER + 1, 2) if len(reaches) == 2 else range(1, _HIGHEST_ORDER + 1)
        )
        order = max(allowed, key=fall.__getitem__)
        terms.append(
            peak
            + np.log(len(reaches) * abs(reach) * math.gamma(1 + 1 / order))
            - np.log(fall[order]) / order
        )
        modes.append(float(mode))
        orders.append(order)
    total = float(logsumexp(terms))
    return LaplaceApproximation(
        total, tuple(modes), tuple(orders), total - log_integral(function, lower, upper)
    )


def _peaks(values: np.ndarray) -> list[int]:
    """The local maxima that stand at least 1 above the valleys towards any higher point."""
    from scipy.signal import find_peaks

    floored = np.pad(np.maximum(values, -1e300), 1, constant_values=-1e301)
    # A slight slope parts maxima of exactly the same height, such as those of a flat top.
    return (
        find_peaks(floored + 1e-10 * np.linspace(0, 1, len(floored)), prominence=1)[0] - 1
    ).tolist()
