"""What a fitted copula implies, by either method.

A ``value`` is ``(sets, ...)``, and its lower and upper ``bounds`` ``(2, sets, ...)``. A quantity is
a parameter's name, ``"chi"``, ``"eta"``, or marginal log survivals ``(asked, 2)`` for the log
chance of passing both.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from neural_extremes.core.chunks import map_slices
from neural_extremes.core.intervals import interval_probabilities
from neural_extremes.distributions.margins import log_complement
from neural_extremes.multivariate.copulas.likelihood import CensoredLikelihood
from neural_extremes.neural.quantiles import interpolation_weights
from neural_extremes.numerics.ranks import CensoredPairs
from neural_extremes.simulators.pairs import FAMILIES, LOG_RATIOS

if TYPE_CHECKING:
    from neural_extremes.neural.estimator import Estimator

#: Short of independence, so that eta keeps the family's value at the end of an interval.
_NEARLY = 1 - 1e-9


def implied(family: str, parameters: np.ndarray, quantity: Any) -> np.ndarray:
    """A quantity at ``(..., parameters)``. Log survivals may also be ``(sets, asked, 2)``."""
    names = list(FAMILIES[family].ranges)
    if not isinstance(quantity, str):
        copula = FAMILIES[family].make(*np.moveaxis(parameters, -1, 0)[..., None])
        return copula.log_joint_survival(-quantity, "exponential")
    if quantity in names:
        return parameters[..., names.index(quantity)]
    return getattr(FAMILIES[family].make(*np.moveaxis(parameters, -1, 0)), quantity)()


def _ordered(values: np.ndarray) -> np.ndarray:
    return np.stack([values[0], values.min(axis=0), values.max(axis=0)])


@dataclass(frozen=True)
class PosteriorAnswers:
    """The network's ``(3, sets, targets)`` quantiles. A lone parameter orders every quantity."""

    family: str
    quantiles: np.ndarray

    @classmethod
    def fit(
        cls, family: str, pairs: CensoredPairs, estimator: "Estimator", confidence: float
    ) -> "PosteriorAnswers":
        import torch

        with torch.inference_mode():
            working = estimator.network.read(pairs).working.cpu().numpy()  # type: ignore[operator]
        weights = interpolation_weights(
            estimator.loss.probabilities or (), interval_probabilities(confidence)
        )
        ranges = list(FAMILIES[family].ranges.values())
        low, high = np.array(ranges + [(0, 1)] * (working.shape[1] - len(ranges))).T
        return cls(
            family, np.clip(np.moveaxis(working @ weights, -1, 0), low + 1e-9, high * _NEARLY)
        )

    @property
    def best(self) -> np.ndarray:
        return self.quantiles[0, :, : len(FAMILIES[self.family].ranges)]

    def value(self, quantity: Any) -> np.ndarray:
        return self._answer(self.quantiles[:1], quantity)[0]

    def bounds(self, quantity: Any) -> np.ndarray:
        return _ordered(self._answer(self.quantiles, quantity))[1:]

    def _answer(self, quantiles: np.ndarray, quantity: Any) -> np.ndarray:
        count = self.best.shape[1]
        if count == 1 or (isinstance(quantity, str) and quantity != "chi"):
            return implied(self.family, quantiles[..., :count], quantity)
        if isinstance(quantity, str):
            return quantiles[..., count + len(LOG_RATIOS) // 2]
        # Where the first event is far the rarer, the share tends to its weight; and so the second.
        shares = quantiles[..., [1, *range(count, count + len(LOG_RATIOS)), 2]]
        knots = np.concatenate([[-np.pi / 2], np.arctan(LOG_RATIOS / 2), [np.pi / 2]])
        rates = -log_complement(quantity)
        place = np.interp(
            np.arctan(np.log(rates[..., 0] / rates[..., 1]) / 2), knots, np.arange(len(knots))
        )
        weights = np.maximum(1 - np.abs(place[..., None] - np.arange(len(knots))), 0)
        deficit = (shares[..., None, :] * weights).sum(-1) * rates.min(-1)
        return np.logaddexp(quantity.sum(-1), np.log(np.expm1(deficit)) - rates.sum(-1))


@dataclass(frozen=True)
class LikelihoodAnswers:
    """The optimum ``(sets, parameters)``, with profile intervals that allow for the use of
    ranks.
    """

    family: str
    pairs: CensoredPairs
    best: np.ndarray
    log_likelihood: np.ndarray
    confidence: float

    @classmethod
    def fit(cls, family: str, pairs: CensoredPairs, confidence: float) -> "LikelihoodAnswers":
        best, height = map_slices(
            lambda part: CensoredLikelihood(family, pairs.take(part)).optimum(),
            len(pairs.size),
            pairs.uniform.shape[2],
            2**15,
        )
        return cls(family, pairs, best, height, confidence)

    @cached_property
    def _region(self) -> np.ndarray:
        def region(part: slice) -> list[np.ndarray]:
            likelihood = CensoredLikelihood(self.family, self.pairs.take(part))
            return [
                likelihood.region(
                    self.best[part], self.log_likelihood[part], self.confidence
                ).swapaxes(0, 1)
            ]

        return map_slices(region, len(self.best), self.pairs.uniform.shape[2], 2**15)[0].swapaxes(
            0, 1
        )

    def value(self, quantity: Any) -> np.ndarray:
        return implied(self.family, self.best, quantity)

    def bounds(self, quantity: Any) -> np.ndarray:
        return _ordered(
            implied(self.family, np.concatenate([self.best[None], self._region]), quantity)
        )[1:]
