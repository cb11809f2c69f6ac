"""What training, assessment and checkpoints know about a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from neural_extremes.core.checks import check_choice
from neural_extremes.core.errors import InputError
from neural_extremes.core.registry import NETWORKS, imported
from neural_extremes.neural.losses import Loss
from neural_extremes.simulators.base import Simulation


@dataclass(frozen=True)
class DrawShapes:
    """The shapes of a simulator's draws.

    Attributes:
        variables: The shape of one replicate: ``[]`` or ``[variables]``.
        context: The number of context values.
        targets: The shape of each target, ``[]`` or ``[k]``, in the order of the outputs.
    """

    variables: Sequence[int]
    context: int
    targets: Mapping[str, Sequence[int]]

    @classmethod
    def of(cls, simulation: Simulation) -> "DrawShapes":
        context = 0 if simulation.context is None else simulation.context.shape[1]
        targets = {name: list(value.shape[1:]) for name, value in simulation.targets.items()}
        return cls(list(simulation.data.shape[2:]), context, targets)

    @property
    def widths(self) -> list[int]:
        return [shape[0] if shape else 1 for shape in self.targets.values()]

    @property
    def labels(self) -> list[str]:
        """A name per output: ``shape``, or ``level[3]`` within a vector."""
        return [
            f"{name}[{k}]" if shape else name
            for (name, shape), width in zip(self.targets.items(), self.widths, strict=True)
            for k in range(width)
        ]

    def join(self, targets: Mapping[str, Any]) -> Tensor:
        """Targets by name as ``(batch, targets)``."""
        return torch.column_stack([torch.as_tensor(targets[name]) for name in self.targets])

    def split(self, values: Tensor) -> dict[str, Tensor]:
        """``(batch, targets, ...)`` by name."""
        parts = zip(self.targets.items(), values.split(self.widths, dim=1), strict=True)
        return {name: part if shape else part.squeeze(1) for (name, shape), part in parts}


class Link(NamedTuple):
    """Maps a target to ``(target - origin) / scale``, and then through asinh where ``compress``.

    Quantiles pass unchanged through any rising map, so this only makes them easier to learn.
    ``origin`` and ``scale`` are ``(batch, targets)``; ``compress`` is ``(targets,)``.
    """

    origin: Tensor
    scale: Tensor
    compress: Tensor

    def forward(self, target: Tensor) -> Tensor:
        standard = (target - self.origin[..., None]) / self.scale[..., None]
        return torch.where(self.compress[:, None], standard.asinh(), standard)

    def inverse(self, working: Tensor) -> Tensor:
        working, compress = working.to(self.origin.dtype), self.compress[:, None]
        standard = torch.where(compress, working.where(compress, 0.0).sinh(), working)
        return self.origin[..., None] + self.scale[..., None] * standard


class Prediction(NamedTuple):
    """A network's outputs.

    Attributes:
        working: ``(batch, targets, outputs)``, on the scale of ``link``.
        unit: The expected size of an error on that scale, ``(batch, targets)``. Losses are
            measured in it. It may depend on the data, as that leaves the Bayes estimator
            unchanged, but not on the weights.
        link: None if the working scale is the targets' own.
        pilot: By-products that the caller may want, such as a first estimate.
    """

    working: Tensor
    unit: Tensor
    link: Link | None = None
    pilot: Mapping[str, Tensor] = {}

    @property
    def values(self) -> Tensor:
        """The outputs on the targets' own scale."""
        return self.working if self.link is None else self.link.inverse(self.working)

    def losses(self, loss: Loss, truth: Tensor) -> Tensor:
        """``(batch, targets, outputs)``, given the truth as ``(batch, targets)``."""
        estimate, truth, unit = self.working, truth[..., None], self.unit[..., None]
        if self.link is not None and loss.probabilities is not None:
            truth = self.link.forward(truth)
        elif self.link is not None:
            # Only quantiles survive the link, so other losses are taken on the targets' scale.
            estimate, unit = self.values, unit * self.link.scale[..., None]
        return loss(estimate / unit, truth.to(estimate.dtype) / unit)


class Network(nn.Module):
    """Maps data sets to ``outputs`` numbers per target. Subclasses add their settings."""

    #: False if the data are a fixed number of summaries, whose length is no sample size.
    reads_replicates = True

    def __init__(self, layout: DrawShapes, outputs: int) -> None:
        super().__init__()
        self.layout, self.outputs = layout, outputs

    def calibrate(self, simulations: Sequence[Simulation]) -> None:
        """Set any buffers that depend on the prior, once, before training."""

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        """Data and context are laid out as in a ``Simulation``, in float32 or float64."""
        raise NotImplementedError

    def require_targets(self, *names: str) -> None:
        if tuple(self.layout.targets) != names:
            raise InputError(
                f"{type(self).__name__} estimates {', '.join(names)}, but the simulator gives "
                f"{', '.join(self.layout.targets)}. For your own model, use network=deepsets."
            )


def make_network(layout: DrawShapes, outputs: int, kind: str, **settings: Any) -> Network:
    network = imported(NETWORKS[check_choice("network kind", kind, NETWORKS)][0])
    try:
        return network(layout, outputs, **settings)
    except (TypeError, IndexError) as error:
        raise InputError(f"The {kind} network cannot be built from {settings}: {error}.") from None
