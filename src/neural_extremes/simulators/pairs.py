"""The simulator that trains the networks of the copula families."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from neural_extremes.core.errors import InputError
from neural_extremes.core.registry import copula_family
from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.priors import Prior, Uniform

#: The highest censoring quantile of a fit.
MOST_CENSORED = 0.95


@dataclass(frozen=True)
class PairSimulator:
    """Pairs on exponential margins. The context is the censoring quantile.

    The targets are the family's parameters, and any others that its network estimates.

    Attributes:
        family: Any that ``fit_copula`` takes.
        priors: By parameter; the others are uniform over their range.
        censor_quantile: Its prior is cut off at 0 and 0.95, so both ends get some mass.
    """

    family: str
    priors: Mapping[str, Prior] = field(default_factory=dict)
    censor_quantile: Prior | float = field(default_factory=lambda: Uniform(0, MOST_CENSORED))
    sizes: tuple[int, int] = (100, 10_000)

    def __post_init__(self) -> None:
        names = copula_family(self.family).ranges
        if not set(self.priors) <= set(names):
            raise InputError(f"The {self.family} family has priors for {', '.join(names)} only.")

    def sample(self, count: int, size: int, rng: np.random.Generator) -> Simulation:
        family = copula_family(self.family)
        targets = {
            name: self.priors.get(name, Uniform(*ends)).sample(count, rng)
            for name, ends in family.ranges.items()
        }
        parameters = np.stack(list(targets.values()), axis=-1)
        copula = family.copula(parameters)
        if family.network is not None:
            targets |= {name: of(parameters) for name, of in family.network.extra_targets.items()}
        prior = self.censor_quantile
        level = (
            np.full(count, prior) if isinstance(prior, int | float) else prior.sample(count, rng)
        )
        return Simulation(
            copula.sample(size, "exponential", rng),
            targets,
            np.clip(level, 0, MOST_CENSORED)[:, None],
        )
