"""The network for censored pairs of ranks.

The constants in its features only bring them to about unit size, or keep a log finite. The shipped
weights depend on them.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from neural_extremes.core.errors import InputError
from neural_extremes.core.registry import copula_family
from neural_extremes.multivariate.copulas.censoring import CensoredPairs
from neural_extremes.neural.layers import DeepSets, OrderedHead
from neural_extremes.neural.network import DrawShapes, Network
from neural_extremes.neural.prediction import Prediction
from neural_extremes.numerics.ranks import pair_ranks

_PAIR_FEATURES = 6
_SIGNED_FEATURES = 2
_SET_FEATURES = 9


def _pair_features(gap: Tensor, log_gap: Tensor, height: Tensor, both: Tensor) -> list[Tensor]:
    """Whether both values are uncensored, how far apart they are, and how far out they lie."""
    log_distance = (gap.square() + height.square()).log1p()
    return [2 * both - 1, gap, log_gap * 0.6 + 0.5, height, both * log_gap, log_distance]


def _signed_features(difference: Tensor, both: Tensor) -> list[Tensor]:
    """Which of the two is the larger, and by how much. They show asymmetry."""
    return [difference, (4 * difference).tanh() * both]


def _sample_features(exceedances: Tensor, level: Tensor) -> list[Tensor]:
    """How much data there is, and how heavily it is censored."""
    amount = [(exceedances.log() - 5.5) / 2, 4 / exceedances.sqrt()]
    return [*amount, 3 * level - 1.5, (1 - level).log() + 1]


def _chi_features(chi: Tensor, level: Tensor) -> list[Tensor]:
    """The empirical chi at the censoring level, and its excess over that of independence."""
    return [3 * chi - 2, ((chi - 1 + level) / (level + 0.02) * 3).asinh()]


def _gap_features(gap: Tensor, log_gap: Tensor, present: Tensor) -> list[Tensor]:
    """The logs of the arithmetic, quadratic and geometric means of the gap within a pair."""
    weight = present.float()
    count = weight.sum(1, keepdim=True)

    def mean(values: Tensor) -> Tensor:
        return (values * weight).sum(1, keepdim=True) / count

    return [
        (mean(gap) + 1e-3).log() + 1,
        (mean(gap.square()) + 1e-5).log() / 2 + 0.5,
        mean(log_gap) + 1.5,
    ]


class CopulaNetwork(Network):
    """DeepSets over the pairs that are not wholly censored.

    Exchanging the two variables leaves the answer the same, or mirrors it as the family says.
    ``inner`` and ``outer`` are the widths of the layers before and after pooling.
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
        chosen = copula_family(family)
        if chosen.network is None:
            raise InputError(f'The {family} family has no network. Fit it with method="mle".')
        self.design = chosen.network
        self.require_targets(*chosen.ranges, *self.design.extra_targets)
        features = _PAIR_FEATURES + (_SIGNED_FEATURES if self.design.mirror else 0)
        self.sets = DeepSets(features, _SET_FEATURES, inner, outer)
        self.head = OrderedHead(outer[-1], sum(layout.widths), outputs)

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        assert context is not None
        return self.read(
            CensoredPairs.of(*pair_ranks(data.cpu().numpy()), context[:, 0].cpu().numpy())
        )

    def read(self, pairs: CensoredPairs) -> Prediction:
        """The posterior quantiles of the family's targets."""
        design = self.design
        like = self.head.linear.weight
        uniform, levels, size = (
            torch.tensor(x, dtype=like.dtype, device=like.device)
            for x in (pairs.uniform, pairs.level, pairs.size[:, None])
        )
        above = torch.tensor(pairs.above, device=like.device)
        present = above[0] | above[1]
        both = (above[0] & above[1]).float()
        level = levels.mean(0)
        exceedances = size * (1 - level)

        first, second = design.margin(uniform)
        difference = first - second
        gap = difference.abs()
        log_gap = (gap + 0.01).log()
        height = (first + second) / 2 - design.margin(level.clamp(min=0.3))
        of_pairs = _pair_features(gap, log_gap, height, both)
        of_set = [
            *_sample_features(exceedances, level),
            *_chi_features(both.sum(1, keepdim=True) / exceedances, level),
            *_gap_features(gap, log_gap, present),
        ]

        def summaries(signed: list[Tensor]) -> Tensor:
            elements = torch.stack(of_pairs + signed).permute(1, 2, 0)
            return torch.cat([self.sets.pool(elements, present), *of_set], 1)

        signed = _signed_features(difference, both) if design.mirror else []
        learned = summaries(signed)
        raw = self.head(self.sets.outer(learned))
        if design.mirror:
            mirrored = summaries([-each for each in signed])
            raw = (raw + self.head(self.sets.outer(mirrored))[:, list(design.mirror)]) / 2
            learned = (learned + mirrored) / 2
        unit = (exceedances + 10) ** -design.error_rate
        working = design.centre + design.spread * raw
        return Prediction(working, unit.expand(-1, raw.shape[1]), summaries=[learned])
