"""Pairs that follow the conditional model exactly: ``y = alpha x + x ** beta (mu + sigma z)``."""

from dataclasses import dataclass, field

import numpy as np

from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.priors import LogUniform, Mixture, Prior, TruncatedNormal, Uniform

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Residuals:
    """Sinh-arcsinh laws (Jones and Pewsey 2009), some with a second mode below, standardised.

    Attributes:
        skew: Positive leans to the right.
        tail: Above 1 is heavier than the normal, below 1 lighter.
        two_modes: The share of data sets in which up to 30% of residuals are shifted down.
    """

    skew: Prior = field(default_factory=lambda: TruncatedNormal(-1, 1, 0, 0.35))
    tail: Prior = field(default_factory=lambda: LogUniform(0.6, 1.7))
    two_modes: float = 0.15

    def sample(self, count: int, size: int, rng: np.random.Generator) -> np.ndarray:
        skew = self.skew.sample(count, rng)[:, None]
        tail = self.tail.sample(count, rng)[:, None]
        nodes = np.sinh(tail * np.arcsinh(_NODES) + skew)
        draws = np.sinh(tail * np.arcsinh(rng.standard_normal((count, size))) + skew)
        mean = (nodes @ _WEIGHTS)[:, None]
        draws = (draws - mean) / np.sqrt((nodes - mean) ** 2 @ _WEIGHTS)[:, None]
        share = rng.uniform(0, 0.3, (count, 1)) * (rng.random((count, 1)) < self.two_modes)
        drop = rng.uniform(1.5, 4, (count, 1))
        draws -= drop * ((rng.random((count, size)) < share) - share)
        return draws / np.sqrt(1 + drop**2 * share * (1 - share))


@dataclass(frozen=True)
class ConditionalSimulator:
    """Exceedances x on Laplace margins, each with its y. The context is their threshold.

    Targets: ``alpha``, ``beta``, ``mu`` and ``log_sigma``. The priors of mu and sigma come from
    the spread of y, and its mean's offset from ``alpha x``, one unit above the threshold.

    Attributes:
        dependent_share: The weight of asymptotic dependence: alpha and beta close to 1 and 0, with
            the negative offset that two equal margins demand.
        alpha: Its prior otherwise.
        beta: Its prior otherwise.
        spread: The conditional standard deviation.
        threshold: 0.1 is the 0.55 quantile, and 5.3 the 0.9975 quantile.
    """

    dependent_share: float = 0.25
    alpha: Prior = field(
        default_factory=lambda: Mixture([Uniform(0, 1), Uniform(-1, 1)], [0.55, 0.45])
    )
    beta: Prior = field(default_factory=lambda: TruncatedNormal(-1.0, 0.95, 0.2, 0.3))
    spread: Prior = field(
        default_factory=lambda: Mixture([LogUniform(0.6, 2.4), LogUniform(0.08, 3)], [0.7, 0.3])
    )
    threshold: Prior = field(
        default_factory=lambda: Mixture([Uniform(0.1, 3.3), Uniform(0.1, 5.3)], [0.6, 0.4])
    )
    residuals: Residuals = field(default_factory=Residuals)
    sizes: tuple[int, int] = (20, 5000)

    def sample(self, count: int, size: int, rng: np.random.Generator) -> Simulation:
        dependent = rng.random(count) < self.dependent_share
        alpha = np.where(
            dependent, 1 - np.abs(rng.normal(0, 0.03, count)), self.alpha.sample(count, rng)
        )
        beta = np.where(dependent, rng.normal(0, 0.05, count), self.beta.sample(count, rng))
        threshold = self.threshold.sample(count, rng)
        spread = self.spread.sample(count, rng)
        offset = np.where(
            dependent,
            rng.normal(-0.45 * spread**2, 0.02 + 0.25 * spread),
            rng.normal((0.25 - 0.6 * alpha) * spread, (0.4 + 0.12 * threshold) * np.sqrt(spread)),
        )
        mu = offset / (threshold + 1) ** beta
        sigma = spread / (threshold + 1) ** beta

        x = threshold[:, None] + rng.standard_exponential((count, size))
        z = mu[:, None] + sigma[:, None] * self.residuals.sample(count, size, rng)
        data = np.stack([x, alpha[:, None] * x + x ** beta[:, None] * z], axis=-1)
        return Simulation(
            data,
            {"alpha": alpha, "beta": beta, "mu": mu, "log_sigma": np.log(sigma)},
            threshold[:, None],
        )
