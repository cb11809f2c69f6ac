import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neural_extremes as nex
from neural_extremes.neural.checkpoint import shipped_path
from neural_extremes.simulators import copulas
from neural_extremes.simulators.pairs import FAMILIES, PairSimulator

quiet = pytest.mark.filterwarnings("ignore::neural_extremes.core.errors.FitWarning")
both_methods = pytest.mark.parametrize("method", ["neural", "mle"])
PAIRS = copulas.Logistic(0.5).sample(1000, "gumbel", seed=1)


def numbers(fit):
    return np.array(
        [
            [e.lower, e.value, e.upper]
            for e in (fit.chi, fit.eta, fit.joint_exceedance_probability(0.999))
        ]
    )


@quiet
@pytest.mark.parametrize("family", FAMILIES)
def test_network_covers_and_beats_the_likelihood_and_the_constant(family):
    data, targets, _ = PairSimulator(family).sample(1000, 200, np.random.default_rng(3))
    names, neural = list(FAMILIES[family].ranges), nex.fit_copula(data, family)
    likelihood = nex.fit_copula(data[:300], family, method="mle")
    for name in names:
        estimate, truth = neural.parameters[name], targets[name]
        assert np.mean((estimate.lower <= truth) & (truth <= estimate.upper)) == pytest.approx(
            0.95, abs=0.025
        )
        error = np.abs(estimate.value - truth)
        assert (
            error[:300].mean()
            < 1.03 * np.abs(likelihood.parameters[name].value - truth[:300]).mean()
        )
        assert error.mean() < np.abs(truth - np.median(truth)).mean()
    joint = neural.joint_exceedance_probability(0.999, 0.99)
    truth = np.exp(
        FAMILIES[family].make(*map(targets.get, names)).log_joint_survival([0.999, 0.99])
    )
    # Under strong dependence all three are the rarer margin's 0.001, but for rounding.
    inside = (joint.lower <= truth * (1 + 1e-12)) & (truth * (1 - 1e-12) <= joint.upper)
    assert inside.mean() == pytest.approx(0.95, abs=0.03)
    assert np.mean(neural.status != "ok") < 0.03


@quiet
def test_likelihood_intervals_cover_though_the_margins_are_ranks():
    estimate = nex.fit_copula(
        copulas.Logistic(np.full(600, 0.6)).sample(400), censor_quantile=0.5, method="mle"
    ).chi
    assert np.mean((estimate.lower < 2 - 2**0.6) & (estimate.upper > 2 - 2**0.6)) == pytest.approx(
        0.95, abs=0.03
    )


@quiet
@both_methods
@settings(max_examples=8)
@given(
    family=st.sampled_from(["logistic", "gaussian", "inverted_logistic"]), seed=st.integers(0, 1000)
)
def test_margins_order_missing_rows_and_censored_values_do_not_matter(method, family, seed):
    rng, pairs = np.random.default_rng(seed), copulas.Logistic(0.6).sample(300, "gumbel", seed)
    changed = np.where(pairs < np.quantile(pairs, 0.75, axis=0), -5 - rng.random((300, 2)), pairs)
    changed = rng.permutation(
        np.vstack([np.c_[np.exp(changed[:, 1]), changed[:, 0] ** 3], [[np.nan, 99]] * 7])
    )
    fits = [
        nex.fit_copula(each, family, censor_quantile=0.8, method=method)
        for each in (pairs, changed)
    ]
    np.testing.assert_allclose(
        numbers(fits[0]), numbers(fits[1]), rtol=2e-2 if method == "mle" else 1e-4
    )
    assert fits[0].chi.value == pytest.approx(fits[1].chi.value, abs=1e-5)
    assert "7 rows" in fits[1].notes[-1]


