import numpy as np
import pytest
from scipy import optimize

from neural_extremes.multivariate.copulas.likelihood import CensoredLikelihood
from neural_extremes.numerics.ranks import CensoredPairs, pair_ranks
from neural_extremes.numerics.simplex import climb
from neural_extremes.simulators.pairs import FAMILIES

CASES = {
    "logistic": [0.6],
    "inverted_logistic": [0.5],
    "gaussian": [0.5],
    "husler_reiss": [0.6],
    "asymmetric_logistic": [0.4, 0.9, 0.5],
}


def likelihood(family, size):
    data = FAMILIES[family].make(*np.array(CASES[family])).sample(size, seed=1)
    pairs = CensoredPairs.of(*pair_ranks(data[None]), np.array([0.6]))
    return pairs, CensoredLikelihood(family, pairs)


@pytest.mark.parametrize("family", CASES)
def test_likelihood_is_made_of_numerical_derivatives_of_the_copula(family):
    (pairs, ours), copula, h = (
        likelihood(family, 60),
        FAMILIES[family].make(*np.array(CASES[family])),
        1e-5,
    )

    def cdf(u, v):
        return u + v - 1 + np.exp(copula.log_joint_survival(np.stack([u, v], -1)))

    (u, v), (first, second) = pairs.uniform[:, 0], pairs.above[:, 0]
    by_u, by_v = (
        (cdf(u + h, v) - cdf(u - h, v)) / (2 * h),
        (cdf(u, v + h) - cdf(u, v - h)) / (2 * h),
    )
    density = (cdf(u + h, v + h) - cdf(u - h, v + h) - cdf(u + h, v - h) + cdf(u - h, v - h)) / (
        4 * h * h
    )
    expected = np.log(np.select([first & second, first], [density, by_u], by_v)).sum()
    expected += (60 - len(u)) * np.log(cdf(*pairs.level[:, 0, 0]))
    assert ours(np.array([CASES[family]]), np.array([0]))[0] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("family", CASES)
def test_optimum_is_no_lower_than_scipys(family):
    ours = likelihood(family, 1500)[1]
    bounds = list(FAMILIES[family].ranges.values())
    theirs = optimize.minimize(
        lambda x: -ours(x[None], np.array([0]))[0], CASES[family], bounds=bounds
    )
    assert ours.optimum()[1][0] >= -theirs.fun - 1e-4


def test_simplex_solves_a_batch_of_rosenbrock_valleys():
    ends = np.array([0.5, 1.0, -1.5])
    best, _ = climb(
        lambda p, rows: -((ends[rows] - p[:, 0]) ** 2) - 100 * (p[:, 1] - p[:, 0] ** 2) ** 2,
        np.zeros((3, 2)),
        0.3,
        1e-13,
    )
    np.testing.assert_allclose(best, np.c_[ends, ends**2], atol=1e-4)
