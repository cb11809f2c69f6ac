"""A trained network with what is needed to use it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch

from neural_extremes.core.arrays import as_pandas, unmasked
from neural_extremes.core.checks import check_confidence
from neural_extremes.core.chunks import map_slices
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import interval_probabilities
from neural_extremes.neural.losses import Loss
from neural_extremes.neural.network import Network, Prediction
from neural_extremes.neural.quantiles import interpolation_weights
from neural_extremes.simulators.base import as_array


@dataclass(frozen=True, eq=False, repr=False)
class Estimator:
    """A neural Bayes estimator. Call it on data laid out as its simulator's.

    Attributes:
        network: The torch module.
        architecture: Its kind and settings.
        loss: What it was trained to minimise.
        sizes: The smallest and largest sample that it was trained for.
        training: The resolved config, with the prior and the seed, and how the run went.
    """

    network: Network
    architecture: Mapping[str, Any]
    loss: Loss
    sizes: tuple[int, int]
    training: Mapping[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return self.architecture["kind"]

    @property
    def confidence(self) -> float:
        """That of its intervals, unless another is asked for."""
        return getattr(self.loss, "confidence", 0.95)

    @property
    def device(self) -> torch.device:
        return next(self.network.parameters()).device

    def to(self, device: Any) -> "Estimator":
        """This estimator on a torch device."""
        try:
            if device is None or torch.device(device) == self.device:
                return self
            return replace(self, network=copy.deepcopy(self.network).to(device))
        except (RuntimeError, AssertionError, TypeError, ImportError) as error:
            raise InputError(
                f"The device {device!r} cannot be used ({str(error).splitlines()[0]}). "
                "Leave device out to use the CPU."
            ) from None

    def _predict(self, data: np.ndarray, context: np.ndarray | None = None) -> Prediction:
        """One forward pass, unchecked and unchunked."""
        device = self.device
        with torch.inference_mode():
            told = None if context is None else torch.tensor(context, device=device)
            return self.network(torch.tensor(data, device=device), told)

    def _estimates(
        self, data: np.ndarray, context: np.ndarray | None, confidence: float
    ) -> dict[str, Estimate]:
        """Every target for a batch of any length, unchecked. A point loss gives no bounds."""
        weights = np.ones((1, 1))
        if self.loss.outputs > 1 and self.loss.probabilities:
            wanted = interval_probabilities(confidence)
            weights = interpolation_weights(self.loss.probabilities, wanted)

        def run(part: slice) -> list[np.ndarray]:
            prediction = self._predict(data[part], None if context is None else context[part])
            working = prediction.working @ torch.tensor(weights).to(prediction.working)
            return [as_array(prediction._replace(working=working).values)]

        (values,) = map_slices(run, len(data), data[:1].size)
        estimates = {}
        for name, part in self.network.layout.split(torch.from_numpy(values)).items():
            value, lower, upper = [*np.moveaxis(part.numpy(), -1, 0), None, None][:3]
            estimates[name] = Estimate(value, lower, upper, confidence)
        return estimates

    def __call__(
        self, data: Any, context: Any = None, *, confidence: float | None = None
    ) -> dict[str, Estimate]:
        """Estimate every target.

        Args:
            data: One data set, ``(size,)`` or ``(size, variables)``, or a batch of them along a
                first axis, as the simulator gives them. A replicate with a NaN is missing.
            context: If the simulator gives one.
            confidence: 0.95, or that of the interval score if it was trained with one.
        """
        confidence = self.confidence if confidence is None else confidence
        data, single = self._checked_data(data)
        estimates = self._estimates(
            data, self._checked_context(context, len(data)), check_confidence(confidence)
        )
        if single:
            return {name: estimate.map(lambda x: x[0]) for name, estimate in estimates.items()}
        return estimates

    def _checked_data(self, data: Any) -> tuple[np.ndarray, bool]:
        variables = tuple(self.network.layout.variables)
        data = unmasked(as_pandas(data))
        try:
            data = as_array(data)
        except (TypeError, ValueError):
            raise InputError("The data must be numbers. Mark missing values with NaN.") from None
        single = data.ndim == len(variables) + 1
        data = data[None] if single else data
        if data.ndim < 2 or data.shape[2:] != variables or not data.size:
            layout = ", ".join(["size", *map(str, variables)])
            raise InputError(
                f"Give data as ({layout}) or (count, {layout}), not {data.shape[single:]}."
            )
        if np.isinf(data).any():
            raise InputError("The data hold infinite values. Replace them with NaN if missing.")
        sizes = (~np.isnan(data).reshape(*data.shape[:2], -1).any(-1)).sum(1)
        if not sizes.all():
            raise InputError(f"Data set {sizes.argmin()} has no complete replicate. Leave it out.")
        outside = (sizes < self.sizes[0]) | (sizes > self.sizes[1])
        if outside.any() and self.network.reads_replicates:
            warn(
                f"{outside.sum()} data set(s) have a size, such as {sizes[outside][0]}, outside "
                f"the trained {self.sizes[0]} to {self.sizes[1]}. Train again with wider sizes."
            )
        return data, single

    def _checked_context(self, context: Any, count: int) -> np.ndarray | None:
        width = self.network.layout.context
        values = np.empty(0) if context is None else as_array(unmasked(context))
        if values.size not in (width, count * width) or not np.isfinite(values).all():
            raise InputError(f"This estimator takes {width} finite context value(s) per data set.")
        return np.broadcast_to(values.reshape(-1, width), (count, width)) if width else None

    def __repr__(self) -> str:
        return (
            f"Estimator({self.kind} network for {', '.join(self.network.layout.targets)}; "
            f"{self.loss.name} loss; sizes {self.sizes[0]} to {self.sizes[1]})"
        )
