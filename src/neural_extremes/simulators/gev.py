"""Block maxima from the generalised extreme value distribution."""

from dataclasses import dataclass, field

import numpy as np

from neural_extremes.distributions.standard import standard_level
from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.gpd import Rounding, shape_prior, to_grid
from neural_extremes.simulators.priors import LogUniform, Prior, Uniform

#: ``-log(-log F)`` of the levels that are targets: return periods from 1.0006 to 1e7 blocks.
RARITIES = np.array([-2.0, -1.0, 0.0, 1.0, 2.25, 3.4, 4.6, 6.9, 9.4, 12.5, 16.12])


@dataclass(frozen=True)
class GEVSimulator:
    """Targets: ``location``, ``log_scale``, ``shape``, and ``level`` at each of :data:`RARITIES`.

    The location's prior is in units of the scale. The context is the rounding step.
    """

    shape: Prior = field(default_factory=shape_prior)
    scale: Prior = field(default_factory=lambda: LogUniform(1e-3, 1e3))
    location: Prior = field(default_factory=lambda: Uniform(-100, 100))
    rounding: Rounding = field(default_factory=Rounding)
    sizes: tuple[int, int] = (10, 500)

    def sample(self, count: int, size: int, rng: np.random.Generator) -> Simulation:
        shape = self.shape.sample(count, rng)
        scale = self.scale.sample(count, rng)
        location = scale * self.location.sample(count, rng)
        step = scale * self.rounding.sample(count, rng)

        def level(rarity: np.ndarray) -> np.ndarray:
            return location[:, None] + scale[:, None] * standard_level(rarity, shape[:, None])

        targets = {"location": location, "log_scale": np.log(scale), "shape": shape}
        maxima = to_grid(level(rng.gumbel(size=(count, size))), step)
        return Simulation(maxima, {**targets, "level": level(RARITIES)}, step[:, None])
