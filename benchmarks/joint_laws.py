"""Joint laws whose boxes have known probabilities, for joint.py.

A law draws ``(variables, rows)`` on any margins, and gives the probability of a box whose limits
are on exponential margins. ``JUDGED`` holds the laws of the targets. ``FADING`` and ``PARTIAL``
test the two ways to be misled by the body of the data. The prior was chosen on ``TUNING``, with
the exceptions that docs/benchmarks/joint.md gives.
"""

from decimal import Decimal, localcontext
from functools import cache
from itertools import product

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, ndtr, stdtr

from neural_extremes.simulators.copulas import Inverted, Logistic

#: For each law of the noise, its survival function, its distribution function and a sampler.
NOISES = {
    "normal": (lambda x: ndtr(-x), ndtr, np.random.Generator.standard_normal),
    "logistic": (lambda x: expit(-x), expit, lambda rng, size: rng.logistic(size=size)),
    "exponential": (
        lambda x: np.exp(-np.maximum(x, 0)),
        lambda x: -np.expm1(-np.maximum(x, 0)),
        np.random.Generator.standard_exponential,
    ),
    "gumbel": (
        lambda x: -np.expm1(-np.exp(-np.maximum(x, -30))),
        lambda x: np.exp(-np.exp(-np.maximum(x, -30))),
        lambda rng, size: rng.gumbel(size=size),
    ),
    "t(6)": (lambda x: stdtr(6, -x), lambda x: stdtr(6, x), lambda rng, n: rng.standard_t(6, n)),
}


class Factor:
    """``location + scale * noise``, where all variables share one of many weighted states.

    ``second`` multiplies the location of the second variable, and is negative to oppose it.
    """

    def __init__(self, weights, location, scale=1.0, noise="normal", second=1.0):
        weights, self.location, self.scale = map(
            np.ravel, np.broadcast_arrays(weights, location, scale)
        )
        self.weights = weights / weights.sum()
        self.survival, self.cdf, self.noise = NOISES[noise]
        self.second = second

    def _loading(self, variable):
        return self.second if variable == 1 else 1.0

    def sample(self, variables, rows, rng):
        state = rng.choice(len(self.weights), rows, p=self.weights)
        loadings = np.array([[self._loading(k)] for k in range(variables)])
        noise = self.noise(rng, (variables, rows))
        return loadings * self.location[state] + self.scale[state] * noise

    @cache  # noqa: B019
    def _standard(self, level, loading):
        """The noise that reaches a level, in each state."""
        if level in (0, np.inf):
            return np.inf if level else -np.inf

        def noise(x):
            return (np.sinh(x) - loading * self.location) / self.scale

        def surplus(x):
            return self.weights @ self.survival(noise(x)) - np.exp(-level)

        return noise(brentq(surplus, -12, 12, xtol=1e-10))

    def probability(self, lower, upper):
        inside = self.weights
        for k, limits in enumerate(zip(lower, upper, strict=True)):
            low, high = (self._standard(float(each), self._loading(k)) for each in limits)
            from_above = self.survival(low) - self.survival(high)
            inside = inside * np.where(low > 0, from_above, self.cdf(high) - self.cdf(low))
        return inside.sum()


class ClosedForm:
    """A law from its sampler and its copula, in decimals so that differences keep their digits."""

    def __init__(self, sample, copula):
        self.sample, self.copula = sample, copula

    def probability(self, lower, upper):
        with localcontext(prec=50):
            ends = ([1 - Decimal(-float(x)).exp() for x in each] for each in (upper, lower))
            return float(_differenced(self.copula, *ends))


def _differenced(function, first, second):
    """Inclusion and exclusion over the corners of a box, where ``function`` is 0 at 0."""
    corners = product(*([(1, a), (-1, b)] for a, b in zip(first, second, strict=True)))
    terms = (zip(*corner, strict=True) for corner in corners)
    return sum(int(np.prod(signs)) * function(point) for signs, point in terms if all(point))


@cache
def _power_of_log(value, power):
    return (-value.ln()) ** power if value < 1 else Decimal(0)


def logistic(dependence):
    power = Decimal(dependence)
    return ClosedForm(
        lambda variables, rows, rng: Logistic(dependence, variables).sample(rows, "frechet", rng).T,
        lambda point: (-(sum(_power_of_log(u, 1 / power) for u in point) ** power)).exp(),
    )


def inverted_logistic(dependence):
    survival = cache(logistic(dependence).copula)

    def sample(variables, rows, rng):
        return Inverted(Logistic(dependence, variables)).sample(rows, "frechet", rng).T

    return ClosedForm(
        sample,
        lambda point: _differenced(survival, [Decimal(1)] * len(point), [1 - u for u in point]),
    )


