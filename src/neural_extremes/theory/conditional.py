"""Tail properties of any model given as a density of X and a survival function of Y given X.

Levels are given as ``log(1 - p)``, so that 1 - p can be 1e-100, or 1e-10000.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from neural_extremes.core.checks import check_numbers
from neural_extremes.core.errors import InputError
from neural_extremes.core.types import Answer, Numbers
from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.theory.integration import LogFunction, log_integral


def _each(function: Callable[[float], float], values: np.ndarray) -> Answer:
    results = np.array([function(value) for value in values.ravel().tolist()]).reshape(values.shape)
    return results if results.ndim else float(results)


def _invert(log_survival: Callable[[float], float], target: float) -> float:
    """Solve in asinh of the level, which reaches any magnitude in a few steps."""

    def gap(position: float) -> float:
        return float(np.arcsinh(max(log_survival(np.sinh(position)), -1e300)) - np.arcsinh(target))

    near = 0.0
    direction = 1.0 if gap(0.0) > 0 else -1.0
    for far in direction * np.append(2.0 ** np.arange(10), 700):
        if gap(far) * direction <= 0:
            return float(np.sinh(brentq(gap, near, far, xtol=1e-13)))
        near = far
    raise InputError(
        f"No level below 1e300 has the log survival {target:g}. Model the variable's log instead."
    )


@dataclass(frozen=True)
class ConditionalDistribution:
    """A pair (X, Y), given by the density of X and the survival function of Y given X.

    Its methods integrate in logs, so they reach probabilities far too small to simulate. The two
    functions must take a NumPy array of x.

    Attributes:
        log_density: From x to the log of the density of X.
        log_conditional_survival: From ``(y, x)`` to ``log P(Y > y | X = x)``.
        support: The least and the greatest value of X.
        x_margin: The name of a standard margin, such as ``"laplace"``, if X has one. That saves
            time.
        y_margin: The same for Y. By default its margin is derived from the model.

    Example:
        Two independent exponential variables have eta = 1/2:

        >>> import numpy as np
        >>> from neural_extremes.theory import ConditionalDistribution
        >>> pair = ConditionalDistribution(
        ...     lambda x: -x, lambda y, x: 0 * x - y, (0, np.inf), "exponential", "exponential"
        ... )
        >>> print(f"{pair.eta(np.log(1e-100)):.3f}")
        0.500
    """

    log_density: LogFunction
    log_conditional_survival: Callable[[float, np.ndarray], np.ndarray]
    support: tuple[float, float] = (-np.inf, np.inf)
    x_margin: str | None = None
    y_margin: str | None = None

    def log_joint_survival(self, x: float, y: float) -> float:
        """The log of the chance that both variables are above their levels.

        Args:
            x: The level of X.
            y: The level of Y.

        Returns:
            ``log P(X > x, Y > y)``.
        """
        if x >= self.support[1]:
            return -np.inf
        return log_integral(
            lambda at: self.log_density(at) + self.log_conditional_survival(y, at),
            max(x, self.support[0]),
            self.support[1],
        )

    def log_survival_y(self, y: Numbers) -> Answer:
        """The log of the chance that Y is above a level, whatever X is.

        Args:
            y: One level or an array of them.

        Returns:
            ``log P(Y > y)``, in the shape of ``y``.
        """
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
        """The quantile of each variable at one probability p.

        Args:
            log_survival: ``log(1 - p)``, a negative number.

        Returns:
            The level of X and that of Y.
        """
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

    def log_chi(self, log_survival: Numbers) -> Answer:
        """The log of :meth:`chi`, which keeps its digits where chi itself would round to 0.

        Args:
            log_survival: ``log(1 - p)``: one negative number or an array of them.

        Returns:
            ``log chi(p)``, in the shape of ``log_survival``.
        """
        asked = check_numbers("log_survival, which is log(1 - p),", log_survival, below=0)
        return _each(lambda level: self.log_joint_survival(*self.levels(level)) - level, asked)

    def chi(self, log_survival: Numbers) -> Answer:
        """The chance that one variable passes its p quantile, given that the other does.

        Args:
            log_survival: ``log(1 - p)``: one negative number or an array of them.

        Returns:
            ``chi(p) = P(both pass their p quantile) / (1 - p)``, in the shape of ``log_survival``.
        """
        return np.exp(self.log_chi(log_survival))

    def eta(self, log_survival: Numbers) -> Answer:
        """The coefficient of tail dependence at the p quantile. Independence gives 1/2.

        Args:
            log_survival: ``log(1 - p)``: one negative number or an array of them.

        Returns:
            ``eta(p) = log(1 - p) / log P(both pass their p quantile)``, in the shape of
            ``log_survival``.
        """
        return 1 / (1 + self.log_chi(log_survival) / np.asarray(log_survival))
