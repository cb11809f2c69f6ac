"""Pairs of ranks that are censored below a level."""

from dataclasses import dataclass

import numpy as np

from neural_extremes.core.result import State


def is_pile(lowest_rank: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Whether over 2% of a margin is tied at its least value, as the zeros of rainfall are."""
    return lowest_rank > 1 + 0.01 * size


@dataclass(frozen=True)
class CensoredPairs:
    """The pairs in which at least one value lies above the censoring level.

    Attributes:
        uniform: Rank over ``size + 1``, or the margin's ``level`` if censored, ``(2, sets, most)``.
        above: Which are not censored. Where neither of a pair is, it is padding.
        level: The share of each margin that is censored, ``(2, sets, 1)``.
        size: The number of complete pairs, ``(sets,)``.
    """

    uniform: np.ndarray
    above: np.ndarray
    level: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, ranks: np.ndarray, size: np.ndarray, quantile: np.ndarray) -> "CensoredPairs":
        """Censor the ranks up to ``quantile``, ``(sets,)``, and any pile of ties at the bottom."""
        lowest = np.fmin.reduce(ranks, axis=2)
        pile = np.where(is_pile(lowest, size), lowest, 0).max(axis=0)
        above = ranks > np.maximum(quantile * (size + 1), pile)[:, None]
        level = (size - np.count_nonzero(above, axis=2) + 0.5)[..., None] / (size + 1)[:, None]
        either = above[0] | above[1]
        count = np.count_nonzero(either, axis=1)
        kept = np.flatnonzero(either)
        filled = np.arange(max(count.max(), 1)) < count[:, None]
        packed = np.zeros((2, *filled.shape))
        for margin in range(2):
            packed[margin][filled] = ranks[margin].take(kept) * above[margin].take(kept)
        return cls(
            np.where(packed > 0, packed / (size + 1)[:, None], level), packed > 0, level, size
        )

    @property
    def present(self) -> np.ndarray:
        return self.above[0] | self.above[1]

    def take(self, rows: np.ndarray | slice) -> "CensoredPairs":
        return CensoredPairs(
            self.uniform[:, rows], self.above[:, rows], self.level[:, rows], self.size[rows]
        )

    def state(self) -> State:
        return {
            "uniform": self.uniform,
            "above": self.above,
            "level": self.level,
            "size": self.size,
        }

    @classmethod
    def from_state(cls, state: State) -> "CensoredPairs":
        return cls(state["uniform"], state["above"], state["level"], state["size"])
