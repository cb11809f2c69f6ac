"""The network that reads a tail's order statistics and needs no threshold."""

from collections.abc import Sequence

import torch
from torch import Tensor

from neural_extremes.neural.layers import OrderedHead, perceptron
from neural_extremes.neural.network import DrawShapes, Network
from neural_extremes.neural.prediction import Link, Prediction
from neural_extremes.simulators.tail import STATISTICS, statistic_ranks, target_ranks

# Slopes of the quantile function are taken between these order statistics.
_STARTS = [0, 1, 2, 0, 2, 4, 7, 10, 13, 16, 19, 22, 25, 28, 31, 34, 37]
_STOPS = [1, 2, 4, 6, 8, 10, 13, 16, 19, 22, 25, 28, 31, 34, 37, 39, 39]


def _at_rank(values: Tensor, ranks: Tensor, wanted: Tensor) -> Tensor:
    """The first order statistic at or below each wanted rank."""
    return values.gather(1, torch.searchsorted(ranks, wanted).clamp(max=STATISTICS - 1))


def rounding_step(gaps: Tensor, ranks: Tensor, span: Tensor) -> Tensor:
    """The least gap between order statistics, if two of different ranks are tied; otherwise 0."""
    tied = ((gaps <= 0) & (ranks.diff() > 0)).any(1, keepdim=True)
    return gaps.where(gaps > 0, span).amin(1, keepdim=True) * tied


def departure_from_exponential(levels: Tensor, rarity: Tensor, reference: Tensor) -> Tensor:
    """Each order statistic less that of an exponential tail, both through asinh."""
    return (levels - (rarity + reference.float().log()).asinh()) * 1.5


def log_slopes(standard: Tensor, rarity: Tensor, step: Tensor) -> Tensor:
    """The log slope of the quantile function at several depths. Its own slope is the shape."""
    run = rarity[:, _STARTS] - rarity[:, _STOPS]
    slopes = (standard[:, _STARTS] - standard[:, _STOPS] + step / 2) / run.clamp(min=1e-3)
    return (slopes.clamp(min=0) + 0.02).log() * (run > 0) / 1.5


def size_features(depth: Tensor) -> list[Tensor]:
    """The log of the depth, the order of a standard error, and how deep the targets reach."""
    return [(depth.log() - 7) / 3.5, 6 / depth.sqrt() - 0.5, (depth.clamp(max=128).log() - 4) * 1.2]


def rounding_features(step: Tensor, gaps: Tensor) -> list[Tensor]:
    """The rounding step on two scales, and the share of ties among the highest values."""
    tied_at_top = (gaps[:, :8] <= 0).float().mean(1, keepdim=True)
    return [(3 * step).asinh(), (step + 0.01).log() / 2 + 1.5, tied_at_top * 3]


class TailNetwork(Network):
    """A perceptron of the given ``widths``. Sorting is what makes it permutation-invariant.

    The rounding step is read from the order statistics themselves, in training as in use.
    """

    reads_replicates = False

    def __init__(
        self, layout: DrawShapes, outputs: int, widths: Sequence[int] = (192, 192, 192)
    ) -> None:
        super().__init__(layout, outputs)
        self.require_targets("shape", "level")
        self.body = perceptron(STATISTICS + len(_STARTS) + 6, widths)
        self.head = OrderedHead(widths[-1], sum(layout.widths), outputs)

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        assert context is not None
        depths, inverse = context[:, 0].unique(return_inverse=True)
        ranks, wanted = (
            data.new_tensor(function(depths.cpu().numpy()))[inverse]
            for function in (statistic_ranks, target_ranks)
        )
        gaps = data[:, :-1] - data[:, 1:]
        span = data[:, :1] - data[:, -1:]
        span = span.where(span > 0, 1e-200)
        step = rounding_step(gaps, ranks, span)

        reference = 2 * wanted[:, :1]
        origin = _at_rank(data, ranks, reference)
        scale = (_at_rank(data, ranks, reference / 4) - origin + step / 2) / 1.4
        scale = scale.maximum(1e-12 * span)
        standard = ((data - origin) / scale).float()
        step = (step / scale).float()
        depth = context.float()
        wanted_rarity = -wanted.float().log()

        levels = standard.asinh()
        # The mean rarity of each order statistic.
        rarity = -ranks.float().digamma()
        features = [
            departure_from_exponential(levels, rarity, reference),
            log_slopes(standard, rarity, step),
            *size_features(depth),
            *rounding_features(step, gaps),
        ]
        hidden = self.body(torch.cat(features, 1))

        anchor = torch.cat([0 * step, _at_rank(levels, ranks, wanted.clamp(min=2))], 1)
        beyond = wanted_rarity.clamp(min=0) * (0.06 + 0.6 / depth.sqrt())
        level_error = 0.25 * (0.25 * wanted_rarity.clamp(max=0)).exp() + beyond
        unit = torch.cat([0.15 + 0.6 / depth.sqrt(), level_error], 1)
        compress = torch.arange(anchor.shape[1], device=data.device) >= 1
        return Prediction(
            anchor[..., None] + unit[..., None] * self.head(hidden),
            unit,
            Link(origin * compress, torch.where(compress, scale, 1.0), compress),
            summaries=[hidden],
        )