@both_methods
def test_a_batch_equals_a_loop_and_bad_sets_get_a_status(method):
    batch = np.stack([PAIRS] * 4)
    batch[1, 400:], batch[2, 50:], batch[3, :, 0] = np.nan, np.nan, 1.0
    with pytest.warns(nex.FitWarning, match="2 series could not be fitted"):
        fit = nex.fit_copula(batch.reshape(2, 2, -1, 2), method=method)
    assert fit.status.tolist() == [["ok", "ok"], ["too_few", "constant"]]
    alone = [
        numbers(nex.fit_copula(pd.DataFrame(each), method=method)) for each in (PAIRS, PAIRS[:400])
    ]
    np.testing.assert_allclose(numbers(fit)[..., 0, :], np.stack(alone, -1), rtol=1e-4)
    assert np.isnan(numbers(fit)[..., 1, :]).all()


def test_exchanging_the_variables_exchanges_the_weights():
    pairs = copulas.AsymmetricLogistic({(0, 1): (0.3, [0.9, 0.4])}).sample(5000)
    fit, mirrored = (
        nex.fit_copula(each, "asymmetric_logistic", censor_quantile=0.5)
        for each in (pairs, pairs[:, ::-1])
    )
    assert [each.value for each in fit.parameters.values()] == pytest.approx(
        [0.3, 0.9, 0.4], abs=0.08
    )
    assert mirrored.parameters["weight_2"].upper == pytest.approx(
        fit.parameters["weight_1"].upper, abs=1e-5
    )
    chances = (
        fit.joint_exceedance_probability(0.99, 0.999),
        mirrored.joint_exceedance_probability(0.999, 0.99),
    )
    assert chances[0].value == pytest.approx(chances[1].value, rel=1e-4)


@quiet
@pytest.mark.parametrize(
    ("family", "truth"),
    [("logistic", [0.5]), ("inverted_logistic", [0.4]), ("asymmetric_logistic", [0.2, 0.9, 0.4])],
)
def test_aic_picks_the_true_family(family, truth):
    pairs = FAMILIES[family].make(*np.array(truth)).sample(4000, seed=2)
    aic = {
        name: nex.fit_copula(pairs, name, censor_quantile=0.5, method="mle").aic
        for name in FAMILIES
    }
    assert min(aic, key=aic.get) == family


@both_methods
@pytest.mark.parametrize(
    ("pairs", "status"),
    [
        (copulas.Gaussian(-0.5).sample(200), "negative_dependence"),
        (copulas.AsymmetricLogistic({(0, 1): (0.1, [1, 0.25])}).sample(8000), "poor_fit"),
        (PAIRS[:, [0, 0]], "boundary"),
    ],
)
def test_data_that_the_logistic_cannot_describe_get_a_status(pairs, status, method):
    with pytest.warns(nex.FitWarning):
        assert nex.fit_copula(pairs, method=method).status == status


@both_methods
def test_rounded_and_mostly_zero_values_give_the_true_dependence(method):
    pairs = np.maximum(copulas.Logistic(0.5).sample(4000, "gumbel") - 1, 0).round(1)
    fit = nex.fit_copula(pairs, censor_quantile=0, method=method)
    assert fit.parameters["dependence"].value == pytest.approx(0.5, abs=0.025)
    assert float(fit.notes[0].rpartition("raised to ")[2][:-1]) == pytest.approx(0.7, abs=0.02)


def test_past_the_trained_size_the_likelihood_answers_and_says_so():
    with pytest.warns(nex.FitWarning, match="likelihood was used"):
        assert nex.fit_copula(copulas.Logistic(0.5).sample(12_000)).method == "mle"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nex.fit_copula(PAIRS.T), r"\(\.\.\., n, 2\)"),
        (lambda: nex.fit_copula(PAIRS[:99]), "at least 100"),
        (lambda: nex.fit_copula(np.vstack([PAIRS, [[1, np.inf]]])), "infinite"),
        (lambda: nex.fit_copula(PAIRS, "clayton"), "Choose from"),
        (lambda: nex.fit_copula(PAIRS, censor_quantile=0.99), "0 to 0.95"),
        (
            lambda: nex.fit_copula(PAIRS, estimator=shipped_path("gaussian")),
            "for the gaussian family",
        ),
        (lambda: nex.fit_copula(PAIRS).joint_exceedance_probability(0.5), "censored"),
        (lambda: nex.fit_copula(PAIRS).aic, "mle"),
    ],
)
def test_bad_input_gets_its_cause(call, message):
    with pytest.raises(nex.InputError, match=message):
        call()
