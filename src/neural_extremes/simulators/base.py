"""What training knows about a model."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np


class Simulation(NamedTuple):
    """Simulated data sets and the truth behind each. Fields hold arrays or tensors.

    Attributes:
        data: Independent replicates, ``(count, size)`` or ``(count, size, variables)``. A
            replicate with a NaN is missing.
        targets: What to estimate, by name: each ``(count,)``, or ``(count, k)`` for a vector.
        context: What the estimator is told beside the data, such as a censoring level,
            ``(count, c)``.
    """

    data: Any
    targets: Mapping[str, Any]
    context: Any = None


@runtime_checkable
class Simulator(Protocol):
    """A prior and a sampler."""

    @property
    def sizes(self) -> tuple[int, int]:
        """The smallest and largest number of replicates to train for."""

    def sample(self, count: int, size: int, rng: np.random.Generator) -> Simulation:
        """Draw ``count`` truths from the prior, and ``size`` replicates from each.

        A plain ``(data, targets)`` tuple will do as well.
        """
