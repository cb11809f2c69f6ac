"""Seeded uniforms, for draws that do not depend on the rest of a batch."""

import numpy as np
import torch
from torch import Tensor

#: Uniforms are the middles of this many cells, so that in float32 none is 0 or 1.
_CELLS = 2**23
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def shared_uniforms(dimensions: int, count: int, seed: int) -> Tensor:
    """``(1, dimensions, count)`` scrambled Sobol points, to be used for every row.

    They make the best summaries of each row's posterior, which follow the data's unit exactly.
    But the draws of different rows then move together, and must never be combined.
    """
    points = torch.quasirandom.SobolEngine(dimensions, True, seed).draw(count, dtype=torch.float64)
    return (((points * _CELLS).floor() + 0.5) / _CELLS).float().T.contiguous()[None]


def keyed_uniforms(keys: np.ndarray, dimensions: int, count: int, seed: int) -> Tensor:
    """``(rows, dimensions, count)`` uniforms, independent between rows with different ``keys``."""
    salt = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    counters = np.arange((dimensions * count + 1) // 2, dtype=np.uint64) * _GOLDEN
    words = _scrambled(_scrambled(keys ^ salt)[:, None] + counters).view(np.uint32)
    cells = torch.from_numpy((words[:, : dimensions * count] >> 9).view(np.int32))
    return cells.float().add_(0.5).div_(_CELLS).unflatten(1, (dimensions, count))


def keys_of(values: np.ndarray) -> np.ndarray:
    """A hash of each row of float64 ``values``, which ignores their order and any NaN."""
    flat = values.reshape(len(values), -1) + 0.0  # Adding makes -0.0 into 0.0.
    return _scrambled(flat.view(np.uint64) + _GOLDEN).sum(1, where=~np.isnan(flat))


def _scrambled(words: np.ndarray) -> np.ndarray:
    """SplitMix64's output function (Steele, Lea and Flood 2014), in place."""
    words ^= words >> 30
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> 27
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> 31
    return words
