"""The generalised Pareto distribution of an excess x >= 0.

Its survival function is ``(1 + shape * x / scale) ** (-1 / shape)``, and ``exp(-x / scale)`` at
shape 0. A negative shape puts an end point at ``-scale / shape``. Arguments broadcast, and every
function is twice differentiable through shape 0.
"""

import math

import torch
from torch import Tensor

# Below this |shape * x| the closed form loses digits in its derivatives, and a series takes over.
_SERIES_LIMIT = 1e-2
_LOG_SERIES = [(-1) ** k / (k + 1) for k in range(9)]


def shaped_log(x: Tensor, shape: Tensor) -> Tensor:
    """``log(1 + shape * x) / shape``: infinite at and beyond the end point ``-1 / shape``."""
    product = shape * torch.where(shape == 0, torch.nan_to_num(x), x)
    near = product.abs() < _SERIES_LIMIT
    # Each branch gets harmless arguments where the other is used, or its gradient would be NaN.
    small = product.where(near, 0.0)
    series = torch.full_like(small, _LOG_SERIES[-1])
    for coefficient in _LOG_SERIES[-2::-1]:
        series = series * small + coefficient
    large = product.where(~near, 1.0)
    beyond = large <= -1
    closed = torch.log1p(large.where(~beyond, 0.0)) / shape.where(~near, 1.0)
    closed = closed.where(~beyond, torch.where(shape < 0, math.inf, -math.inf))
    return torch.where(near, x * series, closed)


def log_survival(excess: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
    """``log P(X > excess)``: 0 below zero, minus infinity from the end point on."""
    return -shaped_log(excess.clamp(min=0) / scale, shape)


def log_density(excess: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
    """Log-density. At the end point it is the limit from inside, so finite for shape -1."""
    tail = log_survival(excess, scale, shape)
    at_end = torch.isinf(tail)
    limit = torch.where(shape == -1, 0.0, torch.where(shape > -1, -math.inf, math.inf))
    density = torch.where(at_end, limit, (1 + shape) * tail.where(~at_end, 0.0)) - scale.log()
    return density.where(~((excess < 0) | (shape * excess / scale < -1)), -math.inf)
