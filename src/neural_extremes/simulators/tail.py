"""The upper order statistics of a tail that belongs to no named family.

On the scale t = -log(survival), a quantile function Q has the local shape ``Q''(t) / Q'(t)``,
which is constant for a GPD. The prior is on that function. Order statistics come exactly from
gamma spacings, at a cost that does not grow with the sample.
"""

from dataclasses import dataclass, field

import numpy as np

from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.gpd import Rounding, to_grid
from neural_extremes.simulators.priors import LogUniform, Mixture, Prior, TruncatedNormal, Uniform
from neural_extremes.simulators.turns import QuantileFunctions, Turns

STATISTICS = 40
#: Targets lie at the ranks ``deepest ** power`` within the record, and at fractions of rank 1.
_POWERS = np.array([1.0, 0.88, 0.75, 0.6, 0.42, 0.22, 0.0])
_BEYOND = 10.0 ** -np.arange(0.5, 3.1, 0.5)
_GRID_POINTS = 64
_BODY = 2.3


def statistic_ranks(depth: np.ndarray) -> np.ndarray:
    """Ranks from 1, the maximum, to ``depth``: consecutive, then log-spaced. ``(..., 40)``."""
    index = np.arange(STATISTICS)
    depth = np.asarray(depth)[..., None]
    geometric = np.rint(depth ** (index / (STATISTICS - 1)))
    return np.minimum(np.maximum(geometric, index + 1), depth).astype(np.int64)


def order_rarities(
    ranks: np.ndarray, size: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """``-log(survival)`` at the given ranks of ``count`` samples, ``(count, ranks)``."""
    spacings = rng.standard_gamma(np.diff([0, *ranks, size + 1]), (count, len(ranks) + 1))
    arrivals = spacings.cumsum(axis=1)
    return np.log(arrivals[:, -1:] / arrivals[:, :-1])


def target_ranks(depth: np.ndarray) -> np.ndarray:
    """The expected numbers of exceedances, in one record, of the levels that are targets."""
    within = np.minimum(np.asarray(depth)[..., None] / 2, 64) ** _POWERS
    return np.concatenate(
        [within, np.broadcast_to(_BEYOND, (*within.shape[:-1], len(_BEYOND)))], axis=-1
    )


@dataclass(frozen=True)
class Term:
    """A part of the local shape: how often it is there, and the normal law of its size."""

    share: float
    mean: float
    sd: float

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return (rng.normal(self.mean, self.sd, count) * (rng.random(count) < self.share))[:, None]


@dataclass(frozen=True)
class TailSimulator:
    """Local shape = limit + two fading exponentials + a fading power + a bump, and then turns.

    The data are the order statistics at :func:`statistic_ranks`, down to the median, and the
    context is that depth. Targets are ``level`` at :func:`target_ranks`, and ``shape``: the mean
    local shape from the record's length to 1,000 times that.

    Attributes:
        limit: The prior of a limiting shape that is not zero.
        gumbel_share: The probability that the limit is exactly zero.
        body: Its size at the median; it decays at a rate from ``body_decay``. Any density that
            is flat at its median has the local shape -1 there, whatever its tail.
        exponential: The same for a slower term, with a rate from ``decay``.
        power: Its size at t = 2.3 where the limit is zero; it decays as t to minus ``exponent``.
        power_with_limit: The same where the limit is not zero.
        bump: Its height; it lies anywhere, with a width from ``width``.
        rounding: Its step is a fraction of Q' at t = 2.3.
        turns: Second populations and shelves; None for a smooth tail.
    """

    limit: Prior = field(
        default_factory=lambda: Mixture(
            [TruncatedNormal(-1.1, 1.3, 0.18, 0.27), Uniform(-1.1, 1.3)], [0.8, 0.2]
        )
    )
    gumbel_share: float = 0.38
    body: Term = Term(0.8, -0.45, 0.45)
    body_decay: Prior = field(default_factory=lambda: LogUniform(0.9, 2.2))
    exponential: Term = Term(0.55, -0.1, 0.18)
    decay: Prior = field(default_factory=lambda: LogUniform(0.2, 0.9))
    power: Term = Term(0.8, 0.06, 0.21)
    power_with_limit: Term = Term(0.2, 0.0, 0.12)
    exponent: Prior = field(default_factory=lambda: LogUniform(0.35, 1.5))
    bump: Term = Term(0.25, 0.0, 0.15)
    width: Prior = field(default_factory=lambda: LogUniform(0.6, 2.5))
    rounding: Rounding = field(default_factory=lambda: Rounding(0.3, LogUniform(0.01, 1.0)))
    sizes: tuple[int, int] = (20, 10_000_000)
    turns: Turns | None = None

    def local_shape(self, rarity: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """``count`` draws of the local shape on a grid of t."""

        def one(prior: Prior) -> np.ndarray:
            return prior.sample(count, rng)[:, None]

        gumbel = rng.random((count, 1)) < self.gumbel_share
        power = np.where(
            gumbel, self.power.sample(count, rng), self.power_with_limit.sample(count, rng)
        )
        distance = (rarity - rng.uniform(0, rarity[-1], (count, 1))) / one(self.width)
        return (
            np.where(gumbel, 0.0, one(self.limit))
            + self.body.sample(count, rng) * np.exp(-one(self.body_decay) * (rarity - np.log(2)))
            + self.exponential.sample(count, rng) * np.exp(-one(self.decay) * (rarity - np.log(2)))
            + power * np.exp(-one(self.exponent) * np.log((rarity + 0.7) / (_BODY + 0.7)))
            + self.bump.sample(count, rng) * np.exp(-0.5 * np.minimum(distance**2, 60))
        )

    def tails(self, count: int, size: int, rng: np.random.Generator) -> QuantileFunctions:
        """``count`` laws, out to a rarity 8 beyond that of a record of ``size`` values."""
        grid = np.linspace(0, np.log(size) + 8, _GRID_POINTS + 1)
        shape = self.local_shape((grid[1:] + grid[:-1]) / 2, count, rng)
        if self.turns is not None:
            shape = self.turns.applied(shape, grid - np.log(size), rng)
        return QuantileFunctions(grid[1], shape)

    def sample(self, count: int, size: int, rng: np.random.Generator) -> Simulation:
        depth = np.array(max(size // 2, 2))
        observed = order_rarities(statistic_ranks(depth), size, count, rng)
        wanted = np.tile(np.log(size / target_ranks(depth)), (count, 1))

        tail = self.tails(count, size, rng)
        body = tail.log_slope(np.full((count, 1), _BODY))[:, 0]
        step = self.rounding.sample(count, rng) * np.exp(body)
        offset = (step * rng.random(count))[:, None]
        ends = tail.log_slope(wanted[:, [len(_POWERS) - 1, -1]])
        return Simulation(
            data=to_grid(tail.level(observed) + offset, step),
            targets={
                "shape": (ends[:, 1] - ends[:, 0]) / -np.log(_BEYOND[-1]),
                "level": tail.level(wanted) + offset,
            },
            context=np.full((count, 1), depth),
        )
