"""The generalised extreme value distribution, ``F = exp(-(1 + shape z) ** (-1 / shape))``.

Here ``z = (x - location) / scale``, and a positive shape is a heavy tail.
"""

import math

import torch
from torch import Tensor

from neural_extremes.distributions.gpd import shaped_log


def log_density(value: Tensor, location: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
    """Log-density, twice differentiable through shape 0; minus infinity from an end point on."""
    rarity = shaped_log((value - location) / scale, shape)
    inside = torch.isfinite(rarity) | rarity.isnan()
    rarity = rarity.where(inside, 0.0)
    return (-(1 + shape) * rarity - (-rarity).exp() - scale.log()).where(inside, -math.inf)
