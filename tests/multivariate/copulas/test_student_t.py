import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import neural_extremes as nex
from neural_extremes.core.registry import copula_family
from neural_extremes.simulators.copulas import Gaussian, StudentT

FAMILY = copula_family("student_t")
PAIRS = StudentT(0.6, 3).sample(1000, "gumbel", seed=1)


@pytest.fixture(scope="module")
def fit():
    return nex.fit_copula(PAIRS, "student_t", method="mle")


@pytest.mark.parametrize(("correlation", "degrees"), [(0.6, 3.5), (-0.4, 1.2), (0.95, 40)])
def test_terms_are_those_of_scipys_multivariate_t(correlation, degrees):
    joint = stats.multivariate_t(shape=[[1, correlation], [correlation, 1]], df=degrees)
    margin = stats.t(degrees)
    uniform = np.array([[0.9, 0.85, 0.7, 0.7], [0.99, 0.6, 0.75, 0.6]])
    above = uniform > uniform[:, -1:]
    x, y = margin.ppf(uniform)

    def partial(given, level):
        mass = integrate.quad(lambda other: joint.pdf([given, other]), -np.inf, level)[0]
        return mass / margin.pdf(given)

    parameters = np.array([[correlation, degrees]])
    ours = np.exp(FAMILY.log_terms(uniform[:, None], above[:, None], parameters))[0]
    density = joint.pdf([x[0], y[0]]) / margin.pdf([x[0], y[0]]).prod()
    assert ours[:3] == pytest.approx([density, partial(x[1], y[1]), partial(y[2], x[2])], rel=1e-6)
    assert ours[3] == pytest.approx(joint.cdf([x[3], y[3]], maxpts=10**5, random_state=0), abs=5e-5)


@pytest.mark.parametrize("correlation", [-0.99, 0, 0.6, 0.99])
@pytest.mark.parametrize("degrees", [1, 4.5, 100])
def test_joint_survival_matches_closed_forms_and_the_conditional_integral(correlation, degrees):
    parameters = np.array([correlation, degrees])
    survivals = np.array([[0.5, 0.5], [0.1, 0.1], [1e-3, 0.05], [1e-8, 1e-8], [1e-6, 0.7]])
    ours = FAMILY.implied(parameters, np.log(survivals))
    assert np.exp(ours[0]) == pytest.approx(0.25 + np.arcsin(correlation) / (2 * np.pi), rel=1e-8)
    theirs = StudentT(correlation, degrees).log_joint_survival(-np.log(survivals), "exponential")
    np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_chi_is_the_closed_form_and_the_limit_of_the_joint_probability(fit):
    correlation, degrees = (each.value for each in fit.parameters.values())
    chi = 2 * stats.t.sf(
        np.sqrt((degrees + 1) * (1 - correlation) / (1 + correlation)), degrees + 1
    )
    assert fit.chi.value == pytest.approx(chi, rel=1e-10)
    assert fit.joint_exceedance_probability(1 - 1e-10).value == pytest.approx(1e-10 * chi, rel=1e-3)
    assert (fit.eta.lower, fit.eta.value, fit.eta.upper) == (1, 1, 1)


def test_the_truth_is_recovered_and_preferred_to_the_gaussian():
    fits = {
        name: nex.fit_copula(PAIRS, name, censor_quantile=0, method="mle")
        for name in ("student_t", "gaussian")
    }
    correlation, degrees = (each.value for each in fits["student_t"].parameters.values())
    assert correlation == pytest.approx(0.6, abs=0.06)
    assert degrees == pytest.approx(3, abs=1)
    assert fits["student_t"].aic < fits["gaussian"].aic - 30


def test_without_a_network_it_says_so_and_uses_the_likelihood(fit):
    with pytest.warns(nex.FitWarning, match="no network"):
        default = nex.fit_copula(PAIRS, "student_t")
    assert (default.method, default.status, default.aic) == ("mle", "ok", fit.aic)


def test_degrees_at_their_limit_give_a_status():
    data = Gaussian(np.full(6, 0.5)).sample(500)
    with pytest.warns(nex.FitWarning, match="limit of 100"):
        batch = nex.fit_copula(data, "student_t", censor_quantile=0.5, method="mle")
    at_limit = batch.parameters["degrees"].value > 99
    assert at_limit.any()
    assert set(batch.status[at_limit]) == {"boundary"}


def test_it_is_saved_and_pickled(fit, tmp_path):
    nex.save(fit, tmp_path / "fit")
    assert nex.load(tmp_path / "fit").to_frame().equals(fit.to_frame())
    assert pickle.loads(pickle.dumps(fit)).aic == fit.aic
