"""The network for censored pairs of ranks."""

from collections.abc import Sequence

import torch
from torch import Tensor

from neural_extremes.core.checks import check_choice
from neural_extremes.neural.layers import DeepSets, OrderedHead
from neural_extremes.neural.network import DrawShapes, Network, Prediction
from neural_extremes.numerics.ranks import CensoredPairs, pair_ranks
from neural_extremes.simulators.pairs import FAMILIES

_FEATURES, _EXTRAS = 6, 9


class CopulaNetwork(Network):
    """DeepSets over the pairs that are not wholly censored.

    Exchanging the two variables leaves the answer the same, or for the asymmetric family mirrors
    it. ``inner`` and ``outer`` are the widths of the layers before and after pooling.
    """

    def __init__(
        self,
        layout: DrawShapes,
        outputs: int,
        family: str,
        inner: Sequence[int] = (16, 16),
        outer: Sequence[int] = (96, 96),
    ) -> None:
        super().__init__(layout, outputs)
        self.family = check_choice("family", family, FAMILIES)
        self.symmetric = len(FAMILIES[family].ranges) == 1
        self.require_targets(*FAMILIES[family].ranges, *["share"] * (not self.symmetric))
        self.sets = DeepSets(_FEATURES + 2 * (not self.symmetric), _EXTRAS, inner, outer)
        self.head = OrderedHead(outer[-1], sum(layout.widths), outputs)

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        assert context is not None
        return self.read(
            CensoredPairs.of(*pair_ranks(data.cpu().numpy()), context[:, 0].cpu().numpy())
        )

    def _score(self, uniform: Tensor) -> Tensor:
        """The scale on which the family's density depends mostly on a difference."""
        if self.family == "gaussian":
            return (2 * uniform - 1).erfinv() * 2**0.5
        return (
            (-(-uniform).log1p()).log()
            if self.family == "inverted_logistic"
            else -(-uniform.log()).log()
        )

    def read(self, pairs: CensoredPairs) -> Prediction:
        like = self.head.linear.weight
        uniform, level, size = (
            torch.tensor(x, dtype=like.dtype, device=like.device)
            for x in (pairs.uniform, pairs.level, pairs.size[:, None])
        )
        above = torch.tensor(pairs.above, device=like.device)
        mask, level = above[0] | above[1], level.mean(0)
        both, weight = (above[0] & above[1]).float(), mask.float()
        count, exceedances = weight.sum(1, keepdim=True), size * (1 - level)

        first, second = self._score(uniform)
        base, difference = self._score(level.clamp(min=0.3)), first - second
        gap, middle = difference.abs(), (first + second) / 2 - base
        closeness = (gap + 0.01).log()
        elements = [
            2 * both - 1,
            gap,
            closeness * 0.6 + 0.5,
            middle,
            both * closeness,
            (gap.square() + middle.square()).log1p(),
        ]

        def mean(values: Tensor) -> Tensor:
            return (values * weight).sum(1, keepdim=True) / count

        joint = both.sum(1, keepdim=True) / exceedances
        extras = torch.cat(
            [
                (exceedances.log() - 5.5) / 2,
                4 / exceedances.sqrt(),
                3 * level - 1.5,
                (1 - level).log() + 1,
                3 * joint - 2,
                ((joint - 1 + level) / (level + 0.02) * 3).asinh(),
                (mean(gap) + 1e-3).log() + 1,
                (mean(gap.square()) + 1e-5).log() / 2 + 0.5,
                mean(closeness) + 1.5,
            ],
            1,
        )

        def quantiles(more: list[Tensor]) -> Tensor:
            return self.head(self.sets(torch.stack(elements + more).permute(1, 2, 0), mask, extras))

        if self.symmetric:
            raw = quantiles([])
        else:
            signed = [difference, (4 * difference).tanh() * both]
            raw, mirrored = quantiles(signed), quantiles([-each for each in signed])
            raw = (raw + mirrored[:, [0, 2, 1, *range(raw.shape[1] - 1, 2, -1)]]) / 2
        centre, spread = (0.0, 0.5) if self.family == "gaussian" else (0.5, 0.25)
        unit = (exceedances + 10) ** (-0.5 if self.symmetric else -0.35)
        return Prediction(centre + spread * raw, unit.expand(-1, raw.shape[1]))