def max_mixture(weight, first, second):
    """Of two laws on Fréchet margins (Wadsworth and Tawn 2012)."""
    parts = ((Decimal(weight), first), (1 - Decimal(weight), second))
    return ClosedForm(
        lambda *draw: np.maximum(*(float(w) * law.sample(*draw) for w, law in parts)),
        lambda point: np.prod([law.copula([u**w for u in point]) for w, law in parts]),
    )


def row_mixture(share, first, second):
    """A ``share`` of the rows from one law on Fréchet margins, and the rest from another."""

    def sample(variables, rows, rng):
        both = (law.sample(variables, rows, rng) for law in (first, second))
        return np.where(rng.random(rows) < share, *both)

    parts = ((Decimal(share), first), (1 - Decimal(share), second))
    return ClosedForm(sample, lambda point: sum(w * law.copula(point) for w, law in parts))


def local_extremes(shared, crossing, power):
    """The larger of a ``shared`` law on Fréchet margins and of independent, heavier values.

    Those have ``power`` times its shape, and are the more common past a chance of ``crossing``.
    """
    scale = crossing ** (1 - 1 / power)

    def sample(variables, rows, rng):
        local = (scale / rng.standard_exponential((variables, rows))) ** power
        return np.maximum(shared.sample(variables, rows, rng), local)

    def shared_part(u):
        """The chance that the shared value is under the level that has the chance ``u``."""
        if u == 1:
            return u
        rate = float(-u.ln())
        own = brentq(lambda r: r + scale * r ** (1 / power) - rate, 0, rate, xtol=1e-300)
        return Decimal(-own).exp()

    def copula(point):
        parts = [shared_part(u) for u in point]
        return shared.copula(parts) * np.prod(point) / np.prod(parts)

    return ClosedForm(sample, copula)


SCORES = np.linspace(-12, 12, 401)
DENSITY = stats.norm.pdf(SCORES)


def at_scores(distribution):
    """A distribution's quantiles at the normal ``SCORES``."""
    return np.where(SCORES < 0, distribution.ppf(ndtr(SCORES)), distribution.isf(ndtr(-SCORES)))


def gaussian(correlation):
    shared = abs(correlation)
    return Factor(DENSITY, shared**0.5 * SCORES, (1 - shared) ** 0.5, second=np.sign(correlation))


def scale_mixture(correlation, scales):
    """A Gaussian vector times a shared scale, which is given at the normal ``SCORES``."""
    scales, weights = scales[::2, None], DENSITY[::2, None] * DENSITY[::2]
    location = correlation**0.5 * SCORES[::2]
    return Factor(weights, scales * location, scales * (1 - correlation) ** 0.5)


def student(correlation, degrees):
    return scale_mixture(correlation, (degrees / at_scores(stats.chi2(degrees))) ** 0.5)


def shifted(distribution, noise, second=1.0):
    """Noise plus a shared term (Engelke, Opitz and Wadsworth 2019)."""
    return Factor(DENSITY, at_scores(distribution), noise=noise, second=second)


def seasons(shares, loadings, noise):
    """Kinds of event that differ in how much of a shared term of the noise's own law they take."""
    shared = at_scores({"logistic": stats.logistic, "gumbel": stats.gumbel_r}[noise]())
    shares, loadings = np.array(shares)[:, None], np.array(loadings)[:, None]
    return Factor(shares * DENSITY, loadings * shared, 1 - loadings, noise)


def saturating(chance, scale, noise):
    """Noise plus a shared exponential term, which stops at the level that has this ``chance``."""
    shared = np.minimum(at_scores(stats.expon()), -np.log(chance))
    return Factor(DENSITY, scale * shared, noise=noise)


def rare_storms(share, storms, noise):
    """Independent noise, to which a ``share`` of the rows add a shared term from ``storms``."""
    return Factor(
        np.append(1 - share, share * DENSITY / DENSITY.sum()),
        np.append(0, at_scores(storms)),
        noise=noise,
    )


JUDGED = {
    "Gaussian 0.3": gaussian(0.3),
    "Gaussian 0.5": gaussian(0.5),
    "Gaussian 0.8": gaussian(0.8),
    "inverted logistic 0.5": inverted_logistic(0.5),
    "independence": Factor(1.0, 0.0),
    "t(0.5, 4)": student(0.5, 4),
    "t(0.3, 10)": student(0.3, 10),
    "logistic 0.5": logistic(0.5),
    "logistic 0.8": logistic(0.8),
    "logistic 0.95": logistic(0.95),
    "max-mixture": max_mixture(0.3, logistic(0.5), inverted_logistic(0.5)),
}

