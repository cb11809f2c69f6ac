import numpy as np
import pytest
import torch
from matplotlib.figure import Figure
from scipy import stats

import neural_extremes as nex
from neural_extremes.neural.checkpoint import shipped_path
from neural_extremes.neural.losses import Density
from neural_extremes.neural.mixture import GaussianMixture
from neural_extremes.neural.network import DrawShapes, network_for
from neural_extremes.neural.prediction import JointPrediction, Link
from neural_extremes.simulators.gev import GEVSimulator
from neural_extremes.simulators.gpd import GPDSimulator, shape_prior
from neural_extremes.simulators.priors import LogUniform, Uniform
from neural_extremes.univariate.gpd.quadrature import posterior_quantiles


@pytest.mark.parametrize(("shape", "size"), [(-0.5, 15), (0.0, 40), (0.9, 25)])
def test_exact_posterior_matches_a_plain_grid_over_scipys_density(shape, size):
    data, at = stats.genpareto.rvs(shape, size=size, random_state=1), [0.025, 0.5, 0.975]
    shapes, log_scales = np.arange(-0.695, 1.2, 0.01), np.arange(-2.5, 2.5, 0.01)
    log_likelihood = stats.genpareto.logpdf(
        data, shapes[:, None, None], scale=np.exp(log_scales)[:, None]
    ).sum(-1)
    weight = np.exp(log_likelihood) * shape_prior().density(shapes)[:, None]
    usual, fine = (
        posterior_quantiles(
            data[None], shape_prior(), lambda scale, shape: [shape, np.log(scale)], at, *more
        )
        for more in ([], [1000])
    )
    for k, (grid, mass) in enumerate([(shapes, weight.sum(1)), (log_scales, weight.sum(0))]):
        expected = np.interp(at, mass.cumsum() / mass.sum(), grid + 0.005)
        np.testing.assert_allclose(fine[k][0], expected, atol=0.008)
        np.testing.assert_allclose(usual[k][0], expected, atol=0.01 * np.ptp(expected))


def test_the_gpd_network_is_as_good_as_the_exact_posterior_and_beats_its_baselines():
    assessment = nex.assess(shipped_path("gpd"), GPDSimulator(), sizes=[15, 200], count=600, seed=5)
    table = assessment.by_size
    risk = table["risk"].unstack("method")
    assert (risk["neural"] < 1.03 * risk["posterior"]).all()
    assert (risk["neural"] < risk["constant"]).all()
    assert (risk["neural"] < 0.8 * risk["mle"]).xs(15, level="size").all()
    assert table["coverage"].drop("mle", level="method").between(0.92, 0.98).all()
    assert table.loc[("shape", 15, "mle"), "flagged"] > 30
    groups = assessment.to_frame().query("size == 15 and quantity == 'shape' and method == 'mle'")
    assert groups["count"].iloc[1:].sum() == groups["count"].iloc[0] == 600


def test_another_model_than_the_estimators_is_refused():
    with pytest.raises(nex.InputError, match="trained for"):
        nex.assess(shipped_path("gpd"), GEVSimulator(), count=10)


def test_the_constant_of_a_network_that_follows_the_unit_follows_it_too():
    wide, narrow = (
        nex.assess(shipped_path("gev"), GEVSimulator(scale=scale), sizes=[30], count=300).by_size
        for scale in (LogUniform(1e-3, 1e3), LogUniform(1, 1.01))
    )
    np.testing.assert_allclose(wide["risk"], narrow["risk"], rtol=1e-2)
    risk = wide["risk"].unstack("method")
    assert (risk["constant"] / risk["neural"]).between(1.05, 3.5).all()


class NormalMeans:
    """Two means, each with the posterior Normal(sum / 4, 1 / 4)."""

    sizes = (3, 3)

    def sample(self, count, size, rng):
        mean = rng.normal(size=(count, 2))
        return mean[:, None] + rng.normal(size=(count, size, 2)), {"mean": mean}


def known_posterior(spread):
    """An estimator with the exact posterior mean, and this standard deviation."""
    network = network_for(DrawShapes([2], 0, {"mean": [2]}), Density(1), {"kind": "deepsets"})

    def forward(data, context):
        one = torch.ones(len(data), 2)
        standard = GaussianMixture(0 * one[:, :1], 0 * one[:, None], one[:, None].diag_embed())
        link = Link(0 * one.double(), one.double(), torch.tensor([False, False]))
        return JointPrediction(standard.moved(data.sum(1).float() / 4, spread * one), link)

    network.forward = forward
    return nex.Estimator(network, {"kind": "deepsets"}, Density(1), (3, 3))


@pytest.mark.parametrize("spread", [0.5, 0.35])
def test_ranks_log_scores_and_joint_regions_have_their_closed_forms(spread, tmp_path):
    assessment = nex.assess(known_posterior(spread), NormalMeans(), count=4000)
    joint, squared = assessment.joint.loc[3], (0.5 / spread) ** 2
    assert joint["log_score"] == pytest.approx(-np.log(2 * np.pi * spread**2) - squared, abs=0.08)
    assert joint["constant_log_score"] == pytest.approx(-np.log(2 * np.pi) - 1, abs=0.05)
    for mass in (50, 80, 95):
        exact = 1 - (1 - mass / 100) ** (1 / squared)
        assert joint[f"coverage_{mass}"] == pytest.approx(exact, abs=0.025)
    scores = stats.norm.ppf(assessment.ranks["mean[1]"].quantile([0.16, 0.84]))
    np.testing.assert_allclose(scores, np.array([-0.5, 0.5]) / spread, atol=0.08)

    axes = nex.plot.calibration(assessment, ax=Figure().add_subplot())
    furthest = max(np.abs(line.get_ydata()).max() for line in axes.lines)
    assert (furthest > axes.patches[0].get_height() / 2) == (spread < 0.5)
    nex.report(assessment, tmp_path / "page.html")
    assert ("cover too few" in (tmp_path / "page.html").read_text()) == (spread < 0.5)


def test_the_ranks_of_trained_quantiles_are_uniform_under_their_own_prior_alone():
    own, other = (
        nex.assess(shipped_path("gev"), simulator, sizes=[15], count=500).ranks["shape"]
        for simulator in (GEVSimulator(), GEVSimulator(shape=Uniform(0.5, 1)))
    )
    assert stats.kstest(own, "uniform").pvalue > 0.01 > stats.kstest(other, "uniform").pvalue
