"""Effects that multiply or interact, dry seasons, ties, and rows that come in runs."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import neural_extremes as nex
from neural_extremes.regression import RegressionSimulator

SEASONS = pd.DataFrame({"season": ["dry", "wet"]})
WET_CHANCE = np.array([0.05, 0.6])


def covariates(rows, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(-1, 1, (rows, 2)), columns=["u", "v"])
    return table.assign(season=rng.choice(["dry", "wet"], rows)), rng


@pytest.fixture(scope="module")
def rain():
    table, rng = covariates(10_000, 0)
    wet = rng.random(len(table)) < WET_CHANCE[(table.season == "wet").astype(int)]
    return table[["season"]].assign(y=np.round(wet * rng.gamma(0.7, 10, len(table)), 1))


@pytest.fixture(scope="module")
def rain_fit(rain):
    return nex.fit_regression(rain, "y", bootstrap=120)


@pytest.fixture(scope="module")
def crossed():
    """A table whose slope in ``u`` turns with the season and with ``v``, and the true law."""

    def law(table):
        slope = np.where(table.season == "wet", 0.3, -0.3) + 0.5 * table.v
        return stats.gamma(3, scale=np.exp(slope * table.u))

    table, rng = covariates(8000, 1)
    return table.assign(y=law(table).rvs(random_state=rng)), law


@pytest.fixture(scope="module")
def crossed_fit(crossed):
    return nex.fit_regression(crossed[0], "y", bootstrap=80)


def test_effects_that_multiply_get_the_log_link_and_right_corners():
    table, rng = covariates(10_000, 2)
    table["y"] = np.exp(table.u + table.v) * rng.gamma(3, size=len(table))
    at = pd.DataFrame({"u": [0.9, 0.9, -0.9], "v": [0.9, -0.9, -0.9], "season": "wet"})
    fit = nex.fit_regression(table, "y", bootstrap=0)
    assert (fit.threshold_link, fit.status) == ("log", "ok")
    truth = np.exp(at.u + at.v) * stats.gamma.ppf(0.99, 3)
    np.testing.assert_allclose(fit.quantile(0.99, at).value, truth, rtol=0.07)
    terms = {"threshold_terms": "u + v", "scale_terms": "u + v", "shape_terms": "1"}
    with pytest.warns(nex.FitWarning, match="rows pass a level"):
        nex.fit_regression(table, "y", threshold_link="identity", bootstrap=0, **terms)


def test_effects_that_add_keep_the_identity_and_negative_values_refuse_the_log():
    table, rng = covariates(4000, 3)
    table["y"] = 5 + 2 * table.u + 2 * table.v + rng.exponential(size=len(table))
    options = {"threshold_quantile": 0.7, "bootstrap": 0}
    assert nex.fit_regression(table, "y", **options).threshold_link == "identity"
    with pytest.raises(nex.InputError, match="positive"):
        nex.fit_regression(table.assign(y=table.y - 3), "y", threshold_link="log", **options)


@pytest.mark.parametrize("level", [0.5, 5.0, 20.0])
def test_each_season_has_its_own_chance_of_rain(rain_fit, level):
    chance = rain_fit.exceedance_probability(level, SEASONS)
    truth = WET_CHANCE * stats.gamma.sf(level, 0.7, scale=10)
    np.testing.assert_allclose(chance.value, truth, rtol=0.2)
    back = [rain_fit.quantile(1 - chance.value[k], SEASONS).value[k] for k in range(2)]
    np.testing.assert_allclose(back, level)


def test_dry_days_are_an_atom_and_no_rare_residual(rain_fit, rain):
    occurrence = rain_fit.parameters_at(SEASONS)["occurrence"]
    assert np.all((occurrence.lower < WET_CHANCE * 1.05) & (occurrence.upper > WET_CHANCE * 0.95))
    assert rain_fit.quantile(0.9, SEASONS).value[0] == 0
    assert rain_fit.threshold_quantile == pytest.approx(1 - rain_fit.count / len(rain), abs=0.005)
    assert stats.kstest(rain_fit.residuals[rain.season == "dry"], "expon").pvalue > 0.01


def test_a_fit_of_rain_follows_the_unit_and_ignores_the_order_of_rows(rain_fit, rain):
    moved = rain.assign(y=rain.y * 25.4).sample(frac=1, random_state=0)
    level = nex.fit_regression(moved, "y", bootstrap=0).quantile(0.999, SEASONS).value
    np.testing.assert_allclose(level / 25.4, rain_fit.quantile(0.999, SEASONS).value, rtol=1e-3)


def test_a_season_without_any_rain_is_fitted(rain):
    fit = nex.fit_regression(rain.assign(y=rain.y * (rain.season == "wet")), "y", bootstrap=0)
    truth = [0, stats.gamma.isf(0.001 / 0.6, 0.7, scale=10)]
    np.testing.assert_allclose(fit.quantile(0.999, SEASONS).value, truth, rtol=0.1)


def test_coarse_rounding_does_not_move_the_chance_of_passing_the_threshold():
    table, rng = covariates(12_000, 4)
    scale = np.array([0.6, 2.0])
    values = rng.gamma(4, scale[(table.season == "wet").astype(int)])
    fit = nex.fit_regression(table[["season"]].assign(y=np.round(values)), "y", bootstrap=0)
    chances = fit.exceedance_probability([4.5, 14.5], SEASONS).value.to_numpy().diagonal()
    np.testing.assert_allclose(chances, stats.gamma.sf([4.5, 14.5], 4, scale=scale), rtol=0.12)


def test_a_fit_of_rain_serves_as_a_margin_and_as_a_prior(rain_fit, rain, tmp_path):
    table = rain.assign(other=np.random.default_rng(5).exponential(size=len(rain)))
    nex.save(nex.fit_conditional(table, margin_fits={"y": rain_fit}, bootstrap=0), tmp_path / "fit")
    chance = nex.load(tmp_path / "fit").probability({"y": 10, "other": 3}).value
    assert chance == pytest.approx((rain.y > 10).mean() * np.exp(-3), rel=0.3)
    for shuffled in (False, True):
        simulator = RegressionSimulator(rain_fit, 0.999, widen=1, shuffled=shuffled)
        data, targets, _ = simulator.sample(500, 1, np.random.default_rng(0))
        assert np.median(targets["quantile"]) == pytest.approx(rain.y.quantile(0.999), rel=0.1)
        assert np.median(data.min(axis=2)) == pytest.approx(simulator.observed.min(), rel=0.1)


def test_a_margin_fit_serves_a_table_that_is_declustered():
    table, rng = covariates(6000, 11)
    storm = rng.exponential(size=len(table))
    table = table[["u"]].assign(y=np.exp(0.5 * table.u) * storm, other=storm + rng.random(6000))
    terms = {"threshold_terms": "u", "scale_terms": "u", "shape_terms": "1"}
    margin = nex.fit_regression(table, "y", threshold_quantile=0.8, bootstrap=0, **terms)
    options = {"covariates": ["u"], "margin_fits": {"y": margin}, "bootstrap": 0}
    fit = nex.fit_conditional(table, decluster=1, per_year=len(table), **options)
    box = {"y": 4, "other": 4.5}
    count = ((table.y > 4) & (table.other > 4.5)).sum()
    assert fit.probability(box).value * fit.per_year == pytest.approx(count, rel=0.35)


def test_both_kinds_of_interaction_are_found(crossed, crossed_fit):
    assert "s(u):season" in crossed_fit.terms["threshold"]
    assert "s(u):s(v)" in crossed_fit.terms["scale"]
    at = pd.DataFrame({"u": [0.9, -0.9] * 2, "v": [0.9, 0.9, -0.9, -0.9], "season": "wet"})
    truth = crossed[1](at).ppf(0.999)
    np.testing.assert_allclose(crossed_fit.quantile(0.999, at).value, truth, rtol=0.15)
    effect = crossed_fit.effect(["u", "season"]).value
    rise = effect.iloc[-1] - effect.iloc[0]
    assert rise["wet"] - rise["dry"] == pytest.approx(1.2, abs=0.25)


def test_saved_fits_give_the_same_answers(rain_fit, crossed_fit, tmp_path):
    at = SEASONS.assign(u=0.5, v=-0.5)
    for fit in (rain_fit, crossed_fit):
        nex.save(fit, tmp_path / "fit")
        before, after = (each.quantile(0.999, at) for each in (fit, nex.load(tmp_path / "fit")))
        assert before.value.equals(after.value)
        assert before.upper.equals(after.upper)


def test_joint_effects_are_drawn(crossed_fit):
    curves = nex.plot.effect(crossed_fit, ["season", "u"]).lines
    expected = crossed_fit.effect(["u", "season"]).value
    np.testing.assert_allclose([each.get_ydata() for each in curves], expected.T)
    assert nex.plot.effect(crossed_fit, ["u", "v"]).get_ylabel() == "v"


def test_a_range_that_the_terms_miss_is_named():
    table, rng = covariates(8000, 6)
    table["y"] = rng.exponential(np.where(table.v > 0.8, 1.6, 1))
    terms = {"threshold_terms": "u", "scale_terms": "u"}
    # With every formula given, the column may be another response.
    given = nex.fit_regression(table, "y", bootstrap=0, shape_terms="1", **terms)
    assert given.status == "ok"
    assert "Where 'v' is" in repr(given)
    with pytest.warns(nex.FitWarning, match=r"Where 'v' is from 0\.[78].* too low"):
        assert nex.fit_regression(table, "y", bootstrap=0, **terms).status == "miscalibrated"


def test_hourly_rows_in_any_order_are_clustered_and_get_wider_intervals():
    rng = np.random.default_rng(7)
    values = signal.lfilter([1], [1, -0.9], rng.normal(size=10_000))
    hourly = pd.DataFrame({"y": values}, pd.date_range("2000", periods=len(values), freq="h"))
    shuffled = hourly.sample(frac=1, random_state=0)
    with pytest.warns(nex.FitWarning, match="runs of rows"):
        timed = nex.fit_regression(shuffled, "y", threshold_quantile=0.9, bootstrap=100)
    untimed = nex.fit_regression(shuffled.reset_index(drop=True), "y", threshold_quantile=0.9)
    assert (timed.status, untimed.status) == ("clustered", "ok")
    wide, narrow = (each.quantile(0.95, shuffled[:1]) for each in (timed, untimed))
    assert (wide.upper - wide.lower).item() > 1.5 * (narrow.upper - narrow.lower).item()


def test_a_modelled_season_is_no_run(rain):
    by_season = rain.sort_values("season", kind="stable")
    assert nex.fit_regression(by_season, "y", threshold_quantile=0.9, bootstrap=0).status == "ok"


def test_the_command_reports_the_link_the_occurrence_and_the_status(cli, rain, tmp_path):
    rain.to_csv(tmp_path / "rain.csv", index=False)
    options = ["--response=y", "--threshold-link=log", "--bootstrap=0", "--json"]
    code, output, errors = cli("regress", tmp_path / "rain.csv", *options)
    assert code == 0, errors
    found = json.loads(output)
    assert (found["threshold_link"], found["status"]) == ("log", "ok")
    assert found["terms"]["occurrence"] == "season"
