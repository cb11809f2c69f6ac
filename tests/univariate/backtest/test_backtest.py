from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import neural_extremes as nex

pytestmark = pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
TRUTH = stats.genextreme(-0.1, 10, 2)


def maxima(sites=8, years=50):
    return pd.DataFrame(TRUTH.rvs((years, sites), random_state=0), range(1951, 1951 + years))


def constant(level):
    return lambda table, periods: np.full((len(periods), table.shape[1]), level)


def test_the_scores_of_one_forward_split_are_those_worked_by_hand():
    table = maxima()
    table.iloc[25:30, 2] = np.nan
    methods = {"low": constant(14.0), "high": constant(17.0)}
    result = nex.backtest(
        table,
        20,
        return_period=10,
        methods={"gumbel": "gumbel", **methods},
        split="forward",
        repeats=1,
    )
    later = table.iloc[20:]
    excess = (later - 14) / stats.lmoment(table, 2, nan_policy="omit")
    loss = np.nanmean(np.maximum(0.9 * excess, -0.1 * excess))
    assert result.loss.value.loc["low", 10] == pytest.approx(loss)
    passed = 10 * (later > 17).sum().sum() / later.count().sum()
    assert result.to_frame().loc[("high", 10), "passed"] == pytest.approx(passed)

    mean, l_scale = stats.lmoment(table.iloc[:20], [1, 2])
    gumbel = mean + l_scale / np.log(2) * (stats.gumbel_r.ppf(0.9) - np.euler_gamma)
    passed = 10 * (later > gumbel).sum().sum() / later.count().sum()
    assert result.passed.value.loc["gumbel", 10] == pytest.approx(passed)


def test_the_truth_keeps_its_promise_and_beats_every_method():
    def truth(table, periods):
        return np.tile(TRUTH.isf(1 / periods)[:, None], table.shape[1])

    result = nex.backtest(maxima(60, 80), methods=[truth], repeats=2)
    assert result.methods == (
        *("lmoments", "gumbel", "mle", "gev", "gev_predictive", "index_flood"),
        *("pooled", "pooled_predictive", "truth"),
    )
    assert result.loss.value[100].idxmin() == "truth"
    assert (result.passed.lower.loc["truth"] < 1).all()
    assert (result.passed.upper.loc["truth"] > 1).all()
    assert result.passed.lower.loc["lmoments", 100] > 1.5


def test_no_method_sees_a_scored_year_at_any_site():
    seen = []

    def spy(table, periods):
        seen.append(table)
        return table.max().to_numpy()[None]

    table = maxima()
    result = nex.backtest(table, 15, return_period=10, methods=["gumbel", spy], repeats=3)
    passes = 0
    for each in seen:
        assert each.shape == (15, 8)
        np.testing.assert_array_equal(each, table.loc[each.index])
        passes += (table.drop(each.index) > each.max()).sum().sum()
    assert result.passed.value.loc["spy", 10] == pytest.approx(10 * passes / (3 * 35 * 8))


def test_copies_of_a_site_do_not_narrow_the_intervals():
    one = maxima(1)
    results = [
        nex.backtest(table, methods=["lmoments", "gumbel"], repeats=3).relative_loss
        for table in (one[0], pd.concat([one] * 9, axis=1, ignore_index=True))
    ]
    pd.testing.assert_frame_equal(results[0].upper, results[1].upper)


def test_a_level_that_was_never_passed_has_the_poisson_bound_and_a_status():
    with pytest.warns(nex.FitWarning, match="too few"):
        result = nex.backtest(
            maxima(2), methods={"a": "gumbel", "b": constant(99.0)}, split="forward", repeats=1
        )
    assert result.status == "too_few"
    assert result.passed.upper.loc["b", 100] == pytest.approx(stats.gamma(1).ppf(0.975) / 0.6)


