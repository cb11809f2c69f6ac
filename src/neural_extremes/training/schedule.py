"""How long to train, and on what."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from neural_extremes.core.checks import check_count, check_number
from neural_extremes.simulators.base import Simulation, Simulator, Stream, draw, size_range

#: The reference has this share of the training's simulations, within bounds, at this many sizes.
_REFERENCE_SHARE = 0.1
_REFERENCE_SETS = (2000, 48_000)
_REFERENCE_SIZES = 40


@dataclass(frozen=True)
class Schedule:
    """The ``schedule`` group of the config.

    Attributes:
        epochs: At most this many rounds of training, each followed by validation.
        steps: Optimiser steps per epoch, each on fresh simulations.
        batch: Data sets per group at the smallest sample size.
        groups: Sample sizes per step, one from each equal part of the range in logs.
        batch_decay: A group of size n holds ``batch * (n / smallest) ** -batch_decay`` data sets.
        learning_rate: Adam's peak rate, between a short warm-up and a cosine decay.
        patience: Stop after this many epochs without a lower validation risk.
        validation: The fixed validation set is as large as this many steps.
    """

    epochs: int = 20
    steps: int = 100
    batch: int = 128
    groups: int = 2
    batch_decay: float = 0.5
    learning_rate: float = 3e-3
    patience: int = 10
    validation: int = 24

    def __post_init__(self) -> None:
        for name in ("epochs", "steps", "batch", "groups", "patience", "validation"):
            check_count(name, getattr(self, name), least=1)
        check_number("learning_rate", self.learning_rate, above=0)
        check_number("batch_decay", self.batch_decay)

    def rate_factor(self, step: int) -> float:
        progress = min((step + 1) / (self.epochs * self.steps + 1), 1.0)
        return min(progress / 0.02, (1 + math.cos(math.pi * progress)) / 2)

    def _group(self, simulator: Simulator, position: float, *seed: int) -> Simulation:
        smallest, size = size_range(simulator)[0], _size_at(simulator, position)
        count = max(4, round(self.batch * (size / smallest) ** -self.batch_decay))
        return draw(simulator, count, size, *seed)

    def training_step(
        self, simulator: Simulator, seed: int, rank: int, step: int
    ) -> list[Simulation]:
        """A step's simulations depend on its number alone, so a resumed run sees the same."""
        key = (seed, Stream.TRAINING, rank, step)
        positions = (np.arange(self.groups) + np.random.default_rng(key).random()) / self.groups
        return [self._group(simulator, at, *key, group + 1) for group, at in enumerate(positions)]

    def validation_set(self, simulator: Simulator, seed: int) -> list[Simulation]:
        count = self.validation * self.groups
        return [
            self._group(simulator, (group + 0.5) / count, seed, Stream.VALIDATION, group)
            for group in range(count)
        ]

    def reference_set(self, simulator: Simulator, seed: int) -> Iterator[Simulation]:
        """The simulations that ``status`` compares data with: equally many at every size."""
        trained = self.epochs * self.steps * self.groups * self.batch
        total = int(np.clip(trained * _REFERENCE_SHARE, *_REFERENCE_SETS))
        count = min(self.batch, total // _REFERENCE_SIZES)
        groups = total // count
        for group in range(groups):
            size = _size_at(simulator, (group + 0.5) / groups)
            yield draw(simulator, count, size, seed, Stream.REFERENCE, group)


def _size_at(simulator: Simulator, position: float) -> int:
    """The size at a position from 0 to 1 along the simulator's range, in logs."""
    smallest, largest = size_range(simulator)
    # A little past both ends, so that the end sizes themselves are well trained.
    return round(smallest * (largest / smallest) ** min(max(1.04 * position - 0.02, 0), 1))
