"""The Heffernan-Tawn model taken to hold exactly, with Weibull residuals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from neural_extremes.core.checks import check_number
from neural_extremes.core.errors import InputError
from neural_extremes.theory.conditional import ConditionalDistribution


@dataclass(frozen=True)
class ExactHeffernanTawn:
    """``Y = alpha X + X ** beta Z`` for large X, with ``P(Z > z) = exp(-gamma z ** delta)``.

    Both X and Y are taken to be standard Laplace, which needs ``delta >= 1 / (1 - beta)``.

    Attributes:
        alpha: The slope of Y on X, from 0 to below 1.
        beta: The power of X by which the spread of Y grows, from 0 to below 1.
        gamma: The rate of the residual Z, a positive number.
        delta: The Weibull shape of the residual. A larger one is a lighter tail.

    Raises:
        InputError: A parameter is out of its range.

    Example:
        >>> from neural_extremes.theory import ExactHeffernanTawn
        >>> ExactHeffernanTawn(alpha=0.6, beta=0.2, gamma=1, delta=2).eta
        0.6
    """

    alpha: float
    beta: float
    gamma: float
    delta: float

    def __post_init__(self) -> None:
        if not (
            0 <= check_number("alpha", self.alpha) < 1 and 0 <= check_number("beta", self.beta) < 1
        ):
            raise InputError(
                f"alpha and beta must lie in [0, 1), not {self.alpha} and {self.beta}."
            )
        check_number("gamma", self.gamma, above=0)
        if check_number("delta", self.delta) < 1 / (1 - self.beta) and not self._critical:
            raise InputError(
                f"delta must be at least 1 / (1 - beta) = {1 / (1 - self.beta):.6g}, not "
                f"{self.delta}: a heavier residual would give Y a heavier tail than Laplace."
            )

    @property
    def _critical(self) -> bool:
        return math.isclose(self.delta * (1 - self.beta), 1, rel_tol=1e-9)

    @property
    def eta(self) -> float | None:
        """The limit of the coefficient of tail dependence, by Tendijck et al. (2023), Table 1.

        It is None if the joint survival falls faster than any power of the marginal one.
        """
        alpha, beta, gamma, delta = self.alpha, self.beta, self.gamma, self.delta
        if not self._critical:
            return alpha or None
        if beta == 0:
            return alpha if gamma * alpha > 1 else 1 / (gamma + 1 - gamma * alpha)
        if alpha == 0:
            if gamma <= (1 - beta) / beta:
                return 1 / (gamma + 1)
            return gamma ** (-1 / delta) * (delta - 1) ** (1 - 1 / delta) / delta

        def slope(c: float) -> float:
            return gamma * max(1 - alpha * c, 0) ** (delta - 1) * (delta - 1 + alpha * c) - c**delta

        c = max(1, brentq(slope, 0, 1 / alpha))
        return 1 / (gamma * max(1 - alpha * c, 0) ** delta / c ** (delta - 1) + c)

    @property
    def distribution(self) -> ConditionalDistribution:
        """The model as a distribution, which gives chi(p) and eta(p) for p above 1/2."""

        def log_conditional_survival(y: float, x: np.ndarray) -> np.ndarray:
            return -self.gamma * np.maximum((y - self.alpha * x) / x**self.beta, 0) ** self.delta

        return ConditionalDistribution(
            lambda x: -x - np.log(2), log_conditional_survival, (0, np.inf), "laplace", "laplace"
        )
