import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neural_extremes as nex
from neural_extremes.simulators.gpd import shape_prior

quiet = pytest.mark.filterwarnings("ignore::neural_extremes.core.errors.FitWarning")


def draw(shape, size, seed=0):
    return stats.genpareto.rvs(shape, size=(size, *np.shape(shape)), random_state=seed)


def prior(count):
    return shape_prior().sample(count, np.random.default_rng(7))


def covered(estimate, truth):
    return np.mean((estimate.lower <= truth) & (truth <= estimate.upper))


def test_likelihood_matches_evd_on_rain(rain):
    fit = nex.fit_gpd(rain, threshold=30, per_year=365, method="mle")
    level = fit.return_level(100)
    assert (fit.count, fit.status, fit.method) == (152, "ok", "mle")
    assert fit.parameters["scale"].value == pytest.approx(7.4403, abs=1e-4)
    assert fit.parameters["shape"].value == pytest.approx(0.18450, abs=1e-5)
    assert fit.standard_errors == pytest.approx({"scale": 0.9585, "shape": 0.1012}, abs=1e-4)
    assert fit.log_likelihood == pytest.approx(-485.0937, abs=1e-4)
    assert [level.value, level.lower, level.upper] == pytest.approx([106.3, 80.9, 185.0], abs=0.05)


def test_network_agrees_with_evd_on_rain(rain):
    level = nex.fit_gpd(rain, threshold=30, per_year=365).return_level(100)
    assert [level.value, level.lower, level.upper] == pytest.approx([106.3, 80.9, 185.0], rel=0.05)


@quiet
@pytest.mark.parametrize(("size", "confidence"), [(10, 0.95), (50, 0.5), (50, 0.9), (200, 0.99)])
def test_neural_intervals_cover_as_stated_under_the_prior(size, confidence):
    shape = prior(4000)
    fit = nex.fit_gpd(draw(shape, size), 0, confidence=confidence)
    levels = [
        covered(fit.quantile(p), stats.genpareto.ppf(p, shape)) for p in (0.1, 0.995, 1 - 1e-7)
    ]
    rates = [covered(fit.parameters["shape"], shape), covered(fit.parameters["scale"], 1), *levels]
    assert rates == pytest.approx(
        [confidence] * 5, abs=4 * np.sqrt(confidence * (1 - confidence) / 4000)
    )


@quiet
def test_neural_intervals_stay_calibrated_on_rounded_values():
    shape = prior(1500)
    fit = nex.fit_gpd(draw(shape, 1000).round(1), 0)
    level = covered(fit.quantile(0.999), stats.genpareto.ppf(0.999, shape))
    rates = [covered(fit.parameters["shape"], shape), covered(fit.parameters["scale"], 1), level]
    assert rates == pytest.approx([0.95] * 3, abs=0.022)


@quiet
def test_neural_intervals_allow_for_the_doubt_about_the_rate():
    shape = prior(2000)
    data = draw(shape, 800) * (np.random.default_rng(1).random((800, 2000)) < 0.05)
    level = nex.fit_gpd(data, 0, per_year=20).return_level(2)
    assert covered(level, stats.genpareto.isf(0.5, shape)) == pytest.approx(0.95, abs=0.02)


def test_likelihood_flags_rounding_until_the_threshold_is_between_two_values():
    data = draw(0.1, 2000).round(1)
    with pytest.warns(nex.FitWarning, match="halfway"):
        assert nex.fit_gpd(data, 0, method="mle").status in ("rounded", "poor_fit")
    assert nex.fit_gpd(data, 0.05, method="mle").status == "ok"


def test_past_the_trained_size_the_likelihood_answers_and_says_so():
    data = np.column_stack([draw(0.2, 6000), np.append(draw(0.2, 100), [np.nan] * 5900)])
    with pytest.warns(nex.FitWarning, match="maximum likelihood was used"):
        fit = nex.fit_gpd(data, 0)
    assert list(fit.method) == ["mle", "neural"]
    assert fit.parameters["shape"].value[0] == pytest.approx(
        stats.genpareto.fit(data[:, 0], floc=0)[0], abs=1e-3
    )


def test_threshold_quantile_is_numpys():
    data = np.where(draw(np.zeros(3), 900, seed=1) > 2, np.nan, draw(np.zeros(3), 900))
    fit = nex.fit_gpd(data, threshold_quantile=0.9)
    np.testing.assert_allclose(fit.threshold, np.nanquantile(data, 0.9, axis=0))


def test_thresholds_by_column_are_matched_by_name():
    table = pd.DataFrame(draw(np.zeros(2), 300), columns=["a", "b"])
    assert nex.fit_gpd(table, pd.Series({"b": 1.0, "a": 0.5})).threshold.to_dict() == {
        "a": 0.5,
        "b": 1.0,
    }


@pytest.mark.parametrize(
    "data",
    [
        draw(np.full(200, 2.0), 200),
        draw(np.full(200, -1.0), 200),
        np.random.default_rng(0).lognormal(0, 0.5, (200, 200)),
    ],
    ids=["shape 2", "shape -1", "log-normal"],
)
def test_data_unlike_the_prior_get_a_status_and_keep_their_numbers(data):
    with pytest.warns(nex.FitWarning, match="outside_prior|poor_fit"):
        fit = nex.fit_gpd(data, 0)
    assert np.mean(fit.status != "ok") > 0.97
    assert np.isfinite(fit.quantile(0.999).upper).all()


