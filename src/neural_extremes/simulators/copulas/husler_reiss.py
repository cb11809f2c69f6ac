"""The Hüsler-Reiss copula."""

import numpy as np
from scipy.special import ndtr, ndtri

from neural_extremes.core.errors import InputError
from neural_extremes.core.types import Data, Numbers
from neural_extremes.simulators.copulas.base import check_range, matrix_root, pairwise_matrix
from neural_extremes.simulators.copulas.extreme_value import ExtremeValue


def variogram_of(dependence: np.ndarray) -> np.ndarray:
    """The variogram at which chi equals that of a logistic copula with this dependence."""
    return 4 * ndtri(np.maximum(-np.expm1((dependence - 1) * np.log(2)), 1e-300)) ** 2


class HuslerReiss(ExtremeValue):
    """The limit of Gaussian maxima. A pair with the variogram G has ``chi = 2 Phi(-sqrt(G) / 2)``.

    Args:
        variogram: One value for all pairs.
        variables: None if ``variogram`` is a matrix, ``(..., d, d)``.
    """

    def __init__(self, variogram: Numbers | Data, variables: int | None = 2) -> None:
        self.variogram = pairwise_matrix(
            "variogram", check_range("variogram", variogram, 0, np.inf), variables, 0
        )
        self.variables = self.variogram.shape[-1]
        first = self.variogram[..., :1]
        self._root = matrix_root("variogram", (first + first.mT - self.variogram) / 2)

    def chi(self, i: int = 0, j: int = 1) -> np.ndarray:
        return 2 * ndtr(-np.sqrt(self.variogram[..., i, j]) / 2)

    def _deficit(self, x: np.ndarray) -> np.ndarray:
        if self.variables > 2:
            raise InputError(
                "The Hüsler-Reiss joint survival is for two variables. Simulate it for more."
            )
        root = np.sqrt(np.maximum(self.variogram[..., 0, 1], 1e-300))
        shift = (np.log(x[..., 0]) - np.log(x[..., 1])) / root
        return x[..., 0] * ndtr(-root / 2 - shift) + x[..., 1] * ndtr(-root / 2 + shift)

    def _exponentials(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Exactly, by the extremal functions of Dombry, Engelke and Oesting (2016), in logs."""
        d = self.variables
        variogram = self.variogram.reshape(-1, d, d)
        root = self._root.reshape(-1, d, d)

        def extremal_function(site: int, sets: np.ndarray, arrival: np.ndarray) -> np.ndarray:
            noise = rng.standard_normal((len(sets), d))
            field = (
                noise @ root[0].T if len(root) == 1 else np.einsum("nij,nj->ni", root[sets], noise)
            )
            return (
                field - field[:, site, None] - variogram[sets, site] / 2 - np.log(arrival)[:, None]
            )

        sets = np.repeat(np.arange(len(root)), size)
        maxima = extremal_function(0, sets, rng.standard_exponential(len(sets)))
        for site in range(1, d):
            rows = np.arange(len(sets))
            arrival = rng.standard_exponential(len(sets))
            while (open_ := -np.log(arrival) > maxima[rows, site]).any():
                rows, arrival = rows[open_], arrival[open_]
                draws = extremal_function(site, sets[rows], arrival)
                current = maxima[rows]
                # A function that passes an earlier site's maximum was counted there already.
                new = (draws[:, :site] < current[:, :site]).all(axis=1)
                maxima[rows[new]] = np.maximum(current[new], draws[new])
                arrival = arrival + rng.standard_exponential(len(rows))
        return np.exp(-maxima).reshape(*self.variogram.shape[:-2], size, d)
