"""A DeepSets network for any simulator."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from neural_extremes.neural.layers import DeepSets, OrderedHead
from neural_extremes.neural.network import DrawShapes, Network, Prediction
from neural_extremes.simulators.base import Simulation


class _Standardiser(nn.Module):
    """A fixed centre and spread per column."""

    centre: Tensor
    spread: Tensor

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(columns, dtype=torch.float64))
        self.register_buffer("spread", torch.ones(columns, dtype=torch.float64))

    def calibrate(self, rows: np.ndarray, robust: bool) -> None:
        centre, spread = np.nanmean(rows, axis=0), np.nanstd(rows, axis=0)
        if robust:
            low, centre, high = np.nanquantile(rows, [0.16, 0.5, 0.84], axis=0)
            spread = np.where(high > low, (high - low) / 2, spread)
        self.centre.copy_(torch.from_numpy(centre))
        self.spread.copy_(torch.from_numpy(np.where(spread > 0, spread, 1.0)))

    def forward(self, values: Tensor) -> Tensor:
        return ((values - self.centre) / self.spread).float()


class DeepSetsNetwork(Network):
    """Standardises data and targets by their spread under the prior, and assumes nothing else.

    Args:
        inner: Widths of the layers applied to each replicate.
        outer: Widths of the layers after pooling.
        activation: ``silu``, ``relu`` or ``tanh``.
        pool_maximum: Pool the maximum beside the mean.
        size_input: Tell the outer layers the sample size.
        compress: Standardise by quantiles and apply asinh, which heavy tails need. Otherwise
            standardise by mean and standard deviation.
    """

    typical_size: Tensor

    def __init__(
        self,
        layout: DrawShapes,
        outputs: int,
        inner: Sequence[int] = (48, 48),
        outer: Sequence[int] = (128, 128),
        activation: str = "silu",
        pool_maximum: bool = True,
        size_input: bool = True,
        compress: bool = True,
    ) -> None:
        super().__init__(layout, outputs)
        self.size_input, self.compress = size_input, compress
        variables, targets = int(np.prod(layout.variables)), sum(layout.widths)
        self.data_scale, self.target_scale = _Standardiser(variables), _Standardiser(targets)
        self.context_scale = _Standardiser(layout.context)
        self.register_buffer("typical_size", torch.ones(()))
        extras = size_input + layout.context
        self.sets = DeepSets(variables, extras, inner, outer, activation, pool_maximum)
        self.head = OrderedHead(outer[-1], targets, outputs)

    def calibrate(self, simulations: Sequence[Simulation]) -> None:
        variables = len(self.data_scale.centre)
        data = np.concatenate([each.data.reshape(-1, variables) for each in simulations])
        self.data_scale.calibrate(data, robust=self.compress)
        targets = torch.cat([self.layout.join(each.targets) for each in simulations])
        self.target_scale.calibrate(targets.numpy(), robust=True)
        if self.layout.context:
            context = np.concatenate([each.context for each in simulations])
            self.context_scale.calibrate(context, robust=False)
        self.typical_size.fill_(float(np.median([each.data.shape[1] for each in simulations])))

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        elements = self.data_scale(data.reshape(*data.shape[:2], -1))
        mask = ~elements.isnan().any(-1)
        elements = elements.nan_to_num()
        size = mask.sum(1, keepdim=True).clamp(min=1) / self.typical_size
        extras = [size.log()[:, : int(self.size_input)]]
        if context is not None:
            extras.append(self.context_scale(context))
        hidden = self.sets(
            elements.asinh() if self.compress else elements, mask, torch.cat(extras, 1)
        )
        centre, spread = self.target_scale.centre, self.target_scale.spread
        # Without the factor in the size, the large errors of small samples dominate the loss.
        return Prediction(
            centre[:, None] + spread[:, None] * self.head(hidden), spread * size**-0.4
        )
