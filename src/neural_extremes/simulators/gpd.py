"""Excesses from the generalised Pareto distribution."""

from dataclasses import dataclass, field

import numpy as np

from neural_extremes.distributions.standard import standard_level
from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.priors import LogUniform, Mixture, Prior, TruncatedNormal, Uniform

#: Minus the log survival probabilities of the levels that are targets; the last is 1e-7.
RARITIES = np.array([0.25, 0.7, 1.4, 2.3, 3.4, 4.8, 6.9, 9.4, 12.5, 16.12])


def shape_prior() -> Prior:
    """The prior of the shipped GPD and GEV estimators."""
    return Mixture([TruncatedNormal(-0.7, 1.2, sd=0.25), Uniform(-0.7, 1.2)], [0.7, 0.3])


@dataclass(frozen=True)
class Rounding:
    """Which share of data sets is recorded on a grid, and its step as a fraction of the scale."""

    share: float = 0.0
    step: Prior = field(default_factory=lambda: LogUniform(0.01, 0.6))

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A step per data set; 0 where it is not rounded."""
        return self.step.sample(count, rng) * (rng.random(count) < self.share)


def to_grid(values: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Move each row to the middles of cells of its ``step``, with a cell edge at 0."""
    width = np.where(step > 0, step, 1.0)[:, None]
    return np.where(step[:, None] > 0, (np.floor(values / width) + 0.5) * width, values)


@dataclass(frozen=True)
class GPDSimulator:
    """Targets: ``log_scale``, ``shape``, and ``level`` at each of :data:`RARITIES`.

    The context is the rounding step.
    """

    shape: Prior = field(default_factory=shape_prior)
    scale: Prior = field(default_factory=lambda: LogUniform(1e-3, 1e3))
    rounding: Rounding = field(default_factory=Rounding)
    sizes: tuple[int, int] = (10, 5000)

    def sample(self, count: int, size: int, rng: np.random.Generator) -> Simulation:
        shape = self.shape.sample(count, rng)
        scale = self.scale.sample(count, rng)
        step = scale * self.rounding.sample(count, rng)
        excesses = standard_level(rng.standard_exponential((count, size)), shape[:, None])
        levels = scale[:, None] * standard_level(RARITIES, shape[:, None])
        return Simulation(
            data=to_grid(scale[:, None] * excesses, step),
            targets={"log_scale": np.log(scale), "shape": shape, "level": levels},
            context=step[:, None],
        )
