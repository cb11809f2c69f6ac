"""Plain summaries of any data. Learned ones need not see what no simulation shows."""

from collections.abc import Sequence

import torch
from torch import Tensor

#: A last axis up to this long holds variables. A longer one is space or time.
_MOST_VARIABLES = 8
#: Keep the logs finite for data that are all zero, all equal, or rounded to zero.
_TINY, _RESOLUTION, _NEAR_ZERO = 1e-20, 1e-9, 0.03
_HIGHEST_CORRELATION = 0.9999


def plain_summaries(data: Tensor, log_size: Tensor, told: Sequence[Tensor]) -> list[Tensor]:
    """Blocks to compare with the simulations', each ``(batch, k)`` and with the context, ``told``.

    The first holds four moments of each variable. Each later one looks for a single fault, and so
    finds it in a shorter record: the magnitudes a wrong unit, the spreads a heavy tail, and the
    correlations swapped columns.
    """
    variables = data.shape[-1] if data.ndim > 2 and data.shape[-1] <= _MOST_VARIABLES else 1
    values = data.reshape(len(data), -1, variables).mT.contiguous()
    mean, magnitude = values.nanmean(2, True), values.abs().nanmean(2, True) + _TINY
    spread = (values - mean).abs().nanmean(2, True) + _RESOLUTION * magnitude
    standard = (values - mean) / spread
    evenness = (values.abs() / magnitude + _NEAR_ZERO).log().nanmean(2, True)
    heaviness = standard.square().nanmean(2, True).clamp(min=1).log()
    moments = torch.cat([spread.log(), (mean / spread).asinh(), evenness, heaviness], 2)
    blocks = [
        torch.cat([moments.flatten(1).float(), log_size], 1),
        magnitude.log() + evenness,  # The log of a geometric mean, which no one value can sway.
        spread.log(),
        *([_correlations(standard)] if variables > 1 else []),
    ]
    return [torch.cat([each.flatten(1).nan_to_num().float(), *told], 1) for each in blocks]


def _correlations(centred: Tensor) -> Tensor:
    """Fisher's z of each pair, from ``(batch, variables, n)`` values about their means."""
    directions = torch.nn.functional.normalize(centred.nan_to_num(), dim=2)
    first, second = torch.tril_indices(centred.shape[1], centred.shape[1], -1)
    pairs = (directions @ directions.mT)[:, first, second]
    return pairs.clamp(-_HIGHEST_CORRELATION, _HIGHEST_CORRELATION).atanh()
