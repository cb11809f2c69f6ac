"""Simulated seas for ``binned.py``, with their true levels, medians and contours.

All is in terms of a value's rarity in its bin, ``-log(1 - F)``. Nothing comes from the package.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

RARITIES = np.append(np.geomspace(1e-12, 0.1, 600, endpoint=False), np.linspace(0.1, 30, 3000))


def tail(law):
    """A law's values at the RARITIES."""
    return law.isf(np.exp(-RARITIES))


def with_hurricanes(share, size):
    """Weibull storms, of which a share are replaced by exponential ones of this mean."""
    values = np.append(0, np.geomspace(1e-9, 40 * size, 20_000))
    survival = (1 - share) * np.exp(-(values**1.2)) + share * np.exp(-values / size)
    return np.interp(RARITIES, -np.log(survival), values)


@dataclass(frozen=True)
class Gaussian:
    correlation: float

    def sample(self, count, rng):
        x, noise = rng.standard_normal((2, count))
        y = self.correlation * x + np.sqrt(1 - self.correlation**2) * noise
        return -special.log_ndtr([-x, -y])

    def both_above(self, s, t):
        law = stats.multivariate_normal(cov=[[1, self.correlation], [self.correlation, 1]])
        return law.cdf(special.ndtri_exp(-np.column_stack([s, t])))

    def density(self, s, t):
        x, y = special.ndtri_exp([-s, -t])
        sd = np.sqrt(1 - self.correlation**2)
        return stats.norm.pdf(y, self.correlation * x, sd) / stats.norm.pdf(y)


@dataclass(frozen=True)
class Logistic:
    """Asymptotically dependent. Inside, a and b are ``-log F``."""

    dependence: float

    @staticmethod
    def _flip(rarity):
        return -np.log1p(-np.exp(-rarity))

    def _exponent(self, a, b):
        return (a ** (1 / self.dependence) + b ** (1 / self.dependence)) ** self.dependence

    def sample(self, count, rng):
        # Shi's (1995) construction.
        radius = rng.gamma(1 + (rng.random(count) < self.dependence))
        angle = rng.random(count)
        return -np.log(-np.expm1(-radius * np.array([angle, 1 - angle]) ** self.dependence))

    def both_above(self, s, t):
        return np.exp(-s) + np.exp(-t) + np.expm1(-self._exponent(self._flip(s), self._flip(t)))

    def density(self, s, t):
        a, b = self._flip(s), self._flip(t)
        v, power = self._exponent(a, b), 1 / self.dependence
        return np.exp(a + b - v) * (a * b) ** (power - 1) * v ** (1 - 2 * power) * (v + power - 1)


@dataclass(frozen=True)
class InvertedLogistic(Logistic):
    """Asymptotically independent, with a spread that grows with the given variable."""

    def sample(self, count, rng):
        return self._flip(super().sample(count, rng))

    def both_above(self, s, t):
        return np.exp(-self._exponent(s, t))

    def density(self, s, t):
        return super().density(self._flip(s), self._flip(t))


