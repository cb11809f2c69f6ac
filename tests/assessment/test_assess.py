import numpy as np
import pytest
from scipy import stats

import neural_extremes as nex
from neural_extremes.neural.checkpoint import shipped_path
from neural_extremes.simulators.gev import GEVSimulator
from neural_extremes.simulators.gpd import GPDSimulator, shape_prior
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
