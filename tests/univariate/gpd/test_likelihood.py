import numpy as np
import pytest
from scipy import optimize, stats

from neural_extremes.univariate.gpd.likelihood import gpd_optimum, gpd_region, gpd_region_is_open

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")


@pytest.mark.parametrize("size", [10, 25, 200])
def test_likelihood_is_never_below_scipys(size):
    rng = np.random.default_rng(size)
    data = stats.genpareto.rvs(
        np.linspace(-0.95, 2, 40)[:, None], size=(40, size), random_state=rng
    )
    optimum = gpd_optimum(data)
    own = stats.genpareto.logpdf(data, optimum.shape[:, None], scale=optimum.scale[:, None])
    np.testing.assert_allclose(own.sum(axis=1), optimum.log_likelihood, atol=1e-8)
    for sample, ours in zip(data, optimum.log_likelihood, strict=True):
        shape, _, scale = stats.genpareto.fit(sample, floc=0)
        assert (
            shape <= -1 or ours >= stats.genpareto.logpdf(sample, shape, scale=scale).sum() - 1e-9
        )


def test_evenly_spread_excesses_give_the_uniform_on_the_boundary():
    optimum = gpd_optimum(np.arange(1.0, 13)[None])
    assert (optimum.on_boundary[0], optimum.shape[0], optimum.scale[0]) == (True, -1, 12)


@pytest.mark.parametrize(
    ("shape", "size"), [(-0.6, 15), (-0.4, 60), (0.0, 12), (0.8, 40), (0.1, 3000)]
)
def test_ends_of_the_shape_interval_lie_on_the_profile_cut_off(shape, size):
    data = stats.genpareto.rvs(shape, size=(1, size), random_state=3)
    optimum = gpd_optimum(data)
    shapes = gpd_region(data, optimum, 0.9)[1]
    for end in (shapes.min(), shapes.max()):
        least = max(-end, 0) * data.max()
        profile = -optimize.minimize_scalar(
            lambda gap, end=end, least=least: (
                -stats.genpareto.logpdf(data, end, scale=least + np.exp(gap)).sum()
            ),
            bounds=(-25, 5),
        ).fun
        drop = 2 * (optimum.log_likelihood[0] - profile)
        cut_off = stats.chi2.ppf(0.9, 1)
        assert drop < cut_off if end < -1 + 1e-9 else drop == pytest.approx(cut_off, abs=0.01)


def test_a_region_that_runs_into_the_spike_of_a_tiny_excess_is_open():
    plain = stats.genpareto.ppf((np.arange(10) + 0.5) / 10, 0.8)
    data = np.array([[1e-9, 2e-9, *plain], [0.1, 0.2, *plain]])
    optimum = gpd_optimum(data)
    assert (optimum.shape < 3).all()
    assert gpd_region_is_open(data, optimum, 0.99).tolist() == [True, False]
