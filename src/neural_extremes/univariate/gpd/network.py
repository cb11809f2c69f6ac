"""The network for generalised Pareto excesses.

A cheap pilot fit turns the excesses into residuals that are nearly standard exponential. DeepSets
reads those, and gives posterior quantiles as corrections to the pilot, in units of its standard
error. The outputs are then of order one at every sample size, and exactly follow the data's unit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import leaky_relu

from neural_extremes.neural.layers import DeepSets, OrderedHead, presence
from neural_extremes.neural.network import DrawShapes, Link, Network, Prediction
from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.gpd import RARITIES


class Pilot(NamedTuple):
    """A first fit to values in (0, 1].

    The tilt is ``log(1 + shape / scale)``, and ``width`` is its standard error. ``residual`` is
    the values on the exponential scale. The other fields are ``(batch, 1)``.
    """

    scale: Tensor
    shape: Tensor
    tilt: Tensor
    width: Tensor
    residual: Tensor


def _away_from_zero(values: Tensor, least: float = 1e-6) -> Tensor:
    return values.masked_fill(values.abs() < least, least)


def pilot_fit(relative: Tensor, count: Tensor) -> Pilot:
    """Three parabolic steps up the lightly penalised profile likelihood in the tilt.

    Args:
        relative: Excesses over their maximum, with 0 for a missing one, ``(batch, n)``.
        count: ``(batch, 1)``.
    """
    rarest = count.log() + 0.58

    def profile(tilt: Tensor) -> tuple[Tensor, Tensor]:
        theta = _away_from_zero(tilt).expm1()
        shape = (theta[..., None] * relative[:, None]).log1p_().sum(-1) / count
        return shape / theta, shape

    # The start matches the ratio of the maximum to the geometric mean, roughly.
    log_ratio = -relative.log().nan_to_num_(neginf=0.0).sum(1, keepdim=True) / count
    surplus = log_ratio - rarest.log() - 0.58
    tilt = (2 * surplus * torch.where(surplus < 0, 1 - 0.6 * surplus, 1.0)).clamp(-9, 60)
    width = (1.2 * rarest / count.sqrt()).clamp(max=1.0)
    offsets = relative.new_tensor([-1.0, 0.0, 1.0])
    twice_squared = 2 * rarest.square()
    for stretch in (2.0, 1.0, 1.0):
        step = stretch * width
        tilts = tilt + step * offsets
        scale, shape = profile(tilts)
        penalty = leaky_relu(tilts, 2.0).square_() / twice_squared
        left, middle, right = (-count * (scale.log() + shape) - penalty).split(1, dim=1)
        bend = ((2 * middle - left - right) / step.square()).clamp(min=0.1)
        tilt = (tilt + ((right - left) / (2 * step * bend)).clamp(-3, 3)).clamp(-12, 70)
    tilt = _away_from_zero(tilt)
    stretched = (tilt.expm1() * relative).log1p_()
    shape = stretched.sum(1, keepdim=True) / count
    return Pilot(shape / tilt.expm1(), shape, tilt, bend.rsqrt(), stretched.div_(shape))


def plug_in_level(rarity: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """The standard level, and the derivative of its log in the shape (held at -0.4 and above)."""
    shape = _away_from_zero(shape)
    product = _away_from_zero(shape.clamp(min=-0.4) * rarity, 1e-2)
    return (shape * rarity).clamp(max=80).expm1() / shape, rarity * (
        -1 / (-product).expm1() - 1 / product
    )


class LevelNetwork(Network):
    """A network whose ``level`` targets lie at fixed rarities, under a bounded prior on the shape.

    Attributes:
        shape_range: The smallest and largest shape drawn from the prior before training.
    """

    rarities: Tensor
    shape_range: Tensor

    def __init__(self, layout: DrawShapes, outputs: int, rarities: np.ndarray) -> None:
        super().__init__(layout, outputs)
        self.register_buffer("rarities", torch.tensor(rarities, dtype=torch.float32))
        self.register_buffer("shape_range", torch.zeros(2))

    def calibrate(self, simulations: Sequence[Simulation]) -> None:
        shapes = np.concatenate([simulation.targets["shape"] for simulation in simulations])
        self.shape_range.copy_(torch.tensor([shapes.min(), shapes.max()]).round(decimals=2))

    def edge_features(self, shape: Tensor, error: Tensor) -> Tensor:
        """How near a shape is to each end of the prior, where the posterior changes quickly."""
        return ((shape - self.shape_range) / (3 * error)).tanh()


class GPDNetwork(LevelNetwork):
    """``inner`` and ``outer`` are the widths of the layers before and after pooling."""

    def __init__(
        self,
        layout: DrawShapes,
        outputs: int,
        inner: Sequence[int] = (8,),
        outer: Sequence[int] = (96, 96, 96),
    ) -> None:
        super().__init__(layout, outputs, RARITIES)
        self.require_targets("log_scale", "shape", "level")
        self.sets = DeepSets(3, 12, inner, outer)
        self.head = OrderedHead(outer[-1], sum(layout.widths), outputs)

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        mask, count = presence(data)
        data = data if mask is None else data.nan_to_num()
        largest = data.amax(1, keepdim=True)
        relative = (data / largest).float()
        scale, shape, tilt, width, residual = pilot_fit(relative, count)

        rarest, root, elements = tilt / shape, count.sqrt(), residual.new_empty(3, *residual.shape)
        torch.sub(residual, 1, out=elements[0])
        torch.neg(residual, out=elements[1]).exp_().mul_(3.5).sub_(1.75)
        torch.sub(residual, rarest, out=elements[2]).exp_()
        step = 0 * scale if context is None else (context / largest).float() / scale
        regular = 1 + shape.clamp(min=-0.4)
        extras = [
            2 * shape,
            (4 * shape).tanh(),
            (count.log() - 5.4) / 1.8,
            6 / root - 0.7,
            (rarest - count.log()).asinh(),
            (tilt / 2).asinh(),
            (width * root / rarest).log(),
            5 * step,
            (step * root).asinh(),
            (step * scale * (-tilt).exp()).asinh(),
            self.edge_features(shape, regular / root),
        ]
        hidden = self.sets(elements.permute(1, 2, 0), mask, torch.cat(extras, 1))

        level, slope = plug_in_level(self.rarities, shape)
        # The delta method, with the inverse of the expected information.
        level_error = (regular * (2 - 2 * slope + regular * slope.square())).sqrt()
        radius = level.hypot(torch.ones_like(level))
        level_error = level_error * level / radius
        unit = torch.cat([(2 * regular).sqrt(), regular, level_error], 1) / (count + 15).sqrt()
        anchor = torch.cat([0 * scale, shape, (level + radius).log()], 1)  # asinh, which is slow

        full_scale = scale * largest
        origin = torch.cat(
            [full_scale.log(), (0 * full_scale).expand(-1, 1 + len(self.rarities))], 1
        )
        compress = torch.arange(anchor.shape[1], device=data.device) >= 2
        return Prediction(
            anchor[..., None] + unit[..., None] * self.head(hidden),
            unit,
            Link(origin, torch.where(compress, full_scale, 1.0), compress),
            {"shape": shape[:, 0]},
        )
