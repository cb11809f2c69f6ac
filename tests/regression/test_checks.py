"""Binned and additive fits are checked as a series is, and against their own records."""

import numpy as np
import pandas as pd
import pytest

import neural_extremes as nex

pytestmark = pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
DAYS = pd.date_range("1981", "2020-12-31")
TIME = np.linspace(0, 1, len(DAYS))
SEASONS = {"season": [0, 90, 180, 270]}


def storms(rise=0.0):
    """The sea rises by so many scales, so that more storms pass the threshold each year."""
    rng = np.random.default_rng(0)
    days = pd.DataFrame({"level": rng.exponential(size=len(DAYS)) + rise * TIME}, DAYS)
    days["wind"] = rng.gamma(5, size=len(DAYS))
    return nex.storm_peaks(days, "level", threshold_quantile=0.95)


def binned(table, **options):
    return nex.fit_binned(table, "level", bins=SEASONS, **options)


def additive(table, **options):
    rate = len(table) / 40
    return nex.fit_regression(
        table[["level", "season"]], "level", cyclic={"season": 360}, per_year=rate, **options
    )


@pytest.mark.parametrize("fit", [binned, additive])
def test_a_rising_sea_has_the_status_trend(fit):
    assert fit(storms(), bootstrap=0).status == "ok"
    assert fit(storms(rise=3), bootstrap=0).status == "trend"


def test_a_trend_in_an_associated_variable_is_named():
    table = storms()
    table["wind"] *= np.linspace(1, 2, len(table))
    fit = binned(table, associated="wind", bootstrap=0)
    assert fit.status == "trend"
    assert "extremes of 'wind' have a trend" in fit.notes[0]


def test_a_trend_that_the_covariates_describe_is_no_fault():
    table = storms()
    table["time"] = np.linspace(0, 1, len(table))
    table["level"] += 4 * (table.time > 0.5)
    assert binned(table, bootstrap=0).status == "trend"
    assert nex.fit_binned(table, "level", bins={"time": [0, 0.5, 1]}, bootstrap=0).status == "ok"
    table = table[["level"]].assign(late=(table.time > 0.5).astype(str))
    assert nex.fit_regression(table, "level", per_year=17, bootstrap=0).status == "ok"


def test_years_with_outages_make_no_trend():
    table = storms()
    table = table[(table.index.year > 2000) | (table.index.month == 1)]
    assert binned(table, years=21.7, bootstrap=0).status == "ok"


def test_a_common_shape_that_cannot_reach_a_bin_s_largest_storms_is_unlike_the_record():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"level": rng.weibull(1.5, 4000), "season": rng.uniform(0, 360, 4000)})
    assert binned(table, years=100, method="mle", bootstrap=0).status == "ok"
    table.loc[table.index[table.season // 90 == 1][:10], "level"] = np.linspace(6, 9, 10)
    fit = binned(table, years=100, method="mle", bootstrap=0)
    assert fit.status == "unlike_record"
    assert "'level' in season 90 to 180" in fit.notes[0]


def test_a_low_threshold_that_misses_the_largest_values_is_unlike_the_record():
    rng = np.random.default_rng(0)
    values = np.append(rng.exponential(size=5000), np.linspace(10, 12, 10))
    table = pd.DataFrame({"level": rng.permutation(values)})
    fit = nex.fit_regression(table, "level", threshold_quantile=0.6, bootstrap=0)
    assert any("could hardly have produced" in note for note in fit.notes)
    assert not any("could hardly" in note for note in nex.fit_regression(table, "level").notes)