@dataclass(frozen=True, eq=False)
class Sea:
    """In each bin ``main`` is 1 plus a law times a scale, and ``other`` is log-normal.

    With ``tail_only`` the bins' bulks are alike, and the scales act above the 0.6 quantile alone.
    The first bin is the roughest.
    """

    law: np.ndarray
    scales: tuple
    per_year: tuple
    years: float
    copulas: tuple = (Gaussian(0.7),)
    tail_only: bool = False

    @cached_property
    def _main(self):
        bulk = np.minimum(self.law, np.interp(-np.log(0.4), RARITIES, self.law)) * self.tail_only
        return 1 + bulk + np.c_[list(self.scales)] * (self.law - bulk)

    @cached_property
    def _other(self):
        return 8 * np.c_[list(self.scales)] ** 0.3 * tail(stats.lognorm(0.15))

    def copula(self, place):
        return self.copulas[place % len(self.copulas)]

    def draw(self, place, count, rng):
        s, t = self.copula(place).sample(count, rng)
        return np.interp(s, RARITIES, self._main[place]), np.interp(t, RARITIES, self._other[place])

    def sample(self, seed):
        rng = np.random.default_rng(seed)
        counts = rng.poisson(self.years * np.array(self.per_year))
        main, other = np.hstack([self.draw(k, count, rng) for k, count in enumerate(counts)])
        sector = np.arange(len(counts)).repeat(counts)
        return pd.DataFrame({"main": main, "other": other, "sector": sector})

    @property
    def options(self):
        return {"bins": {"sector": np.arange(len(self.scales) + 1)}, "years": self.years}

    def level(self, period, places=None):
        places = range(len(self.scales)) if places is None else places

        def surplus(level):
            rarities = [np.interp(level, self._main[k], RARITIES, right=np.inf) for k in places]
            return period * np.array(self.per_year)[places] @ np.exp(np.negative(rarities)) - 1

        return optimize.brentq(surplus, 1, self._main.max())

    def _shares(self, places):
        rates = np.array(self.per_year)[places]
        return zip(places, rates / rates.sum(), strict=True)

    def _rarities(self, place, points):
        margins = self._main[place], self._other[place]
        return [np.interp(*each, RARITIES) for each in zip(points, margins, strict=True)]

    def density(self, points, places):
        """Of the storms of these bins, at ``(2, n)`` points."""
        total = 0
        for place, share in self._shares(places):
            both = self._rarities(place, points)
            found = self.copula(place).density(*both)
            margins = self._main[place], self._other[place]
            for values, rarity, margin in zip(points, both, margins, strict=True):
                slope = np.diff(margin) / np.diff(RARITIES)
                slope = np.interp(rarity, RARITIES[1:], np.maximum(slope, 1e-300))
                within = (margin[0] < values) & (values < margin[-1])
                found = np.where(within, found * np.exp(-rarity) / slope, 0)
            total = total + share * found
        return total

    def quadrant(self, points, upper, places):
        """The chance of a storm to the right of each point, and above it or below."""
        total = 0
        for place, share in self._shares(places):
            s, t = self._rarities(place, points)
            above = self.copula(place).both_above(s, t)
            total = total + share * np.where(upper, above, np.exp(-s) - above)
        return total

    def lock_point(self, period, places):
        """The return level of ``main``, and the median of ``other`` there."""
        level = self.level(period, places)
        others = np.linspace(self._other.min(), self._other.max(), 20_000)
        below = self.density([np.full(len(others), level), others], places).cumsum()
        return np.array([level, np.interp(0.5, below / below[-1], others)])

    def contours(self, period, places, locked, draws=1_000_000):
        """By kind, a function that says which ``(2, n)`` points lie inside the true contour.

        The second half of the points are judged by the upper arc of the exceedance contour.
        """
        rng = np.random.default_rng(0)
        sample = np.hstack(
            [self.draw(k, round(share * draws), rng) for k, share in self._shares(places)]
        )
        angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
        normals = np.column_stack([np.cos(angles), np.sin(angles)]) / sample.std(axis=1)
        if locked:
            lock = self.lock_point(period, places)[:, None]
            beyond = min(np.count_nonzero(each @ sample > each @ lock) for each in normals)
            chances = self.quadrant(lock, np.array([False, True]), places)
            least = self.density(lock, places)
        else:
            chances = np.full(2, 1 / (period * np.array(self.per_year)[places].sum()))
            beyond = round(chances[0] * draws)
            least = np.quantile(self.density(sample, places), chances[0])
        support = np.array([[np.partition(each @ sample, -beyond)[-beyond]] for each in normals])

        def within_arcs(points):
            upper = np.arange(points.shape[1]) >= points.shape[1] // 2
            return self.quadrant(points, upper, places) >= chances[1 * upper]

        return {
            "direct_sampling": lambda points: (normals @ points <= support).all(axis=0),
            "constant_exceedance": within_arcs,
            "constant_density": lambda points: self.density(points, places) >= least,
        }
