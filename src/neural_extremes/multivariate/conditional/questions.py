"""The questions that can be put to a batch of fits. Each gives one answer per replicate."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from neural_extremes.distributions.margins import from_log_survival
from neural_extremes.multivariate.conditional.fitted import Fitted
from neural_extremes.multivariate.conditional.integral import box_integral
from neural_extremes.multivariate.conditional.sampling import (
    events,
    ordinary_rows,
    partition,
    residual_law,
    weighted_events,
)
from neural_extremes.numerics.lookup import quantiles

Rng = np.random.Generator
#: Maps events in their own units, ``(replicates, columns, n)``, to ``(replicates, n)``.
EventFunction = Callable[[np.ndarray], np.ndarray]

_REPEATS = 8


def _tally(pieces: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """From hits and weights: the probability, its variance, and three of the heaviest weight."""
    total = np.zeros((1, 3))
    for hits, weights in pieces:
        terms = hits * weights
        # Neighbours are from neighbouring strata, so their differences show the noise that is left.
        noise = (np.diff(terms, axis=1) ** 2).sum(axis=1) / 2
        total = total + np.column_stack([terms.sum(axis=1), noise, 3 * weights.max(axis=1)])
    return total


def _per_site(draws: int, fitted: Fitted) -> int:
    return max(draws // len(fitted.given), 200)


@dataclass(frozen=True)
class Box:
    """``lower < value < upper`` in the data's units. Both are ``(columns,)``, and may be
    infinite.
    """

    lower: np.ndarray
    upper: np.ndarray
    law: str

    def bounds(self, fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
        """On the standard margin, ``(replicates, columns)``."""
        ends = np.stack([self.lower, np.nextafter(self.upper, -np.inf)], axis=-1) + np.zeros(
            (len(fitted), 1, 1)
        )
        open_ = np.isinf([self.lower, self.upper]).T
        standard = np.where(open_, [-np.inf, np.inf], fitted.to_standard(np.where(open_, 0, ends)))
        return standard[..., 0], standard[..., 1]

    def simulate(self, fitted: Fitted, draws: int, rng: Rng) -> np.ndarray:
        if fitted.row_margins:
            # A limit is then rarer in some rows than in others, so compare in the data's units.
            def within(values: np.ndarray) -> np.ndarray:
                return ((values > self.lower[:, None]) & (values < self.upper[:, None])).min(axis=1)

            return OfFunction(within, self.law).probability(fitted, draws, rng)
        lower, upper = self.bounds(fitted)

        def inside(values: np.ndarray) -> np.ndarray:
            return ((values > lower[..., None]) & (values <= upper[..., None])).min(axis=1)

        pieces = partition(fitted, self.law, lower[:, fitted.given], _per_site(draws, fitted), rng)
        total = _tally((inside(each.values), each.weights) for each in pieces)
        ordinary = ordinary_rows(fitted)
        total[:, 0] += np.vecdot(inside(ordinary.values), ordinary.weights)
        return np.where(
            np.isnan(lower + np.minimum(upper, 0)).any(axis=1, keepdims=True), np.nan, total
        )

    def integrate(self, fitted: Fitted, draws: int, rng: Rng) -> np.ndarray:
        repeats = _REPEATS if draws > 10_000 else 1
        points = 2 ** int(np.log2(max(draws / repeats / 50, 32)))
        lower, upper = self.bounds(fitted)
        values = box_integral(
            fitted,
            np.maximum(
                lower, np.where(np.arange(len(self.lower)) == fitted.given[0], 1e-3, -np.inf)
            ),
            upper,
            points,
            repeats,
            rng,
        )
        return np.column_stack(
            [values.mean(axis=1), values.var(axis=1) / max(repeats - 1, 1), np.zeros(len(values))]
        )


@dataclass(frozen=True)
class OfFunction:
    """Questions about any function of an event, over the partition and the ordinary rows."""

    function: EventFunction
    law: str

    def _pieces(self, fitted: Fitted, draws: int, rng: Rng) -> list[tuple[np.ndarray, np.ndarray]]:
        pieces = chain(
            partition(fitted, self.law, fitted.thresholds, _per_site(draws, fitted), rng),
            [ordinary_rows(fitted)],
        )
        return [
            (self.function(np.nan_to_num(fitted.to_original(each.values, each.rows))), each.weights)
            for each in pieces
        ]

    def probability(self, fitted: Fitted, draws: int, rng: Rng) -> np.ndarray:
        *drawn, (hits, weights) = self._pieces(fitted, draws, rng)
        total = _tally(drawn)
        total[:, 0] += np.vecdot(hits, weights)
        return total

    def sample(self, fitted: Fitted, draws: int, rng: Rng) -> np.ndarray:
        """The function's values and their weights, ``(replicates, 2, n)``."""
        return np.concatenate(
            [np.stack(piece, axis=1) for piece in self._pieces(fitted, draws, rng)], axis=2
        )


@dataclass(frozen=True)
class GivenExtreme:
    """Questions given that the one conditioning column is above the level of a log survival."""

    log_survival: float
    law: str

    def _events(self, fitted: Fitted, draws: int, rng: Rng) -> np.ndarray:
        rarity = -np.log1p(-(np.arange(draws) + rng.random((len(fitted), draws))) / draws)
        law = residual_law(fitted, 0, self.law)
        drawn = events(fitted, 0, law, self.log_survival - rarity, rng)
        return fitted.to_original(drawn.values, drawn.rows)

    def mean(self, fitted: Fitted, draws: int, rng: Rng) -> np.ndarray:
        return self._events(fitted, draws, rng).mean(axis=2)

    def quantile(self, probability: float, fitted: Fitted, draws: int, rng: Rng) -> np.ndarray:
        return quantiles(
            np.sort(self._events(fitted, draws, rng), axis=2), np.array([probability])
        )[..., 0]

    def at_least(self, count: int, fitted: Fitted, draws: int, rng: Rng) -> np.ndarray:
        level = from_log_survival(self.log_survival, fitted.scale)
        drawn = weighted_events(fitted, 0, self.law, np.full(len(fitted), level), draws, rng)
        hits = (drawn.values >= level).sum(axis=1) > count
        return _tally([(hits, drawn.weights / np.exp(self.log_survival))])
