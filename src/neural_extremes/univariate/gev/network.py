"""The network for block maxima: DeepSets corrections to a pilot fit from three quantiles."""

from collections.abc import Sequence

import torch
from torch import Tensor

from neural_extremes.neural.layers import DeepSets, OrderedHead
from neural_extremes.neural.network import DrawShapes, Link, Prediction
from neural_extremes.simulators.gev import RARITIES
from neural_extremes.univariate.gpd.network import LevelNetwork, plug_in_level

# Evenly spaced in rarity about the median, so that the ratio of their gaps gives the shape.
_SPACING = 1.4
_PILOT_RARITIES = [0.3665 - _SPACING, 0.3665, 0.3665 + _SPACING]


class GEVNetwork(LevelNetwork):
    """``inner`` and ``outer`` are the widths of the layers before and after pooling."""

    def __init__(
        self,
        layout: DrawShapes,
        outputs: int,
        inner: Sequence[int] = (32, 32),
        outer: Sequence[int] = (128, 128, 128),
    ) -> None:
        super().__init__(layout, outputs, RARITIES)
        self.require_targets("location", "log_scale", "shape", "level")
        self.sets = DeepSets(5, 12, inner, outer)
        self.head = OrderedHead(outer[-1], sum(layout.widths), outputs)

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        assert context is not None
        data = data.sort(1).values
        mask = ~data.isnan()
        count = mask.sum(1, keepdim=True)
        ends = data.gather(1, torch.cat([0 * count, 0 * count + 1, count - 2, count - 1], 1))
        rarities = data.new_tensor(_PILOT_RARITIES)
        position = ((-(-rarities).exp()).exp() * count - 0.5).clamp(min=0)
        below = position.long()
        above = (below + 1).minimum(count - 1)
        low, middle, high = (
            data.gather(1, below).lerp(data.gather(1, above), position - below).split(1, 1)
        )

        slack = context / 2 + 1e-9 * (ends[:, 3:] - ends[:, :1])
        ratio = (high - middle + slack) / (middle - low + slack)
        shape = (ratio.log() / _SPACING * count / (count + 40)).clamp(-0.7, 1.2)
        pilot_levels = plug_in_level(rarities, shape)[0]
        scale = (high - low + slack) / (pilot_levels[:, 2:] - pilot_levels[:, :1])
        location = middle - scale * pilot_levels[:, 1:2]

        standard = ((data - location) / scale).float().nan_to_num()
        ends, step = ((ends - location) / scale).float(), (context / scale).float()
        shape, root = shape.float(), count.float().sqrt()
        elements = [
            standard.asinh() - 0.4,
            2 * (2 * standard).tanh(),
            2 * (-standard.square()).exp() - 1,
            (standard - ends[:, :1]).clamp(min=0).add(0.1).log() - 0.5,
            ((ends[:, 3:] - standard).clamp(min=0) / ends[:, 3:].clamp(min=1)).add(0.05).log(),
        ]
        extras = [
            3 * shape,
            (root.log() - 2.1) / 0.6,
            8 / root - 1,
            (ends.asinh() - ends.new_tensor([-1.2, -1.0, 1.8, 2.1])) * 2,
            (ends[:, 3:].clamp(min=0.1).log() - 2 * root.log() * shape.clamp(min=0)) - 1,
            4 * step,
            (step * root).asinh(),
            self.edge_features(shape, 1.5 / root),
        ]
        hidden = self.sets(torch.stack(elements, -1), mask, torch.cat(extras, 1))

        level, slope = plug_in_level(self.rarities, shape)
        level_error = (1 + level.square() * (0.5 + slope.square())).sqrt() / (
            1 + level.square()
        ).sqrt()
        unit = (
            torch.cat([torch.ones_like(shape).expand(-1, 3), level_error], 1) / (count + 10).sqrt()
        )
        anchor = torch.cat([0 * shape, 0 * shape, shape, level.asinh()], 1)
        levels, one = len(self.rarities), torch.ones_like(scale)
        return Prediction(
            anchor[..., None] + unit[..., None] * self.head(hidden),
            unit,
            Link(
                torch.cat([location, scale.log(), 0 * one, location.expand(-1, levels)], 1),
                torch.cat([scale, one, one, scale.expand(-1, levels)], 1),
                torch.arange(3 + levels, device=data.device) >= 3,
            ),
        )
