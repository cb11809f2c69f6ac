import numpy as np
import pytest
import torch
from scipy import stats

import neural_extremes as nex
from neural_extremes.neural.layers import perceptron
from neural_extremes.neural.mixture import MixtureHead
from neural_extremes.neural.network import Network
from neural_extremes.neural.prediction import JointPrediction, Link
from neural_extremes.simulators.base import Groups
from neural_extremes.simulators.gpd import GPDSimulator

# A few simulations are flagged by chance.
pytestmark = pytest.mark.filterwarnings("ignore:unlike_simulations")
BRIEFLY = {"epochs": 1, "steps": 2, "validation": 2, "progress": False}


class Sum:
    """The data tell of a + b alone, and nothing of ``share``, whose prior is bounded."""

    sizes = (4, 4)

    def sample(self, count, size, rng):
        pair, share = rng.normal(size=(count, 2)), rng.uniform(2, 3, count)
        return rng.normal(pair.sum(1)[:, None], size=(count, size)), {"pair": pair, "share": share}


#: Of the pair's posterior, whose mean is 4 / 9 of the data's.
COVARIANCE = np.array([[5, -4], [-4, 5]]) / 9
DATA = Sum().sample(30, 4, np.random.default_rng(0))[0]


@pytest.fixture(scope="module")
def estimator():
    network = {"inner": [16], "outer": [32], "compress": False, "pool_maximum": False}
    plan = {"epochs": 1, "steps": 300, "groups": 1, "batch": 256, "learning_rate": 0.02}
    loss = {"name": "density", "components": 2}
    return nex.train(Sum(), loss=loss, network=network, progress=False, **plan)


def test_draws_follow_the_exact_joint_posterior_and_stay_within_the_prior(estimator):
    draws = estimator.sample(DATA, 4000)
    assert (draws["pair"].shape, draws["share"].shape) == ((4000, 30, 2), (4000, 30))
    errors = draws["pair"] - 4 / 9 * DATA.mean(1)[:, None]
    assert np.abs(errors.mean(0)).mean() < 0.06
    np.testing.assert_allclose(np.cov(errors.reshape(-1, 2).T), COVARIANCE, atol=0.04)
    assert 2 < draws["share"].min() < 2.001
    assert 2.999 < draws["share"].max() < 3
    assert stats.kstest(draws["share"].ravel(), "uniform", (2, 1)).statistic < 0.02


def test_a_call_gives_the_quantiles_of_the_draws(estimator):
    estimate, draws = estimator(DATA[0], confidence=0.8)["pair"], estimator.sample(DATA[0], 50_000)
    quantiles = np.quantile(draws["pair"], [0.1, 0.5, 0.9], axis=0)
    np.testing.assert_allclose(
        [estimate.lower, estimate.value, estimate.upper], quantiles, atol=0.02
    )


def test_draws_depend_on_the_seed_and_their_own_data_set_alone(estimator):
    batch, alone = estimator.sample(DATA, 500, seed=3), estimator.sample(DATA[7, ::-1], 500, seed=3)
    np.testing.assert_allclose(batch["pair"][:, 7], alone["pair"], atol=1e-4)
    other = estimator.sample(DATA[7], 500, seed=4)["share"]
    correlations = np.corrcoef([alone["share"], batch["share"][:, 8], other])
    assert np.abs(correlations - np.eye(3)).max() < 0.15


def test_a_saved_estimator_draws_and_checks_as_before(estimator, tmp_path):
    nex.save(estimator, tmp_path / "file")
    loaded = nex.load(tmp_path / "file")
    np.testing.assert_array_equal(loaded.sample(DATA, 9)["pair"], estimator.sample(DATA, 9)["pair"])
    assert loaded.status([DATA[0], 100 * DATA[0]]).tolist() == ["ok", "unlike_simulations"]


def test_what_has_no_density_is_told_so(estimator):
    class Coin:
        sizes = (4, 4)

        def __init__(self, sides):
            self.sides = sides

        def sample(self, count, size, rng):
            return rng.normal(size=(count, size)), {"side": rng.integers(self.sides, size=count)}

    with pytest.raises(nex.InputError, match='loss="density"'):
        nex.train(Sum(), **BRIEFLY).sample(DATA)
    with pytest.raises(nex.InputError, match="draws must be"):
        estimator.sample(DATA, 0)
    with pytest.raises(nex.InputError, match="gives no density"):
        nex.train(GPDSimulator(sizes=(10, 10)), loss="density", network="gpd", **BRIEFLY)
    with pytest.raises(nex.InputError, match="never varies"):
        nex.train(Coin(1), loss="density", **BRIEFLY)
    with pytest.warns(nex.FitWarning, match="a density is continuous"):
        nex.train(Coin(2), loss="density", **BRIEFLY)


class Sites:
    """A mean for each site, with records of a length that changes. The last site is absent."""

    sizes = (2, 6)

    def sample(self, count, size, rng):
        mean = rng.normal(scale=100, size=(count, size + 1))
        mean[:, -1] = np.nan
        data = mean[..., None] + rng.normal(size=(count, size + 1, rng.integers(4, 17)))
        return Groups(data, {"mean": mean})


class SiteNetwork(Network):
    def __init__(self, layout, loss, *_):
        super().__init__(layout, loss.outputs)
        self.body, self.head = perceptron(1, [8]), MixtureHead(8, 1, 1)

    def forward(self, data, context):
        sites = data[~data.isnan().all(2)]
        pilot, years = sites.mean(1, keepdim=True), torch.full((len(sites), 1), data.shape[2] / 8)
        link = Link(pilot, torch.ones_like(pilot), torch.tensor([False]))
        return JointPrediction(self.head(self.body(years.log())), link)


def test_groups_get_a_posterior_for_each_member(monkeypatch):
    monkeypatch.setattr("neural_extremes.training.run.network_for", SiteNetwork)
    plan = {"epochs": 1, "steps": 120, "groups": 1, "learning_rate": 0.05, "progress": False}
    estimator = nex.train(Sites(), loss="density", **plan)
    data = np.random.default_rng(0).normal(size=(2, 3, 9))
    data[1, 0] = np.nan
    draws = estimator.sample(data, 4000)["mean"]
    np.testing.assert_allclose(draws.mean(0), data.mean(2), atol=0.04)
    np.testing.assert_allclose(
        draws.std(0), np.where(np.isnan(data[..., 0]), np.nan, 1 / 3), rtol=0.1
    )
    np.testing.assert_allclose(estimator(data[1])["mean"].value, data[1].mean(1), atol=0.04)
