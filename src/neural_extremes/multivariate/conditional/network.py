"""The network for the conditional model of one variable given another."""

from collections.abc import Sequence

import torch
from torch import Tensor

from neural_extremes.neural.layers import DeepSets, OrderedHead
from neural_extremes.neural.network import DrawShapes, Network, Prediction


class ConditionalNetwork(Network):
    """DeepSets over pairs that are standardised by their weighted least-squares line.

    ``inner`` and ``outer`` are the widths of the layers before and after pooling.
    """

    def __init__(
        self,
        layout: DrawShapes,
        outputs: int,
        inner: Sequence[int] = (24, 24),
        outer: Sequence[int] = (128, 128, 128),
    ) -> None:
        super().__init__(layout, outputs)
        self.require_targets("alpha", "beta", "mu", "log_sigma")
        self.sets = DeepSets(7, 14, inner, outer)
        self.head = OrderedHead(outer[-1], 4, outputs)

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        assert context is not None
        x, y = data.float().unbind(-1)
        mask = ~(x.isnan() | y.isnan())
        x, y, threshold = x.where(mask, 1.0), y.where(mask, 0.0), context.float()
        count = mask.sum(1, keepdim=True).float()
        even = mask / count

        def mean(values: Tensor, weights: Tensor = even) -> Tensor:
            return (values * weights).sum(1, keepdim=True)

        centre = mean(x.log())
        log_x = x.log() - centre
        variance, beta = mean(log_x.square()) + 1e-6, 0 * count
        # Alternate the line with a robust step for the growth of the spread about it.
        for _ in range(3):
            shrink = (-beta * log_x).exp()
            weights = even * shrink.square() / mean(shrink.square())
            x_mean, level = mean(x, weights), mean(y, weights)
            slope = mean((x - x_mean) * (y - level), weights) / (
                mean((x - x_mean).square(), weights) + 1e-6
            )
            residual = (y - level - slope * (x - x_mean)) * shrink
            spread = 1.25 * mean(residual.abs()) + 1e-4
            growth = 1.25 * mean(residual.abs() * log_x) / spread
            used, beta = (
                beta,
                (beta + (growth - 4 * (beta - 0.2) / count) / (variance + 4 / count)).clamp(
                    -1.5, 1
                ),
            )

        residual, position, root = (
            (residual / spread).asinh(),
            log_x / variance.sqrt(),
            count.sqrt(),
        )
        excess = (x - x_mean).asinh()
        elements = [
            residual,
            position,
            excess,
            residual * excess,
            residual * position,
            residual.square() - 0.6,
            (residual.square() - 0.6) * position,
        ]
        slope_error, typical = spread / root, centre.exp()
        extras = [
            (2 * slope).asinh() - 0.7,
            ((slope - 1) / (3 * slope_error)).asinh(),
            2.5 * used,
            2.5 * beta,
            (beta * root * variance.sqrt() / 3).asinh(),
            (level - slope * x_mean).asinh(),
            (level - x_mean) / 2 + 0.7,
            ((level - x_mean) / spread).asinh(),
            spread.log() * 1.5,
            threshold / 1.3 - 1.6,
            (threshold + 0.3).log(),
            (count.log() - 5.5) / 1.6,
            slope_error.log() + 2.7,
            mean(residual * position.square()) * root / 3,
        ]
        raw = self.head(
            self.sets(torch.stack(elements).permute(1, 2, 0), mask, torch.cat(extras, 1))
        )

        # The line's slope is alpha plus that of mu x ** beta, which gives a first guess at both.
        held = beta.clamp(max=0.6)
        alpha = ((slope - held * level / x_mean) / (1 - held)).clamp(-1, 1)
        shrink = typical**-beta
        anchor = torch.cat(
            [alpha, beta, (level - alpha * x_mean) * shrink, (spread * shrink).log()], 1
        )
        unit = torch.cat(
            [
                1.5 * spread.sqrt(),
                1 / variance.sqrt(),
                (1 + threshold) * spread.sqrt(),
                1 + threshold / 2,
            ],
            1,
        )
        unit = unit / (count + 40).sqrt()
        return Prediction(anchor[..., None] + unit[..., None] * raw, unit)
