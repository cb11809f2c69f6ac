"""A body under a generalised Pareto tail: the form of every fitted margin."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np

from neural_extremes.distributions.standard import standard_level, standard_rarity

#: A shape near -1 would be reflected to infinity, so ``1 + shape`` is held above this.
_LEAST_GROWTH = 0.25


def where(field: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """A field's value at each of the ``chosen`` places, to which it broadcasts."""
    return np.broadcast_to(field, chosen.shape)[chosen]


class Spliced(ABC):
    """The ``share`` of values pass the ``threshold``, and then follow a GPD. NaN stays NaN.

    A subclass is a dataclass with these fields, which broadcast to the values. It gives the body,
    for the ``low`` places alone, since that is the costly part.
    """

    threshold: np.ndarray
    share: np.ndarray
    scale: np.ndarray
    shape: np.ndarray

    @abstractmethod
    def _body_log_survival(self, values: np.ndarray, low: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _body_values(self, log_survival: np.ndarray, low: np.ndarray) -> np.ndarray: ...

    def _rarity(self, excess: np.ndarray) -> np.ndarray:
        """Minus the log of the share of exceedances that pass an excess, given in scales."""
        return standard_rarity(excess, self.shape)

    def _excess(self, rarity: np.ndarray) -> np.ndarray:
        """The inverse of :meth:`_rarity`."""
        return standard_level(rarity, self.shape)

    def to_log_survival(self, values: np.ndarray) -> np.ndarray:
        excess = np.maximum(values - self.threshold, 0) / self.scale
        result = np.log(self.share) - self._rarity(excess)
        low = np.broadcast_to(values <= self.threshold, result.shape)
        if low.any():
            result[low] = self._body_log_survival(values, low)
        return result

    def from_log_survival(self, log_survival: np.ndarray) -> np.ndarray:
        rarity = np.log(self.share) - log_survival
        values = self.threshold + self.scale * self._excess(np.maximum(rarity, 0))
        low = np.broadcast_to(rarity <= 0, values.shape)
        if low.any():
            values[low] = self._body_values(log_survival, low)
        return values

    def reflected(self, centre: Self) -> Self:
        """Turn a bootstrap from what the estimate might have been to what the truth may be.

        The shape's estimate is biased low, so its replicates lie lower still, whereas the truth
        tends to lie higher. They are reflected about the ``centre``, taken at their own thresholds,
        in the logs of ``1 + shape`` and ``scale (1 + shape)``. The errors of those are independent,
        and hardly depend on the truth.
        """
        centre_scale = centre.scale + centre.shape * (self.threshold - centre.threshold)
        centre_scale = np.maximum(centre_scale, centre.scale / 2)
        centre_growth = np.maximum(1 + centre.shape, _LEAST_GROWTH)
        own_growth = np.maximum(1 + self.shape, _LEAST_GROWTH)
        growth = centre_growth**2 / own_growth
        scale = (centre_scale * centre_growth) ** 2 / (self.scale * own_growth * growth)
        margin: Any = self
        return replace(margin, shape=growth - 1, scale=scale)
