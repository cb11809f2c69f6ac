"""The Morgenstern copula."""

import numpy as np

from neural_extremes.core.checks import check_count
from neural_extremes.core.types import Numbers
from neural_extremes.simulators.copulas.base import Copula, check_range


class Morgenstern(Copula):
    """``prod(u) * (1 + association * prod(1 - u))``.

    With over two variables, every pair is independent.

    Args:
        association: From -1 to 1, where 0 is independence.
        variables: How many.
    """

    def __init__(self, association: Numbers, variables: int = 2) -> None:
        self.association = check_range("association", association, -1, 1)
        self.variables = check_count("variables", variables, 2)
        # The survival probabilities follow the same family, with this association.
        self._mirrored = (-1) ** self.variables * self.association

    def chi(self, i: int = 0, j: int = 1) -> np.ndarray:
        return np.zeros_like(self.association)

    def eta(self, i: int = 0, j: int = 1) -> np.ndarray:
        return np.where((self.association == -1) & (self.variables == 2), 1 / 3, 1 / 2)

    def alpha_beta(self, i: int = 0, j: int = 1) -> tuple[np.ndarray, np.ndarray]:
        return self.chi(), self.chi()

    def _log_survivals(self, size: int, rng: np.random.Generator) -> np.ndarray:
        survival = 1 - rng.random((*self.association.shape, size, self.variables))
        tilt = self._mirrored[..., None] * (1 - 2 * survival[..., :-1]).prod(-1)
        last = survival[..., -1]
        survival[..., -1] = 2 * last / (1 + tilt + np.sqrt((1 + tilt) ** 2 - 4 * tilt * last))
        return np.log(survival)

    def _log_joint_survival(self, log_survival: np.ndarray) -> np.ndarray:
        below = np.expm1(np.log1p(-np.exp(log_survival)).sum(-1))
        return log_survival.sum(-1) + np.log(1 + self._mirrored + self._mirrored * below)
