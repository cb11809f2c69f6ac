"""Tail properties of any model given as a density of X and a survival function of Y given X.

Levels are given as ``log(1 - p)``, so that 1 - p can be 1e-100, or 1e-10000.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from neural_extremes.core.checks import check_numbers
from neural_extremes.core.errors import InputError
from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.theory.integration import LogFunction, log_integral


def _each(function: Callable[[float], float], values: np.ndarray) -> Any:
    results = np.array([function(value) for value in values.ravel().tolist()]).reshape(values.shape)
    return results if results.ndim else float(results)


def _invert(log_survival: Callable[[float], float], target: float) -> float:
    """Solve in asinh of the level, which reaches any magnitude in a few steps."""

    def gap(position: float) -> float:
        return float(np.arcsinh(max(log_survival(np.sinh(position)), -1e300)) - np.arcsinh(target))

    near, direction = 0.0, 1.0 if gap(0.0) > 0 else -1.0
    for far in direction * np.append(2.0 ** np.arange(10), 700):
        if gap(far) * direction <= 0:
            return float(np.sinh(brentq(gap, near, far, xtol=1e-13)))
        near = far
    raise InputError(
        f"No level below 1e300 has the log survival {target:g}. Model the variable's log instead."
    )


@dataclass(frozen=True)
class ConditionalDistribution:
    """A pair (X, Y). Its functions take NumPy arrays of x, and work in logs.

    Attributes:
        log_density: That of X.
        log_conditional_survival: ``(y, x)`` to ``log P(Y > y | X = x)``.
        support: That of X.
        x_margin: The name of a standard margin, such as ``"laplace"``, if X has one. That saves
            time.
        y_margin: The same for Y. By default its margin is derived from the model.
    """

    log_density: LogFunction
    log_conditional_survival: Callable[[float, np.ndarray], np.ndarray]
    support: tuple[float, float] = (-np.inf, np.inf)
    x_margin: str | None = None
    y_margin: str | None = None

    def log_joint_survival(self, x: float, y: float) -> float:
        """``log P(X > x, Y > y)``."""
        if x >= self.support[1]:
            return -np.inf
        return log_integral(
            lambda at: self.log_density(at) + self.log_conditional_survival(y, at),
            max(x, self.support[0]),
            self.support[1],
        )

    def log_survival_y(self, y: Any) -> Any:
        """``log P(Y > y)``."""
        if self.y_margin is not None:
            return to_log_survival(check_numbers("y", y), self.y_margin)[()]
        return _each(lambda level: self.log_joint_survival(-np.inf, level), check_numbers("y", y))

    def _log_survival_x(self, x: float) -> float:
        return (
            log_integral(self.log_density, max(x, self.support[0]), self.support[1])
            if x < self.support[1]
            else -np.inf
        )

    def levels(self, log_survival: float) -> tuple[float, float]:
        """The x and the y that each have this log survival probability."""
        x, y = (
            _invert(function, log_survival)
            if margin is None
            else float(from_log_survival(log_survival, margin))
            for function, margin in (
                (self._log_survival_x, self.x_margin),
                (self.log_survival_y, self.y_margin),
            )
        )
        return x, y

    def log_chi(self, log_survival: Any) -> Any:
        """The log of ``chi(p) = P(both pass their p quantile) / (1 - p)``, given ``log(1 - p)``."""
        asked = check_numbers("log_survival, which is log(1 - p),", log_survival, below=0)
        return _each(lambda level: self.log_joint_survival(*self.levels(level)) - level, asked)

    def chi(self, log_survival: Any) -> Any:
        return np.exp(self.log_chi(log_survival))

    def eta(self, log_survival: Any) -> Any:
        """``eta(p) = log(1 - p) / log P(both pass their p quantile)``, given ``log(1 - p)``."""
        return 1 / (1 + self.log_chi(log_survival) / np.asarray(log_survival))
