"""What the extreme value families share. With ``x = -log u``, the copula is ``exp(-l(x, y))``."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from neural_extremes.multivariate.copulas.family import Family, floored_log

if TYPE_CHECKING:
    from torch import Tensor


class Exponent(NamedTuple):
    """The stable tail dependence function l, with l_x, l_y and minus l_xy."""

    value: np.ndarray
    by_x: np.ndarray
    by_y: np.ndarray
    cross: np.ndarray


def gumbel_margin(uniform: "Tensor") -> "Tensor":
    return -(-uniform.log()).log()


class ExtremeValueFamily(Family):
    """Its first parameter is the ``dependence``, for which 1 is independence."""

    ranges: ClassVar = {"dependence": (0.02, 1.0)}

    @abstractmethod
    def exponent(self, x: np.ndarray, y: np.ndarray, parameters: np.ndarray) -> Exponent:
        """At ``(sets, pairs)``, for ``(sets, parameters)``."""

    def scores(self, uniform: np.ndarray) -> np.ndarray:
        return -np.log(uniform)

    def log_terms(
        self, scores: np.ndarray, above: np.ndarray, parameters: np.ndarray
    ) -> np.ndarray:
        x, y = scores
        first, second = above
        value, by_x, by_y, cross = self.exponent(x, y, parameters)
        factor = np.where(first, by_x, 1) * np.where(second, by_y, 1) + cross * (first & second)
        return floored_log(factor) - value + x * first + y * second

    def nearly_perfect(self, parameters: np.ndarray) -> np.ndarray:
        return parameters[..., 0] < 0.0205
