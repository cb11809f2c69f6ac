"""The network that reads the counts along a box's diagonal, and needs no threshold.

The *shortfall* is minus the log of a box's probability over that of its rarest margin. It is 0
under complete dependence, and under independence ``others``: the other margins' summed rarity.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from neural_extremes.neural.layers import OrderedHead, perceptron
from neural_extremes.neural.network import DrawShapes, Network
from neural_extremes.neural.prediction import Link, Prediction
from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.box.diagonal import STEPS

# The curve is also read where so many rows are left, which lines up records of any length.
_LANDMARKS = (2000.0, 500.0, 150.0, 50.0, 20.0, 8.0, 3.0, 1.0)
_PILOT_LANDMARK = _LANDMARKS.index(20.0)
# Shortfalls are learned as they are up to about this size, and in logs beyond.
_LINEAR_SHORTFALL = 0.4
# Added to a shortfall or a rarity before it enters a ratio.
_SMALL = 0.05


class _Curve(NamedTuple):
    """Points of the diagonal, each field ``(batch, points)``."""

    log_count: Tensor
    shortfall: Tensor
    others: Tensor
    progress: Tensor

    def at(self, place: Tensor) -> "_Curve":
        """Interpolated at fractional steps."""
        before = place.long().clamp(max=STEPS - 2)
        return _Curve(
            *(
                each.gather(1, before).lerp(each.gather(1, before + 1), place - before)
                for each in self
            )
        )

    @property
    def relative_shortfall(self) -> Tensor:
        """1 under independence, less under positive dependence and more under negative."""
        return (self.shortfall + _SMALL) / (self.others + _SMALL)


def _place(rising: Tensor, wanted: Tensor) -> Tensor:
    """The fractional step at which ``rising`` reaches each ``wanted`` value, within the steps."""
    after = torch.searchsorted(rising.contiguous(), wanted.contiguous()).clamp(1, STEPS - 1)
    low, high = rising.gather(1, after - 1), rising.gather(1, after)
    return after - 1 + ((wanted - low) / (high - low).clamp(min=1e-6)).clamp(0, 1)


def _working(shortfall: Tensor) -> Tensor:
    return -(shortfall / _LINEAR_SHORTFALL).asinh()


def _step_features(curve: _Curve, counts: Tensor) -> list[Tensor]:
    """How much each step can be trusted, and its shortfall, muted where few rows are left."""
    trust = counts / (counts + 2)
    return [
        (counts + 1).rsqrt(),
        trust * curve.relative_shortfall.asinh(),
        trust * curve.shortfall.asinh(),
    ]


def _landmark_features(marks: _Curve, others: Tensor, length: Tensor) -> list[Tensor]:
    """The shortfall at each landmark, how far the box still is, and the slopes in between."""
    rise = marks.shortfall.diff()
    return [
        marks.relative_shortfall.asinh(),
        marks.shortfall.asinh(),
        ((length + _SMALL) / (marks.progress + _SMALL)).log(),
        ((others + _SMALL) / (marks.others + _SMALL)).log(),
        (rise / (marks.others.diff() + _SMALL)).asinh(),
        (rise / (marks.progress.diff() + _SMALL)).asinh(),
    ]


def _read(data: Tensor, context: Tensor | None) -> tuple[Tensor, Tensor, Tensor]:
    """The features, the pilot estimate, and the share of the way that it extrapolates."""
    assert context is not None
    counts, marginal, step_others, progress = data.float().permute(2, 0, 1).contiguous()
    context = context.float()
    others, length = context[:, :1], context[:, 1:2]
    log_count = (counts + 0.5).log()
    curve = _Curve(log_count, (marginal + 0.5).log() - log_count, step_others, progress)

    landmarks = (log_count.new_tensor(_LANDMARKS) + 0.5).log().expand(len(data), -1)
    places = _place(-log_count, -landmarks)
    pilot_place = places[:, _PILOT_LANDMARK, None].minimum(_place(progress, length))
    marks = curve.at(torch.cat([places, pilot_place], 1))
    pilot = _working(marks.relative_shortfall[:, -1:] * (others + _SMALL) - _SMALL)
    unseen = (1 - marks.progress[:, -1:] / length).clamp(min=0)

    features = [
        *_step_features(curve, counts),
        *_landmark_features(marks, others, length),
        context.log1p(),
        pilot,
        unseen,
        marks.log_count[:, -1:],
    ]
    return torch.cat(features, 1), pilot, unseen


class BoxNetwork(Network):
    """A perceptron of the given ``widths``, which corrects a pilot estimate.

    The pilot keeps the relative shortfall that it finds at the box, or where 20 rows are left if
    that comes first.
    """

    reads_replicates = False
    centre: Tensor
    spread: Tensor

    def __init__(
        self, layout: DrawShapes, outputs: int, widths: Sequence[int] = (192, 192, 192)
    ) -> None:
        super().__init__(layout, outputs)
        self.require_targets("log_share")
        marks = len(_LANDMARKS) + 1
        features = 3 * STEPS + 6 * marks - 2 + layout.context + 3
        self.register_buffer("centre", torch.zeros(features))
        self.register_buffer("spread", torch.ones(features))
        self.body = perceptron(features, widths)
        self.head = OrderedHead(widths[-1], 1, outputs)

    def calibrate(self, simulations: Sequence[Simulation]) -> None:
        features = torch.cat(
            [_read(torch.tensor(each.data), torch.tensor(each.context))[0] for each in simulations]
        )
        self.centre.copy_(features.mean(0))
        self.spread.copy_(features.std(0) + _SMALL)

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        features, pilot, unseen = _read(data, context)
        hidden = self.body((features - self.centre) / self.spread)
        unit = 0.07 + 0.35 * unseen
        working = pilot[..., None] + unit[..., None] * self.head(hidden)
        scale = torch.full_like(unit, _LINEAR_SHORTFALL, dtype=data.dtype)
        compress = torch.ones(1, dtype=torch.bool, device=data.device)
        return Prediction(working, unit, Link(0 * scale, scale, compress), summaries=[hidden])
