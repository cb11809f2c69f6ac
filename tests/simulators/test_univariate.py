import numpy as np
import pytest
import torch
from scipy import integrate, stats

from neural_extremes import InputError
from neural_extremes.simulators import gev, gpd, priors, tail
from neural_extremes.simulators.base import draw
from neural_extremes.simulators.priors import LogUniform, Mixture, TruncatedNormal, Uniform
from neural_extremes.simulators.turns import QuantileFunctions, Turns


def test_shipped_shape_prior_is_the_stated_mixture():
    normal, uniform = stats.truncnorm(-2.8, 4.8, scale=0.25), stats.uniform(-0.7, 1.9)
    draws, x = gpd.shape_prior().sample(20_000, np.random.default_rng(0)), np.linspace(-1, 1.5, 24)
    assert stats.kstest(draws, lambda x: 0.7 * normal.cdf(x) + 0.3 * uniform.cdf(x)).pvalue > 0.01
    np.testing.assert_allclose(
        gpd.shape_prior().density(x), 0.7 * normal.pdf(x) + 0.3 * uniform.pdf(x)
    )


def test_log_uniform_matches_scipy():
    prior, reference = LogUniform(0.1, 50), stats.loguniform(0.1, 50)
    assert stats.kstest(prior.sample(5000, np.random.default_rng(0)), reference.cdf).pvalue > 0.01
    np.testing.assert_allclose(prior.density(np.array([0, 3, 60])), reference.pdf([0, 3, 60]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Uniform(1, 0),
        lambda: LogUniform(0, 1),
        lambda: TruncatedNormal(0, 1, sd=0),
        lambda: Mixture([Uniform(0, 1)], [0.5]),
    ],
)
def test_impossible_priors_are_refused(make):
    with pytest.raises(InputError, match="needs"):
        make()


def test_gpd_data_and_levels_follow_their_targets():
    data, targets, _ = draw(gpd.GPDSimulator(), 200, 50, 0)
    truth = stats.genpareto(targets["shape"][:, None], scale=np.exp(targets["log_scale"])[:, None])
    assert stats.kstest(truth.cdf(data).ravel(), "uniform").pvalue > 0.01
    np.testing.assert_allclose(targets["level"], truth.isf(np.exp(-gpd.RARITIES)))


def test_gev_data_and_levels_follow_their_targets():
    data, targets, _ = draw(gev.GEVSimulator(), 200, 50, 0)
    location, scale = targets["location"][:, None], np.exp(targets["log_scale"])[:, None]
    truth = stats.genextreme(-targets["shape"][:, None], location, scale)
    assert stats.kstest(truth.cdf(data).ravel(), "uniform").pvalue > 0.01
    np.testing.assert_allclose(
        targets["level"], truth.ppf(np.exp(-np.exp(-gev.RARITIES))), rtol=1e-5
    )


class WeibullTail(tail.TailSimulator):
    """Q(t) = (1 + t) ** 2 / 2 has the local shape 1 / (1 + t)."""

    def local_shape(self, rarity, count, rng):
        half = rarity[0]
        mean_in_cell = np.log((1 + rarity + half) / (1 + rarity - half)) / (2 * half)
        return np.tile(mean_in_cell, (count, 1))


@pytest.mark.parametrize("size", [60, 1_000_000])
def test_tail_order_statistics_and_levels_follow_a_closed_form(size):
    data, targets, context = draw(WeibullTail(rounding=gpd.Rounding()), 3000, size, 0)
    rarity = np.log(size / tail.target_ranks(context[0, 0]))
    np.testing.assert_allclose(targets["level"][0], ((1 + rarity) ** 2 - 1) / 2, rtol=6e-3)
    mean_shape = integrate.quad(lambda t: 1 / (1 + t), np.log(size), rarity[-1])[0] / np.log(1000)
    assert targets["shape"][0] == pytest.approx(mean_shape, rel=1e-3)
    ranks = tail.statistic_ranks(context[0, 0])
    for k in (0, 5, 12):
        survival = np.exp(1 - np.sqrt(1 + 2 * data[:, k]))
        assert (
            stats.kstest(survival, stats.beta(ranks[k], size + 1 - ranks[k]).cdf).statistic < 0.05
        )


def test_a_turn_multiplies_the_slope_by_its_jump_and_takes_its_shape():
    def about(value):
        return priors.Uniform(value, value + 1e-9)

    turns = Turns(
        1, 1, about(0.0), about(np.log(3)), 0, about(0.2), about(0.05), body_share=0, shelf_share=0
    )
    edges = np.linspace(-4, 4, 801)
    tails = QuantileFunctions(
        0.01, turns.applied(np.zeros((1, 800)), edges, np.random.default_rng(0))
    )
    before, after = tails.log_slope(np.array([[3.0, 6.0]]))[0]
    assert (before, after) == pytest.approx((0, np.log(3) + 0.2 * 2), abs=1e-3)


class Careless:
    sizes = (5, 5)

    def sample(self, count, size, rng):
        noise = np.random.normal(size=count)  # noqa: NPY002
        return torch.randn(count, size), {"noise": noise}


def test_a_simulator_that_uses_global_generators_is_seeded_and_contained():
    state = torch.get_rng_state()
    first, again, other = (draw(Careless(), 3, 5, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.data, again.data)
    assert np.array_equal(first.targets["noise"], again.targets["noise"])
    assert not np.array_equal(first.data, other.data)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (np.zeros((3, 5)), "must return"),
        ((np.zeros((5, 3)), {"a": np.zeros(3)}), "one row per data set"),
        ((np.full((3, 5), np.inf), {"a": np.zeros(3)}), "infinite"),
        ((np.zeros((3, 5)), {"a": np.full(3, np.nan)}), "finite 'a'"),
    ],
)
def test_a_faulty_simulator_is_told_what_to_return(result, message):
    simulator = Careless()
    simulator.sample = lambda *_: result
    with pytest.raises(InputError, match=message):
        draw(simulator, 3, 5, 0)
