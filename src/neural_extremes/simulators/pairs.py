"""The copula families that are fitted to pairs, and the simulator that trains their networks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from neural_extremes.core.checks import check_choice
from neural_extremes.core.errors import InputError
from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.copulas import (
    AsymmetricLogistic,
    Copula,
    Gaussian,
    HuslerReiss,
    Inverted,
    Logistic,
)
from neural_extremes.simulators.copulas.husler_reiss import variogram_of
from neural_extremes.simulators.priors import Prior, Uniform

#: Logs of the ratio of the first margin's exceedance rate to the second's.
LOG_RATIOS = np.array([-8.0, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 8])


@dataclass(frozen=True)
class Family:
    """How to ``make`` a copula, and the ``ranges`` of its parameters in the order that it takes."""

    make: Callable[..., Copula]
    ranges: Mapping[str, tuple[float, float]]


def _asymmetric(dependence: np.ndarray, first: np.ndarray, second: np.ndarray) -> Copula:
    return AsymmetricLogistic({(0, 1): (dependence, np.stack([first, second], axis=-1))})


_DEPENDENCE = {"dependence": (0.02, 1.0)}
FAMILIES = {
    "logistic": Family(Logistic, _DEPENDENCE),
    "inverted_logistic": Family(lambda dependence: Inverted(Logistic(dependence)), _DEPENDENCE),
    "asymmetric_logistic": Family(
        _asymmetric, _DEPENDENCE | {"weight_1": (0, 1), "weight_2": (0, 1)}
    ),
    "gaussian": Family(Gaussian, {"correlation": (-0.995, 0.995)}),
    "husler_reiss": Family(lambda dependence: HuslerReiss(variogram_of(dependence)), _DEPENDENCE),
}


@dataclass(frozen=True)
class PairSimulator:
    """Pairs on exponential margins. The context is the censoring quantile.

    The targets are the family's parameters. With several of those, no one of them orders the joint
    probabilities, so ``share`` is a target too: the limiting chance that the commoner event comes
    with the rarer, at each of :data:`LOG_RATIOS`. At 0 it is chi.

    Attributes:
        family: One of :data:`FAMILIES`.
        priors: By parameter; the others are uniform over their range.
        censor_quantile: Its prior is cut off at 0 and 0.95, so both ends get some mass.
    """

    family: str
    priors: Mapping[str, Prior] = field(default_factory=dict)
    censor_quantile: Prior | float = field(default_factory=lambda: Uniform(0, 0.95))
    sizes: tuple[int, int] = (100, 10_000)

    def __post_init__(self) -> None:
        names = FAMILIES[check_choice("family", self.family, FAMILIES)].ranges
        if not set(self.priors) <= set(names):
            raise InputError(f"The {self.family} family has priors for {', '.join(names)} only.")

    def sample(self, count: int, size: int, rng: np.random.Generator) -> Simulation:
        family = FAMILIES[self.family]
        targets = {
            name: self.priors.get(name, Uniform(*ends)).sample(count, rng)
            for name, ends in family.ranges.items()
        }
        copula = family.make(*targets.values())
        if isinstance(copula, AsymmetricLogistic):
            rates = np.exp(np.stack([np.maximum(LOG_RATIOS, 0), np.maximum(-LOG_RATIOS, 0)], -1))
            targets["share"] = copula._deficit(rates[:, None]).T
        prior = self.censor_quantile
        level = (
            np.full(count, prior) if isinstance(prior, int | float) else prior.sample(count, rng)
        )
        return Simulation(
            copula.sample(size, "exponential", rng), targets, np.clip(level, 0, 0.95)[:, None]
        )
