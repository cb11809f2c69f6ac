"""Priors on one parameter, small enough to write in a config."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from neural_extremes.core.errors import InputError


class Prior(Protocol):
    """A distribution on ``[low, high]``."""

    @property
    def low(self) -> float: ...

    @property
    def high(self) -> float: ...

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray: ...

    def density(self, value: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class _Bounded:
    low: float
    high: float

    def __post_init__(self) -> None:
        if not -np.inf < self.low < self.high < np.inf:
            raise InputError(f"A prior needs finite bounds with low < high, not {self}.")

    def _inside(self, value: np.ndarray) -> np.ndarray:
        return (value >= self.low) & (value <= self.high)


@dataclass(frozen=True)
class Uniform(_Bounded):
    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.uniform(self.low, self.high, count)

    def density(self, value: np.ndarray) -> np.ndarray:
        return self._inside(value) / (self.high - self.low)


@dataclass(frozen=True)
class LogUniform(_Bounded):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low <= 0:
            raise InputError(f"A log-uniform prior needs low > 0, not {self.low}.")

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.exp(rng.uniform(np.log(self.low), np.log(self.high), count))

    def density(self, value: np.ndarray) -> np.ndarray:
        return self._inside(value) / (np.maximum(value, self.low) * np.log(self.high / self.low))


@dataclass(frozen=True)
class TruncatedNormal(_Bounded):
    mean: float = 0.0
    sd: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.sd > 0:
            raise InputError(f"A normal prior needs sd > 0, not {self.sd}.")

    def _cut(self) -> np.ndarray:
        return ndtr((np.array([self.low, self.high]) - self.mean) / self.sd)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        start, stop = self._cut()
        return self.mean + self.sd * ndtri(rng.uniform(start, stop, count))

    def density(self, value: np.ndarray) -> np.ndarray:
        start, stop = self._cut()
        kernel = np.exp(-0.5 * ((value - self.mean) / self.sd) ** 2)
        return self._inside(value) * kernel / (np.sqrt(2 * np.pi) * self.sd * (stop - start))


@dataclass(frozen=True)
class Mixture:
    components: Sequence[Prior]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        weights = np.asarray(self.weights)
        if (
            len(weights) != len(self.components)
            or weights.min() < 0
            or abs(sum(weights) - 1) > 1e-9
        ):
            raise InputError(
                f"A mixture needs one weight per component, adding up to 1, not {self.weights}."
            )

    @property
    def low(self) -> float:
        return min(component.low for component in self.components)

    @property
    def high(self) -> float:
        return max(component.high for component in self.components)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        draws = np.stack([component.sample(count, rng) for component in self.components])
        return draws[rng.choice(len(draws), count, p=self.weights), np.arange(count)]

    def density(self, value: np.ndarray) -> np.ndarray:
        densities = np.stack([component.density(value) for component in self.components], -1)
        return densities @ np.asarray(self.weights)
