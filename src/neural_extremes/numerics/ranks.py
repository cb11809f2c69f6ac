"""Ranks, and pairs of ranks that are censored below a level."""

from dataclasses import dataclass

import numpy as np


def _rough_order(values: np.ndarray) -> tuple[np.ndarray, bool]:
    """The ``argsort`` by row but for the last digits, and whether any values agree up to them.

    Each position rides in its value's last bits, since a plain sort is three times as fast.
    """
    places = (1 << values.shape[1].bit_length()) - 1
    keys = np.clip(values, -1e308, 1e308, dtype=np.float64)
    keys += 0.0  # Minus zero becomes zero.
    bits = keys.view(np.int64)
    bits &= ~places
    bits |= np.arange(values.shape[1])
    keys.sort(axis=1)
    order = bits & places
    bits |= places
    return order, bool((bits[:, 1:] == bits[:, :-1]).any())


def mid_ranks(values: np.ndarray) -> np.ndarray:
    """Ranks from 1 along the last axis. Ties share their mean rank, and NaN stays NaN."""
    flat = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    missing = np.isnan(flat)
    filled = np.where(missing, np.inf, flat) if missing.any() else flat
    (order, close), place = _rough_order(filled), np.arange(1.0, flat.shape[1] + 1)
    starts = np.arange(len(flat))[:, None] * flat.shape[1]
    order += starts
    if close:
        ordered = filled.ravel()[order]
        if (ordered[:, 1:] < ordered[:, :-1]).any():
            order = filled.argsort(axis=1) + starts
        ordered = flat.ravel()[order]
        tied = ordered[:, 1:] == ordered[:, :-1]
        if tied.any():
            first = np.maximum.accumulate(
                np.where(np.pad(tied, ((0, 0), (1, 0))), 0, place), axis=1
            )
            last = np.where(np.pad(tied, ((0, 0), (0, 1))), np.inf, place)
            place = (first + np.minimum.accumulate(last[:, ::-1], axis=1)[:, ::-1]) / 2
    ranks = np.empty(flat.size)
    ranks[order] = place
    ranks[missing.ravel()] = np.nan
    return ranks.reshape(values.shape)


def pair_ranks(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the complete rows of ``(sets, n, 2)``: ranks ``(2, sets, n)``, and how many there are."""
    columns = np.stack([pairs[..., 0], pairs[..., 1]])
    missing = np.isnan(columns[0]) | np.isnan(columns[1])
    ranks = mid_ranks(np.where(missing, np.nan, columns) if missing.any() else columns)
    return ranks, pairs.shape[1] - np.count_nonzero(missing, axis=1)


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
        pile = np.where(lowest > 1 + 0.01 * size, lowest, 0).max(axis=0)
        above = ranks > np.maximum(quantile * (size + 1), pile)[:, None]
        level = (size - np.count_nonzero(above, axis=2) + 0.5)[..., None] / (size + 1)[:, None]
        either = above[0] | above[1]
        count, kept = np.count_nonzero(either, axis=1), np.flatnonzero(either)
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
