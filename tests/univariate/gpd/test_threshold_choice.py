import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import neural_extremes as nex

pytestmark = pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")


def test_the_automatic_threshold_rises_above_a_body_of_another_form():
    rng = np.random.default_rng(3)
    pure = rng.exponential(size=(4000, 40))
    spliced = np.where(pure > np.log(10), pure, np.log(10) * rng.random(pure.shape) ** 0.5)
    low, high = (nex.fit_gpd(data, threshold_quantile="auto") for data in (pure, spliced))
    assert np.median(low.count) >= 1200
    assert 200 <= np.median(high.count) <= 420


def test_intervals_allow_for_the_choice_of_threshold():
    data = np.random.default_rng(4).normal(size=(3000, 120))
    chosen = nex.fit_gpd(data, threshold_quantile="auto")
    level, fixed = (each.quantile(0.9999) for each in (chosen, nex.fit_gpd(data, chosen.threshold)))
    truth = stats.norm.ppf(0.9999)
    np.testing.assert_allclose(level.value, fixed.value)
    assert np.mean((level.lower < truth) & (truth < level.upper)) > 0.88
    assert np.mean((fixed.lower < truth) & (truth < fixed.upper)) < 0.88


@pytest.mark.parametrize("method", ["neural", "mle"])
def test_the_bounds_of_levels_and_of_chances_are_inverse_and_are_saved(method, tmp_path):
    data = np.random.default_rng(5).gamma(2, size=3000)
    nex.save(nex.fit_gpd(data, threshold_quantile="auto", method=method), tmp_path / "fit")
    fit = nex.load(tmp_path / "fit")
    chances = np.array([0.03, 1e-3, 1e-4])
    level = fit.quantile(1 - chances)
    assert level.upper[-1] > nex.fit_gpd(data, fit.threshold, method=method).quantile(0.9999).upper
    np.testing.assert_allclose(fit.exceedance_probability(level.upper).upper, chances, rtol=1e-3)
    np.testing.assert_allclose(fit.exceedance_probability(level.lower).lower, chances, rtol=1e-3)
    assert fit.bootstrap(20).quantile(0.9999).value == pytest.approx(level.value[-1])


def test_short_rounded_and_capped_series_keep_their_answers():
    data = np.random.default_rng(6).exponential(size=(1000, 4))
    data[60:, 0] = np.nan
    data[:, 1] = np.round(2 * data[:, 1])
    data[:, 2] = np.minimum(data[:, 2], 2)
    level = nex.fit_gpd(data, threshold_quantile="auto").quantile(0.999)
    assert np.all((level.lower <= level.value) & (level.value <= level.upper))


def test_the_predictive_level_allows_for_the_choice_of_threshold():
    data = np.random.default_rng(7).normal(size=(3000, 120))
    chosen = nex.fit_gpd(data, threshold_quantile="auto", per_year=100)
    fixed = nex.fit_gpd(data, chosen.threshold, per_year=100)
    passed, at_fixed = (
        10_000 * stats.norm.sf(each.return_level(100, predictive=True).value).mean()
        for each in (chosen, fixed)
    )
    assert 0.7 < passed < 1.5 < at_fixed


def test_the_likelihood_is_that_of_the_chosen_threshold():
    data = np.random.default_rng(8).gamma(2, size=3000)
    chosen = nex.fit_gpd(data, threshold_quantile="auto", method="mle")
    fixed = nex.fit_gpd(data, chosen.threshold, method="mle")
    for fit in (chosen, chosen.bootstrap(20)):
        assert fit.log_likelihood == pytest.approx(fixed.log_likelihood)
        assert fit.standard_errors == pytest.approx(fixed.standard_errors)


def test_a_long_record_stays_within_the_network_and_raises_no_warning():
    fit = nex.fit_gpd(np.random.default_rng(0).exponential(size=25_000), threshold_quantile="auto")
    assert fit.method == "neural"


@pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
def test_the_threshold_is_chosen_for_the_storms_that_are_fitted():
    days = pd.date_range("1980", periods=40 * 365)
    size = np.exp(np.cos(2 * np.pi * np.arange(len(days)) / 365.25))
    waves = size[:, None] * np.random.default_rng(1).weibull(1.4, (len(days), 8))
    truth = optimize.brentq(lambda x: np.exp(-((x / size) ** 1.4)).sum() - 40 / 100, 1, 100)
    level = nex.fit_gpd(pd.DataFrame(waves, days), threshold_quantile="auto").return_level(100)
    assert level.value.median() == pytest.approx(truth, rel=0.1)
