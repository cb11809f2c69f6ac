"""Models for the benchmarks of the estimator toolkit. The first three have an exact posterior.

``exact(data, draws, rng)`` draws from it for each data set, as ``(count, draws, targets)``.
"""

import numpy as np
from scipy import special


class CorrelatedGaussian:
    """The mean of three strongly correlated normals, under a standard normal prior."""

    sizes = (10, 100)
    covariance = 4 * np.array([[1, 0.8, -0.5], [0.8, 1, -0.2], [-0.5, -0.2, 1]])

    def sample(self, count, size, rng):
        mean = rng.standard_normal((count, 3))
        noise = rng.standard_normal((count, size, 3)) @ np.linalg.cholesky(self.covariance).T
        return mean[:, None] + noise, {"mean": mean}

    def exact(self, data, draws, rng):
        information = data.shape[1] * np.linalg.inv(self.covariance)
        covariance = np.linalg.inv(information + np.eye(3))
        noise = rng.multivariate_normal(np.zeros(3), covariance, (len(data), draws))
        return (data.mean(1) @ information @ covariance)[:, None] + noise


class Excesses:
    """The GPD, with uniform priors on its scale and its shape."""

    sizes = (20, 200)
    bounds = ((0.5, 3.0), (-0.4, 0.6))

    def sample(self, count, size, rng):
        scale, shape = (rng.uniform(*ends, count) for ends in self.bounds)
        return self.data(scale, shape, size, rng), {"scale": scale, "shape": shape}

    def data(self, scale, shape, size, rng):
        growth = np.expm1(shape[:, None] * rng.standard_exponential((len(shape), size)))
        return (scale / shape)[:, None] * growth

    def exact(self, data, draws, rng, cells=200):
        """By quadrature: a cell of a grid by its likelihood, and then a point within it."""
        low, high = np.array(self.bounds).T
        steps = (high - low) / cells
        nodes = low + steps * (np.indices((cells, cells)).reshape(2, -1).T + 0.5)
        scale, shape = nodes.T

        def posterior(excesses):
            terms = np.maximum(1 + excesses[:, None] * (shape / scale), 1e-300)
            log_likelihood = -len(excesses) * np.log(scale) - (1 + 1 / shape) * np.log(terms).sum(0)
            chosen = rng.choice(nodes, draws, p=special.softmax(log_likelihood))
            return chosen + steps * rng.uniform(-0.5, 0.5, (draws, 2))

        return np.array([posterior(excesses) for excesses in data])


class TwoModes:
    """Pairs with means ``|a|`` and ``a + b``, so that the sign of ``a`` is in doubt."""

    sizes = (10, 100)

    def sample(self, count, size, rng):
        a, b = rng.uniform(-2, 2, count), rng.standard_normal(count)
        means = np.column_stack([np.abs(a), a + b])
        return means[:, None] + rng.standard_normal((count, size, 2)), {"a": a, "b": b}

    def exact(self, data, draws, rng):
        """With ``b`` integrated out, ``a`` is drawn from a fine grid; then ``b`` is normal."""
        size, (first, second) = data.shape[1], data.mean(1).T[..., None]
        grid = np.linspace(-2, 2, 40_001)
        squares = size * (first - np.abs(grid)) ** 2 + (second - grid) ** 2 / (1 + 1 / size)
        a = np.array([rng.choice(grid, draws, p=row) for row in special.softmax(-squares / 2, 1)])
        b = rng.normal(size * (second - a) / (size + 1), (size + 1) ** -0.5)
        return np.stack([a, b], axis=2)


class NoisyMaxAutoregression:
    """``X[t] = max((1 - index) X[t - 1], index Z[t])`` for unit Frechet Z, in logs, with noise.

    ``index`` is the extremal index of X. Its margins are the same whatever that is, so only the
    order of the values tells of it. With the noise there is no likelihood in closed form.
    """

    sizes = (100, 500)

    def sample(self, count, size, rng):
        index, noise = rng.uniform(0.1, 1, count), rng.uniform(0, 0.5, count)
        shocks = rng.gumbel(size=(count, size))
        shocks[:, 1:] += np.log(index)[:, None]
        decay = np.log1p(-index)[:, None] * np.arange(size)
        series = decay + np.maximum.accumulate(shocks - decay, axis=1)
        series += noise[:, None] * rng.standard_normal((count, size))
        return series, {"index": index, "noise": noise}
