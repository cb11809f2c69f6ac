"""The generalised Pareto distribution of an excess x >= 0.

Its survival function is ``(1 + shape * x / scale) ** (-1 / shape)``, and ``exp(-x / scale)`` at
shape 0. A negative shape puts an end point at ``-scale / shape``. Arguments broadcast, and every
function is twice differentiable through shape 0.
"""

import math

import torch
from torch import Tensor

# Below this |shape * x| the closed forms lose digits in their derivatives, and series take over.
_SERIES_LIMIT = 1e-2
_LOG_SERIES = [(-1) ** k / (k + 1) for k in range(9)]
_EXP_SERIES = [1 / math.factorial(k + 1) for k in range(8)]


def _polynomial(x: Tensor, coefficients: list[float]) -> Tensor:
    total = torch.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _split(x: Tensor, shape: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Arguments for the series and for the closed form, each harmless where the other is used."""
    product = shape * torch.where(shape == 0, torch.nan_to_num(x), x)
    near = product.abs() < _SERIES_LIMIT
    return near, product.where(near, 0.0), product.where(~near, 1.0), shape.where(~near, 1.0)


def shaped_log(x: Tensor, shape: Tensor) -> Tensor:
    """``log(1 + shape * x) / shape``: infinite at and beyond the end point ``-1 / shape``."""
    near, small, large, divisor = _split(x, shape)
    beyond = large <= -1
    closed = torch.log1p(large.where(~beyond, 0.0)) / divisor
    closed = closed.where(~beyond, torch.where(shape < 0, math.inf, -math.inf))
    return torch.where(near, x * _polynomial(small, _LOG_SERIES), closed)


def shaped_exp(t: Tensor, shape: Tensor) -> Tensor:
    """``(exp(shape * t) - 1) / shape``, the inverse of :func:`shaped_log`."""
    near, small, large, divisor = _split(t, shape)
    return torch.where(near, t * _polynomial(small, _EXP_SERIES), torch.expm1(large) / divisor)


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


def inverse_log_survival(log_probability: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
    """The excess that is exceeded with probability ``exp(log_probability)``."""
    return scale * shaped_exp(-log_probability, shape)


def quantile(probability: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
    """Quantile function. Past 1 - 1e-16, use :func:`inverse_log_survival`."""
    return inverse_log_survival(torch.log1p(-probability), scale, shape)


def sample(size: int, scale: Tensor, shape: Tensor, seed: int) -> Tensor:
    """``size`` draws per parameter set, ``(*batch, size)``, differentiable in the parameters."""
    scale, shape = torch.broadcast_tensors(scale, shape)
    generator = torch.Generator(scale.device).manual_seed(seed)
    rarity = scale.new_empty(*scale.shape, size).exponential_(generator=generator)
    return inverse_log_survival(-rarity, scale.unsqueeze(-1), shape.unsqueeze(-1))
