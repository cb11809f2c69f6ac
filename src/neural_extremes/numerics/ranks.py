"""Ranks of batches of series, and of pairs."""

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
    order, close = _rough_order(filled)
    place = np.arange(1.0, flat.shape[1] + 1)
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