#: Dependence that is strong in the body of the data, and fades near the record's end or past it.
FADING = {
    "normal 2.5 + t(6)": shifted(stats.norm(scale=2.5), "t(6)"),
    "gamma + t(6)": shifted(stats.gamma(4, scale=0.7), "t(6)"),
    "beta + logistic": shifted(stats.beta(2, 5, scale=18), "logistic"),
    "half-normal + exponential": shifted(stats.halfnorm(scale=3), "exponential"),
    "shared term stops at 1e-2": saturating(1e-2, 1.5, "normal"),
    "shared term stops at 1e-3": saturating(1e-3, 1.5, "gumbel"),
    "local extremes past 1e-2": local_extremes(logistic(0.5), 1e-2, 2),
    "local extremes past 1e-3": local_extremes(logistic(0.6), 1e-3, 2),
}

#: Only some storms are dependent, and theirs is the far tail.
PARTIAL = {
    "3% of rows logistic 0.3": row_mixture(0.03, logistic(0.3), logistic(1)),
    "20% of rows logistic 0.5": row_mixture(0.2, logistic(0.5), logistic(1)),
    "10% logistic 0.4, the rest inverted": row_mixture(0.1, logistic(0.4), inverted_logistic(0.7)),
    "max-mixture, 0.1 of logistic 0.3": max_mixture(0.1, logistic(0.3), inverted_logistic(0.8)),
    "max-mixture, 0.5 of logistic 0.6": max_mixture(0.5, logistic(0.6), logistic(1)),
    "2% of rows share a storm": rare_storms(0.02, stats.expon(scale=1.2), "logistic"),
    "0.5% of rows share a great storm": rare_storms(0.005, stats.expon(1, 1), "normal"),
    "t(0, 5)": student(0, 5),
}

#: Of both kinds. No network was run on these until the prior was final.
UNSEEN = {
    "fading: Weibull 1.7 + logistic": shifted(stats.weibull_min(1.7, scale=4.5), "logistic"),
    "fading: uniform + Gumbel": shifted(stats.uniform(scale=6), "gumbel"),
    "fading: shared term stops at 3e-3": saturating(3e-3, 1.2, "logistic"),
    "fading: local extremes past 3e-2": local_extremes(logistic(0.4), 3e-2, 1.5),
    "partial: 8% of rows logistic 0.4": row_mixture(0.08, logistic(0.4), logistic(1)),
    "partial: 30% logistic 0.6": row_mixture(0.3, logistic(0.6), inverted_logistic(0.9)),
    "partial: max-mixture, 0.2": max_mixture(0.2, logistic(0.45), inverted_logistic(0.6)),
    "partial: 6% of rows share a storm": rare_storms(0.06, stats.expon(scale=1.5), "gumbel"),
}

TUNING = {
    "exponential 0.25 + Gumbel": shifted(stats.expon(scale=0.25), "gumbel"),
    "exponential 0.7 + exponential": shifted(stats.expon(scale=0.7), "exponential"),
    "exponential 1.1 + exponential": shifted(stats.expon(scale=1.1), "exponential"),
    "exponential 2 + logistic": shifted(stats.expon(scale=2), "logistic"),
    "exponential 0.4 + normal": shifted(stats.expon(scale=0.4), "normal"),
    "Gumbel 1.5 + normal": shifted(stats.gumbel_r(scale=1.5), "normal"),
    "Weibull 1.5 + normal": shifted(stats.weibull_min(1.5, scale=1.5), "normal"),
    "Weibull 2.5 + normal": shifted(stats.weibull_min(2.5, scale=2), "normal"),
    "Weibull 3 + normal": shifted(stats.weibull_min(3, scale=6), "normal"),
    "normal 1.5 + logistic": shifted(stats.norm(scale=1.5), "logistic"),
    "normal 3 + Gumbel": shifted(stats.norm(scale=3), "gumbel"),
    "uniform + normal": shifted(stats.uniform(scale=3), "normal"),
    "opposed Weibull + normal": shifted(stats.weibull_min(2, scale=1.3), "normal", -1.0),
    "Laplace scale": scale_mixture(0.4, at_scores(stats.expon()) ** 0.5),
    "lognormal scale": scale_mixture(0.1, np.exp(0.35 * SCORES)),
    "a tenth shared": seasons([0.9, 0.1], [0.05, 0.8], "gumbel"),
    "three seasons": seasons([0.5, 0.3, 0.2], [0.2, 0.5, 0.7], "logistic"),
    "Weibull 2 + Gumbel": shifted(stats.weibull_min(2, scale=5), "gumbel"),
    "triangular + normal": shifted(stats.triang(0.2, scale=7), "normal"),
    "a twentieth shared": seasons([0.95, 0.05], [0.0, 0.9], "logistic"),
    "a quarter shared": seasons([0.75, 0.25], [0.15, 0.7], "gumbel"),
}
