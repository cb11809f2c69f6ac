"""What training knows about a model."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from neural_extremes.core.errors import InputError


class Simulation(NamedTuple):
    """Simulated data sets and the truth behind each. Fields hold arrays or tensors.

    Attributes:
        data: Replicates, ``(count, size)`` or ``(count, size, variables)``, where one with a NaN
            is missing. For a network of your own, ``(count, ...)`` of any shape.
        targets: What to estimate, by name: each ``(count,)``, or ``(count, k)`` for a vector.
        context: What the estimator is told beside the data, such as a censoring level,
            ``(count, c)``.
    """

    data: Any
    targets: Mapping[str, Any]
    context: Any = None


class Groups(Simulation):
    """Data sets whose ``size`` members, such as the sites of a region, each have their own truth.

    The data are ``(count, size, length, ...)``, where the length may change from draw to draw. A
    member with nothing but NaN is absent. Each target is ``(count, size)`` or ``(count, size, k)``,
    of which :func:`draw` keeps a row per member that is present. The context is
    ``(count, ..., c)``.
    """

    __slots__ = ()


def members_of(data: np.ndarray) -> np.ndarray:
    """Which members of :class:`Groups` are present, ``(count, size)``."""
    return ~np.isnan(data).reshape(*data.shape[:2], -1).all(2)


@runtime_checkable
class Simulator(Protocol):
    """A prior and a sampler."""

    @property
    def sizes(self) -> tuple[int, int]:
        """The smallest and largest number of replicates to train for."""

    def sample(self, count: int, size: int, rng: np.random.Generator) -> Simulation:
        """Draw ``count`` truths from the prior, and ``size`` replicates from each.

        Args:
            count: The number of data sets.
            size: The number of replicates in each, within ``sizes``.
            rng: The generator to draw from. It is seeded for this call.

        Returns:
            The data, the targets by name, and perhaps a context. A plain ``(data, targets)``
            tuple will do.
        """


class Stream(IntEnum):
    """Part of every seed, so that no assessment sees data that a network was trained on."""

    TRAINING = 1
    VALIDATION = 2
    ASSESSMENT = 3
    REFERENCE = 4


def draw(simulator: Simulator, count: int, size: int, *seed: int) -> Simulation:
    """One checked simulation, as float64 arrays, that depends on ``seed`` alone.

    The global generators are seeded for the call and then put back, so a simulator that uses
    them instead of ``rng`` is reproducible too.
    """
    import torch

    from neural_extremes.core.isolation import callers_dtype

    rng = np.random.default_rng(seed)
    legacy = np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]), callers_dtype():
            shared = int(rng.integers(2**32))
            torch.default_generator.manual_seed(shared)
            np.random.seed(shared)  # noqa: NPY002
            result = simulator.sample(count, size, rng)
    finally:
        np.random.set_state(legacy)  # noqa: NPY002
    return _checked(result, count, size, f"{type(simulator).__name__}.sample")


def _checked(result: Any, count: int, size: int, name: str) -> Simulation:
    if not isinstance(result, tuple) or len(result) not in (2, 3) or not _named(result[1]):
        raise InputError(f"{name} must return (data, targets), with targets a dict by name.")
    data, targets, context = Simulation(*result)
    data, targets = as_array(data), {key: as_array(value) for key, value in targets.items()}
    if data.ndim < 2 or len(data) != count:
        raise InputError(
            f"{name} gave data of shape {data.shape}. Return ({count}, {size}) or "
            f"({count}, {size}, variables): one row per data set."
        )
    if np.isinf(data).any():
        raise InputError(f"{name} gave infinite data. Narrow the prior, or simulate in logs.")
    grouped, rows = isinstance(result, Groups), count
    if grouped:
        present = members_of(data)
        if any(value.shape[:2] != present.shape for value in targets.values()):
            raise InputError(f"{name} must give each target for every member, as {present.shape}.")
        targets, rows = {key: value[present] for key, value in targets.items()}, present.sum()
    for key, value in targets.items():
        if value.ndim not in (1, 2) or len(value) != rows or not np.isfinite(value).all():
            raise InputError(
                f"{name} must give one finite {key!r} per data set, with shape ({rows},) or "
                f"({rows}, k). It gave shape {value.shape}, of which "
                f"{np.sum(~np.isfinite(value))} are not finite."
            )
    context = None if context is None else as_array(context)
    if grouped:
        return Groups(data, targets, context)
    return Simulation(data, targets, None if context is None else context.reshape(count, -1))


def _named(targets: Any) -> bool:
    return isinstance(targets, Mapping) and len(targets) > 0


def as_array(values: Any) -> np.ndarray:
    """An array or a tensor, on any device, as a float64 array."""
    values = values.detach().cpu() if hasattr(values, "detach") else values
    return np.asarray(values.numpy() if hasattr(values, "numpy") else values, dtype=np.float64)


def size_range(simulator: Any) -> tuple[int, int]:
    """The simulator's ``sizes``, after checking that it meets the protocol."""
    sizes = getattr(simulator, "sizes", None)
    if not callable(getattr(simulator, "sample", None)) or isinstance(simulator, type):
        raise InputError(
            "A simulator is an object with a method sample(count, size, rng) and an attribute "
            f"sizes. Pass an instance of such a class, not {simulator!r}."
        )
    if sizes is None or np.shape(sizes) != (2,) or not 1 <= sizes[0] <= sizes[1]:
        raise InputError(
            f"Set the simulator's sizes to the smallest and largest sample, such as (20, 500), "
            f"not {sizes!r}."
        )
    return int(sizes[0]), int(sizes[1])
