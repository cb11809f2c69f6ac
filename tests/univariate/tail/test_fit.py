import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import neural_extremes as nex
from neural_extremes.io.table import read_table

quiet = pytest.mark.filterwarnings("ignore::neural_extremes.core.errors.FitWarning")


def covered(estimate, truth):
    return ((estimate.lower <= truth) & (truth <= estimate.upper)).mean(axis=-1)


def test_rain_agrees_with_its_record_and_with_evd(rain):
    fit = nex.fit_tail(rain, per_year=365)
    level = fit.return_level([1, 10, 100])
    assert fit.status == "ok"
    # The record is 48 years long. evd's GPD above 30 mm has the levels 65.95 and 106.3.
    assert level.value[0] == pytest.approx(np.sort(rain)[-48], rel=0.04)
    assert level.value[1] == pytest.approx(65.95, rel=0.05)
    assert rain.max() < level.value[2] < 106.3 < level.upper[2] < 135


def test_wave_heights_agree_between_hourly_and_three_hourly_values(data_folder):
    hourly = read_table(data_folder / "buoy" / "A.txt").numeric().iloc[:, 0]
    fits = [nex.fit_tail(series) for series in (hourly, hourly[hourly.index.hour % 3 == 0])]
    assert [fit.years for fit in fits] == pytest.approx([9.45, 9.45], abs=0.01)
    assert fits[1].return_level(20).value == pytest.approx(fits[0].return_level(20).value, rel=0.1)


@quiet
@pytest.mark.parametrize(
    "family", [stats.logistic(), stats.halfnorm(), stats.invgamma(5)], ids=lambda f: f.dist.name
)
def test_intervals_cover_from_the_upper_quarter_on_and_beat_the_likelihood(family):
    data, chances = family.rvs((500, 500), random_state=1), np.array([0.25, 0.1, 0.01, 2e-4, 2e-6])
    estimate, truth = nex.fit_tail(data).quantile(1 - chances), family.isf(chances)[:, None]
    assert (covered(estimate, truth) > 0.88).all()
    theirs = nex.fit_gpd(data, threshold_quantile=0.9, method="mle").quantile(1 - chances[3]).value
    errors = [np.abs(np.log(level / truth[3])).mean() for level in (estimate.value[3], theirs)]
    assert errors[0] < 0.85 * errors[1]


@quiet
@pytest.mark.parametrize("wet", [0.5, 0.1])
def test_rounded_and_mostly_dry_series_are_covered_and_raise_few_alarms(wet):
    family, rng = stats.fatiguelife(1, scale=5), np.random.default_rng(2)
    data = family.rvs((3000, 300), random_state=rng).round() * (rng.random((3000, 300)) < wet)
    fit, chances = nex.fit_tail(data), np.array([0.05, 3e-5])
    assert (covered(fit.quantile(1 - chances), family.isf(chances / wet)[:, None]) > 0.88).all()
    assert np.mean(fit.status != "ok") < 0.02
    assert (fit.quantile(0.75).lower >= -1e-5).all()


def test_two_million_observations_are_answered_at_every_depth():
    data, chances = (
        np.random.default_rng(3).exponential(size=2_000_000),
        np.geomspace(0.25, 1e-9, 30),
    )
    estimate = nex.fit_tail(data, confidence=0.99).quantile(1 - chances)
    assert covered(estimate, -np.log(chances)) > 0.9
    np.testing.assert_allclose(estimate.value[:5], -np.log(chances[:5]), rtol=3e-3)


@pytest.mark.parametrize(
    "fit", [nex.fit_tail, lambda data: nex.fit_gpd(data, 30)], ids=["tail", "gpd"]
)
@pytest.mark.parametrize(
    ("spoil", "status"),
    [
        (lambda rain: np.minimum(rain, 55), "capped"),
        (lambda rain: np.minimum(rain, 35), "capped"),
        (lambda rain: np.append(rain, 9999), "outlier"),
        (lambda rain: np.append(rain, [999.9] * 2), "outlier"),
        (lambda rain: np.append(rain, 1e20), "outlier"),
        (lambda rain: np.append(rain, [-999] * 500), "outlier"),
    ],
)
def test_a_capped_sensor_or_a_sentinel_gets_a_status(rain, fit, spoil, status):
    with pytest.warns(nex.FitWarning):
        assert fit(spoil(rain)).status == status


def test_a_tail_far_heavier_than_the_prior_gets_a_status():
    with pytest.warns(nex.FitWarning, match="outside the estimator's prior"):
        nex.fit_tail(stats.genpareto.rvs(3, size=2000, random_state=0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: nex.fit_tail(data[:49]), "at least 50"),
        (
            lambda data: nex.fit_tail(np.where(data > np.sort(data)[-8], data, 0)),
            "Too few events: 7",
        ),
        (lambda data: nex.fit_tail(data).quantile(0.7), "quarter.*above 0.75"),
        (lambda data: nex.fit_tail(data).quantile(0.99, cost_ratio=1000), "cost_ratio"),
        (lambda data: nex.fit_tail(data).bootstrap(), "no bootstrap"),
        (lambda data: nex.fit_tail(data, tail="left"), "upper, lower"),
    ],
)
def test_bad_input_gets_its_cause(call, message):
    with pytest.raises(nex.InputError, match=message):
        call(np.random.default_rng(0).exponential(size=200))


@quiet
def test_surges_are_seen_beyond_the_ceiling_of_the_tide():
    hours = np.arange(8766 * 19)
    periods, amplitudes = [12.4206, 12, 12.6583, 11.9672, 23.9345], [1.5, 0.5, 0.3, 0.14, 0.1]
    tide = np.cos(2 * np.pi * hours[:, None] / periods) @ amplitudes
    scores = np.linspace(-6, 9, 1501)
    surges = 0.15 * (scores + 0.12 * np.maximum(scores, 0) ** 2 + 0.01 * scores**3)
    # A surge lasts for a day, so each day's highest tide decides whether a level is passed.
    daily = np.random.default_rng(3).normal(size=(len(hours) // 24 + 1, 30))
    sea = tide[:, None] + np.interp(daily, scores, surges)[hours // 24]
    high_water = np.maximum.reduceat(tide, hours[::24])

    def passes(level):
        return stats.norm.sf(np.interp(level - high_water, surges, scores)).sum() / 19

    truth = np.array(
        [[optimize.brentq(lambda x, t=t: passes(x) - 1 / t, 2, 6)] for t in (100, 1e3)]
    )
    fit = nex.fit_tail(pd.DataFrame(sea, pd.date_range("2000", periods=len(hours), freq="h")))
    level = fit.return_level([100, 1000])
    assert (((level.lower <= truth) & (truth <= level.upper)).mean(axis=1) >= 0.9).all()
    np.testing.assert_allclose(level.value.median(axis=1), truth[:, 0], rtol=0.08)