def test_a_grid_the_lower_tail_and_a_users_fit_give_the_same_scores():
    options = {"methods": ["lmoments", "gumbel", "index_flood"], "repeats": 2}
    expected = nex.backtest(maxima(), **options).to_frame()
    grid = xr.DataArray(maxima().to_numpy().reshape(50, 2, 4), dims=("t", "y", "x"))
    pd.testing.assert_frame_equal(nex.backtest(grid, dim="t", **options).to_frame(), expected)
    methods = {
        "lmoments": partial(nex.fit_gev, method="lmoments", tail="lower"),
        "gumbel": "gumbel",
    }
    mirrored = nex.backtest(-maxima(), tail="lower", methods=methods, repeats=2)
    pd.testing.assert_frame_equal(mirrored.to_frame(), expected.iloc[:4])


@pytest.mark.parametrize("listed", [False, True])
def test_the_fits_of_raw_values_keep_their_promise_for_readings_and_events(listed):
    rng = np.random.default_rng(1)
    days = np.sort(rng.uniform(0, 60 * 365, 1800)) if listed else np.arange(0, 60 * 365, 10)
    times = pd.Timestamp("1950") + pd.to_timedelta(days, "D")
    table = pd.DataFrame(rng.exponential(size=(len(times), 40)), times)
    methods = ["gpd_predictive", "tail_predictive"]
    result = nex.backtest(table, return_period=2, methods=methods, repeats=2)
    np.testing.assert_allclose(result.passed.value, 1, atol=0.1)
    own = nex.backtest(table, return_period=2, methods=["gumbel", nex.fit_gev], repeats=1)
    assert any("lists of events" in note for note in own.notes) == listed


def test_forward_in_time_only_a_trend_keeps_up_with_one():
    table = maxima(20, 60).add(0.25 * np.arange(60), axis=0)
    result = nex.backtest(
        table, 40, return_period=10, methods=["gev", "trend"], split="forward", repeats=1
    )
    assert result.passed.value.loc["gev", 10] > 3
    assert result.passed.value.loc["trend", 10] < 2


def test_sites_without_data_or_an_answer_are_left_out_for_all_and_named():
    def patchy(table):
        return table.max().mask(table.columns == 0)

    table = maxima().assign(empty=np.nan, flat=1.0)
    with pytest.warns(nex.FitWarning, match="'patchy' in 2 of 16"):
        result = nex.backtest(table, return_period=10, methods=["gumbel", patchy], repeats=2)
    rest = nex.backtest(maxima().iloc[:, 1:], return_period=10, methods=["gumbel"], repeats=2)
    assert result.site_count == 7
    assert result.loss.value.iloc[0, 0] == pytest.approx(rest.loss.value.iloc[0, 0])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (maxima(years=29), {}, "maxima in 29 years"),
        (maxima(), {"years": 5}, "at least 10"),
        (maxima(), {"methods": ["tail"]}, "within each year"),
        (maxima()[0], {"methods": ["pooled"]}, "2 sites"),
        (maxima(), {"methods": ["best"]}, "Choose from"),
        (maxima(), {"methods": ["gumbel", lambda table: [1.0, 2.0]]}, "a column for each"),
        (maxima(), {"methods": ["gumbel", constant(np.nan)]}, "No level came"),
        (maxima().mask(np.arange(400).reshape(50, 8) % 3 > 0), {}, "In no split"),
        (maxima() * np.nan, {}, "missing"),
    ],
)
def test_what_cannot_be_tested_gets_a_clear_message(data, options, message):
    with pytest.raises(nex.InputError, match=message):
        nex.backtest(data, repeats=1, **options)


def test_a_backtest_is_saved_and_reported(tmp_path):
    result = nex.backtest(maxima(), methods=["lmoments", "gumbel"], repeats=2, seed=3)
    nex.save(result, tmp_path / "saved")
    loaded = nex.load(tmp_path / "saved")
    pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())
    assert repr(loaded) == repr(result)
    page = (Path(__file__).parents[3] / "docs" / "stored-format.md").read_text("utf-8")
    assert all(f"`{key}`" in page for key in result._state())
    nex.report(loaded, tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text("utf-8").count("<img") == 2
