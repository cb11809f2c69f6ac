import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neural_extremes.neural.losses import Density
from neural_extremes.neural.mixture import GaussianMixture
from neural_extremes.neural.noise import keyed_uniforms, keys_of, shared_uniforms
from neural_extremes.neural.prediction import JointPrediction, Link
from neural_extremes.neural.scales import PriorScale

WEIGHTS, MEANS = np.array([0.7, 0.3]), np.array([[0.0, 1.0, -1.0], [3.0, -2.0, 0.5]])
COVARIANCES = np.array([[[1, 0.8, -0.3], [0.8, 2, 0.1], [-0.3, 0.1, 0.5]], np.diag([0.1, 1, 4])])
WHITENING = np.linalg.inv(np.linalg.cholesky(COVARIANCES))
MIXTURE = GaussianMixture(
    *(torch.tensor(each).float()[None] for each in (np.log(WEIGHTS), MEANS, WHITENING))
)


def test_the_density_and_the_quantiles_are_scipys():
    points = np.random.default_rng(0).normal(size=(20, 3))
    densities = [
        stats.multivariate_normal(*each).pdf(points)
        for each in zip(MEANS, COVARIANCES, strict=True)
    ]
    found = MIXTURE.log_density(torch.tensor(points.T).float()[None])[0]
    np.testing.assert_allclose(found, np.log(WEIGHTS @ densities), rtol=1e-5)

    wanted, deviations = [0.005, 0.5, 0.7, 0.995], np.sqrt(COVARIANCES.diagonal(axis1=1, axis2=2))
    quantiles = MIXTURE.quantiles(wanted)[0].numpy()
    below = stats.norm.cdf(quantiles[..., None], MEANS.T[:, None], deviations.T[:, None]) @ WEIGHTS
    np.testing.assert_allclose(below, [wanted] * 3, atol=1e-5)


@pytest.mark.parametrize(
    "uniforms",
    [shared_uniforms(4, 50_000, 0), keyed_uniforms(np.zeros(1, np.uint64), 4, 50_001, 0)],
    ids=["shared", "keyed"],
)
def test_draws_have_the_mixtures_mean_and_covariance(uniforms):
    draws, mean = MIXTURE.draws(uniforms)[0].numpy(), WEIGHTS @ MEANS
    second = np.tensordot(WEIGHTS, COVARIANCES + MEANS[:, None] * MEANS[..., None], 1)
    np.testing.assert_allclose(draws.mean(1), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(draws), second - np.outer(mean, mean), atol=0.06)


def test_the_uniforms_of_nearly_equal_data_sets_and_seeds_are_independent():
    keys = keys_of(np.arange(4000.0)[:, None] + np.zeros(3))
    columns = np.hstack([keyed_uniforms(keys, 2, 2, seed).flatten(1) for seed in (0, 1)])
    assert min(stats.kstest(column, "uniform").pvalue for column in columns.T) > 1e-3
    correlations = np.corrcoef(np.hstack([columns[1:], columns[:-1]]).T)
    assert np.abs(correlations - np.eye(16)).max() < 0.06


@given(seed=st.integers(0, 10**6))
def test_a_key_ignores_order_and_padding(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=9)
    assert keys_of(values[None]) == keys_of(rng.permutation([*values, np.nan, -np.nan])[None])


PRIORS = [stats.uniform(2, 3), stats.loguniform(1e-3, 1e3), stats.norm(1e4, 0.1), stats.lognorm(2)]


def calibrated(priors):
    draws = torch.tensor(np.column_stack([each.rvs(4000, random_state=0) for each in priors]))
    scale = PriorScale(len(priors))
    scale.calibrate(draws)
    return scale, draws


def test_the_prior_scale_makes_the_usual_priors_standard_normal():
    scale, _ = calibrated(PRIORS)
    scores = np.array([-2.0, -1, 0, 1, 2])
    targets = torch.tensor(np.array([each.ppf(stats.norm.cdf(scores)) for each in PRIORS]))
    np.testing.assert_allclose(scale(targets[None])[0], [scores] * 4, atol=0.08)
    densities = stats.norm.logpdf(scale(targets[None])) + scale.log_slope(targets[None]).numpy()
    exact = [each.logpdf(row) for each, row in zip(PRIORS, targets, strict=True)]
    np.testing.assert_allclose(densities[0], exact, atol=0.15)


def test_the_prior_scale_has_an_inverse_that_never_leaves_the_priors_bounds():
    priors = [*PRIORS, stats.beta(3, 3), stats.expon(), stats.cauchy(), stats.pareto(0.5)]
    scale, draws = calibrated(priors)
    np.testing.assert_allclose(scale.inverse(scale(draws[..., None]))[..., 0], draws, rtol=1e-6)
    ends = scale.inverse(torch.tensor([-1e6, -5, 5, 1e6]).expand(1, len(priors), 4))[0]
    assert all((each.pdf(row) > 0).all() for each, row in zip(priors, ends, strict=True))


def test_a_linked_density_integrates_to_one():
    line = GaussianMixture(
        MIXTURE.log_weights, MIXTURE.means[..., :1], MIXTURE.whitening[..., :1, :1]
    )
    grid = torch.linspace(-7, 7, 4001, dtype=torch.float64).sinh()
    for compress in (False, True):
        link = Link(torch.ones(1, 1), torch.full((1, 1), 2.0), torch.tensor([compress]))
        density = JointPrediction(line, link).log_density(grid[None, None])[0].exp()
        assert torch.trapezoid(density, grid) == pytest.approx(1, abs=1e-3)


def test_a_scale_that_mixes_the_targets_gets_its_quantiles_from_draws():
    class Sums:
        separable = False

        def inverse(self, working):
            return working.cumsum(1)

    first = GaussianMixture(torch.zeros(1, 1), MIXTURE.means[:, :1], MIXTURE.whitening[:, :1])
    found = JointPrediction(first, Sums()).quantiles(Density(), [0.1, 0.5])[0, 2]
    exact = stats.norm.ppf([0.1, 0.5], MEANS[0].sum(), np.sqrt(COVARIANCES[0].sum()))
    np.testing.assert_allclose(found, exact, atol=0.05)