@quiet
def test_false_alarms_under_the_prior_are_below_5_percent_and_2_without_the_record_check():
    status = nex.fit_gpd(draw(prior(4000), 200), 0).status
    assert np.mean(status != "ok") < 0.05
    assert np.mean(~np.isin(status, ["ok", "unlike_record"])) < 0.02


def test_an_optimum_on_the_boundary_gets_a_status_and_no_standard_errors():
    with pytest.warns(nex.FitWarning, match="boundary"):
        fit = nex.fit_gpd(np.arange(1.0, 13) ** 0.9, 0, method="mle")
    assert (fit.status, fit.parameters["shape"].value) == ("boundary", -1)
    assert np.isnan(fit.standard_errors["shape"])
    assert fit.quantile(0.99).lower < fit.quantile(0.99).value < fit.quantile(0.99).upper


@pytest.mark.parametrize("method", ["neural", "mle"])
@pytest.mark.parametrize("kind", ["parametric", "nonparametric"])
def test_bootstrap_of_a_large_sample_has_the_asymptotic_width(method, kind):
    fit = nex.fit_gpd(draw(np.full(2, 0.2), 1000), 0, method=method)
    shape, again = (fit.bootstrap(400, kind=kind, seed=3).parameters["shape"] for _ in range(2))
    np.testing.assert_allclose(shape.upper - shape.lower, 2 * 1.96 * 1.2 / np.sqrt(1000), rtol=0.2)
    assert np.array_equal(shape.value, fit.parameters["shape"].value)
    assert np.array_equal(shape.lower, again.lower)


GOOD = draw(0.1, 200)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nex.fit_gpd(GOOD, 100), "no exceedances.*Move the threshold"),
        (lambda: nex.fit_gpd(GOOD[:9], 0), "Too few exceedances: 9.*at least 10"),
        (lambda: nex.fit_gpd(np.ones(50), 0), "constant"),
        (lambda: nex.fit_gpd(np.tile([0, 1], 50), 0.5), "constant"),
        (lambda: nex.fit_gpd([*GOOD, np.inf], 0), "infinite.*NaN"),
        (lambda: nex.fit_gpd([*GOOD, -np.inf], 0), "infinite"),
        (lambda: nex.fit_gpd([np.nan] * 50, 0), "Every value is missing"),
        (lambda: nex.fit_gpd(["1.5", "2"], 0), "not text"),
        (lambda: nex.fit_gpd(pd.DataFrame({"x": GOOD, "site": "a"}), 0), "Column 'site'"),
        (lambda: nex.fit_gpd([], 0), "empty"),
        (lambda: nex.fit_gpd([[1, 2], [3]], 0), "differ in length"),
        (lambda: nex.fit_gpd(GOOD), "either threshold or threshold_quantile"),
        (lambda: nex.fit_gpd(GOOD, np.nan), "threshold must be finite"),
        (lambda: nex.fit_gpd(GOOD, [0, 1]), "one per series"),
        (lambda: nex.fit_gpd(GOOD, threshold_quantile=95), "below 1"),
        (lambda: nex.fit_gpd(GOOD, 0, confidence=95), "from 0.5 to 0.99"),
        (lambda: nex.fit_gpd(GOOD, 0, method="bayes"), "Choose from: neural, mle"),
        (lambda: nex.fit_gpd(GOOD, 0, device="abacus"), "device"),
        (lambda: nex.fit_gpd(GOOD, 0, per_year=0), "per_year"),
        (lambda: nex.fit_gpd(GOOD, 0).return_level(100), "rate.*per_year"),
        (lambda: nex.fit_gpd(GOOD, 0).return_period(5), "rate.*per_year"),
        (lambda: nex.fit_gpd(GOOD, 1).quantile(0.2), "below the threshold.*quantile above"),
        (lambda: nex.fit_gpd(GOOD, 1).exceedance_probability(0.5), "below the threshold"),
        (lambda: nex.fit_gpd(GOOD, 1, per_year=1).return_level(1), "period above"),
        (lambda: nex.fit_gpd(GOOD, 0, per_year=1).return_level(-1), "above 0"),
        (lambda: nex.fit_gpd(GOOD, 0).quantile(1), "below 1"),
    ],
)
def test_bad_input_gets_its_cause_and_remedy(call, message):
    with pytest.raises(nex.InputError, match=message):
        call()


def test_in_a_batch_only_the_series_whose_threshold_is_too_high_lose_a_quantile():
    fit = nex.fit_gpd(np.column_stack([GOOD, GOOD]), [0.1, 1.5])
    with pytest.warns(nex.FitWarning, match="1 series got NaN"):
        level = fit.quantile(0.5)
    assert np.isnan([level.value, level.lower]).tolist() == [[False, True]] * 2


@pytest.mark.filterwarnings("ignore::neural_extremes.core.errors.FitWarning")
def test_values_a_rounding_error_above_the_threshold_raise_no_spike():
    excesses = np.append(np.full(5, 1e-15), stats.expon.ppf((np.arange(25) + 0.5) / 25))
    fit = nex.fit_gpd(excesses, 0, method="mle")
    expected = stats.genpareto.fit(excesses, 0.1, floc=0, scale=1)[0]
    assert fit.parameters["shape"].value == pytest.approx(expected, abs=1e-3)
    assert fit.parameters["shape"].upper < 3
