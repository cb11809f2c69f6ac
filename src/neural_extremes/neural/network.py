"""What training, assessment and checkpoints know about a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from neural_extremes.core.checks import check_choice
from neural_extremes.core.errors import InputError
from neural_extremes.core.registry import NETWORKS, imported
from neural_extremes.neural.losses import Density, Loss
from neural_extremes.neural.prediction import AnyPrediction
from neural_extremes.simulators.base import Groups, Simulation, members_of


@dataclass(frozen=True)
class DrawShapes:
    """The shapes of a simulator's draws.

    Attributes:
        variables: The shape of one replicate, with None for an axis of any length.
        context: The number of context values.
        targets: The shape of each target, ``[]`` or ``[k]``, in the order of the outputs.
        grouped: Whether the draws are ``Groups``, whose replicates each have their own targets.
    """

    variables: Sequence[int | None]
    context: int
    targets: Mapping[str, Sequence[int]]
    grouped: bool = False

    @classmethod
    def of(cls, *simulations: Simulation) -> "DrawShapes":
        """The shapes that these simulations share."""
        first, grouped = simulations[0], isinstance(simulations[0], Groups)
        axes = zip(*(each.data.shape[2:] for each in simulations), strict=False)
        variables = [lengths[0] if len(set(lengths)) == 1 else None for lengths in axes]
        context = 0 if first.context is None else first.context.shape[-1]
        targets = {name: list(value.shape[1:]) for name, value in first.targets.items()}
        return cls([None, *variables[1:]] if grouped else variables, context, targets, grouped)

    def fits(self, shape: Sequence[int | None]) -> bool:
        """Whether a replicate may have this shape."""
        return len(shape) == len(self.variables) and all(
            own in (None, length) for own, length in zip(self.variables, shape, strict=True)
        )

    def admits(self, simulation: Simulation) -> bool:
        other = DrawShapes.of(simulation)
        return self.fits(other.variables) and replace(other, variables=self.variables) == self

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
        return torch.column_stack(
            [torch.from_numpy(np.array(targets[name])) for name in self.targets]
        )

    def split(self, values: Tensor) -> dict[str, Tensor]:
        """``(batch, targets, ...)`` by name."""
        parts = zip(self.targets.items(), values.split(self.widths, dim=1), strict=True)
        return {name: part if shape else part.squeeze(1) for (name, shape), part in parts}


class Network(nn.Module):
    """Maps data sets to ``outputs`` numbers per target. Subclasses add their settings.

    A prediction has a row per data set or, for ``Groups``, per member that is present.
    """

    #: True if it takes the setting ``components``, and then gives a ``JointPrediction``.
    gives_density = False
    #: False if the data are a fixed number of summaries, whose length is no sample size.
    reads_replicates = True

    def __init__(self, layout: DrawShapes, outputs: int) -> None:
        super().__init__()
        self.layout, self.outputs = layout, outputs

    def calibrate(self, simulations: Sequence[Simulation]) -> None:
        """Set any buffers that depend on the prior, once, before training."""

    def observe(self, truth: Tensor) -> None:
        """Take note of a training step's ``(rows, targets)`` draws from the prior."""

    def sizes_of(self, data: np.ndarray) -> np.ndarray:
        """The sample size of each data set: its complete replicates, or its members."""
        if self.layout.grouped:
            return members_of(data).sum(1)
        return (~np.isnan(data).reshape(*data.shape[:2], -1).any(2)).sum(1)

    def forward(self, data: Tensor, context: Tensor | None) -> AnyPrediction:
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
    if "components" in settings and not network.gives_density:
        raise InputError(
            f"The {kind} network gives no density. Use loss=pinball with it, or for loss=density "
            "use network=deepsets and a simulator whose targets are the model's parameters alone."
        )
    try:
        return network(layout, outputs, **settings)
    except (TypeError, IndexError) as error:
        raise InputError(f"The {kind} network cannot be built from {settings}: {error}.") from None


def network_for(
    layout: DrawShapes, loss: Loss, architecture: Mapping[str, Any], module: nn.Module | None = None
) -> Network:
    """An untrained network with the head that the loss needs, around a user's ``module`` if any."""
    settings = dict(architecture)
    if isinstance(loss, Density):
        settings["components"] = loss.components
    if module is not None:
        settings["module"] = module
    return make_network(layout, loss.outputs, **settings)
