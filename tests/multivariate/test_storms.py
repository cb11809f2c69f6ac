import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import neural_extremes as nex
from neural_extremes.multivariate.storms import find_events
from neural_extremes.simulators import copulas

ANALYSES = {
    "copula": lambda table, **more: nex.fit_copula(table, "gaussian", **more),
    "measures": nex.tail_dependence,
    "pairwise": nex.pairwise_dependence,
    "joint_tail": lambda table, **more: nex.joint_tail(table, 0.999, **more),
}


def hourly(values):
    times = pd.date_range("2000", periods=len(values), freq="h")
    return pd.DataFrame(values, times, ["a", "b"])


def persistent(seed=0):
    return hourly(lfilter([1], [1, -0.9], copulas.Gaussian(0.6).sample(10_000, "normal", seed), 0))


def stormy(peaks):
    """A storm every two days, which reaches the second column three hours late."""
    hours = np.arange(48)[:, None] - [20, 23]
    return hourly((peaks[:, None] * np.exp(-((hours / 6) ** 2))).reshape(-1, 2))


def river(lag, recession=0.5, days=15_000, seed=0):
    """Daily flows from heavy-tailed rain, which reaches the second site ``lag`` days later."""
    rng = np.random.default_rng(seed)
    rain = rng.pareto(6, days + lag) * (rng.random(days + lag) < 0.2)
    both = np.column_stack([rain[lag:], rain[:days]]) * rng.lognormal(0, 0.2, (days, 2))
    flows = lfilter([1], [1, -recession], both + 0.01 * rng.random((days, 2)), 0)
    return pd.DataFrame(flows, pd.date_range("1970", periods=days), ["a", "b"])


def storms_of(table):
    return find_events(table, table.to_numpy().T, decluster=True)


def spells(inside, calm=5):
    return 1 + np.count_nonzero(np.diff(np.flatnonzero(inside)) > calm)


def same_day(notes):
    found = re.search(r"same day is about (\S+),", " ".join(notes))
    return found and float(found[1])


def test_known_storms_are_recovered_whatever_the_order_of_the_rows():
    peaks = 1 + copulas.Logistic(0.5).sample(600, "exponential")
    table = stormy(peaks).sample(frac=1, random_state=0)
    events = find_events(table, table.to_numpy().T, "24h")
    assert events.values == pytest.approx(peaks.T)
    assert events.share == pytest.approx(1 / 48)
    assert table.index[events.peaks].hour.isin([20, 21, 22, 23]).all()
    automatic = find_events(table, table.to_numpy().T).values
    assert np.sort(automatic)[:, -10:] == pytest.approx(np.sort(peaks.T)[:, -10:])


def test_a_storm_ends_at_a_gap_and_lacks_a_column_that_missed_most_of_it():
    table = stormy(np.arange(2.0, 42)[:, None] * [1, 1])
    table.iloc[5:40, 1] = np.nan
    table = table.drop(table.index[48 + 22 : 3 * 48 + 10])
    values = find_events(table, table.to_numpy().T, "24h").values
    assert values[0, :3] == pytest.approx([2, 3, 5])
    assert np.isnan(values[1]).tolist() == [True] + [False] * 38


@pytest.mark.parametrize("name", ANALYSES)
def test_times_give_storms_and_without_them_the_status_is_clustered(name):
    analyse, table = ANALYSES[name], persistent()
    timed = analyse(table)
    assert timed.status == "ok"
    assert any("storms" in note for note in timed.notes)
    with pytest.warns(nex.FitWarning, match="come in clusters"):
        assert analyse(table.to_numpy()).status == "clustered"
    assert not analyse(table, decluster=False).notes


@pytest.mark.parametrize("name", ANALYSES)
def test_independent_rows_are_left_alone_even_if_timed_or_sorted(name):
    table = hourly(copulas.Gaussian(0.6).sample(3000))
    assert not ANALYSES[name](table).notes
    assert not ANALYSES[name](table.sort_values("a").to_numpy()).notes


def test_a_batch_marks_the_sets_that_cluster():
    batch = np.stack([persistent().to_numpy()[:3000], copulas.Gaussian(0.6).sample(3000)])
    for name in ("copula", "measures"):
        with pytest.warns(nex.FitWarning, match="1 of 2"):
            assert ANALYSES[name](batch).status.tolist() == ["clustered", "ok"]


def test_intervals_from_storms_match_the_scatter_between_records():
    chi = [nex.tail_dependence(persistent(seed)).chi(0.9) for seed in range(40)]
    usual = np.mean([each.value for each in chi])
    assert np.mean([each.lower < usual < each.upper for each in chi]) >= 0.9


def test_too_few_storms_are_an_error_only_if_asked_for():
    short = persistent().iloc[:600]
    with pytest.warns(nex.FitWarning):
        assert nex.fit_copula(short, "gaussian").status == "clustered"
    with pytest.raises(nex.InputError, match="Shorten decluster"):
        nex.fit_copula(short, "gaussian", decluster="10D")


@pytest.mark.parametrize("decluster", [True, "72h"])
def test_the_note_gives_the_mean_length_of_a_storm_without_the_gaps(decluster):
    table = river(0)
    table = table[table.index.month > 3]
    events = find_events(table, table.to_numpy().T, decluster)
    length, unit = re.search(r"storms of (\S+) (\w+)", events.findings[0].text).groups()
    days = float(length) / {"hours": 24, "days": 1}[unit]
    assert days == pytest.approx(len(table) / events.values.shape[1], rel=0.02)


def test_unrelated_showers_count_as_joint_only_within_a_day_of_each_other():
    showers = np.random.default_rng(0).exponential(size=(20_000, 2))
    table = pd.DataFrame(showers, pd.date_range("1960", periods=len(showers)))
    events = storms_of(table)
    assert re.search("storms of 7[12].?.? hours .* more than 24 hours", events.findings[0].text)
    first, second = (np.flatnonzero(each > 4) for each in showers.T)
    near = (np.abs(first[:, None] - second) <= 1).any(axis=1).sum()
    assert (events.values > 4).all(axis=0).sum() == pytest.approx(near, abs=1)


@pytest.mark.parametrize(("lag", "joint"), [(0, True), (1, True), (3, True), (5, False)])
def test_a_flood_is_joint_if_it_reaches_the_other_site_within_three_days(lag, joint):
    table = river(lag)
    high = storms_of(table).values > table.quantile(0.997).to_numpy()[:, None]
    share = high.all(axis=0).sum() / high[0].sum()
    assert share > 0.5 if joint else share < 0.1


@pytest.mark.parametrize("recession", [0.5, 0.85])
@pytest.mark.parametrize("lag", [0, 1, 5])
def test_each_flood_of_a_column_is_counted_once(lag, recession):
    table = river(lag, recession)
    level = table.quantile(0.996).to_numpy()[:, None]
    floods = sum(spells(each) for each in level < table.to_numpy().T)
    assert (storms_of(table).values > level).sum() == pytest.approx(floods, rel=0.1)


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
def test_a_note_says_so_if_peaks_often_fall_on_different_days(name):
    for lag in (0, 1):
        notes = ANALYSES[name](river(lag, days=6000), decluster=True).notes
        assert any("on the same day" in note for note in notes) == bool(lag)


@pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
def test_the_chance_for_the_same_day_is_that_of_a_long_record_and_is_saved(tmp_path):
    long = river(1, days=100_000, seed=1)
    levels = long.quantile(0.998)
    a_year = spells((long > levels).all(axis=1)) / len(long) * 365.25
    model = nex.fit_conditional(river(1), decluster=True, bootstrap=0)
    chance = model.probability(levels.to_dict())
    assert 0.5 < same_day(chance.notes) * model.per_year / a_year < 2
    assert chance.value > 3 * same_day(chance.notes)

    nex.save(model, tmp_path / "fit.safetensors")
    again = nex.load(tmp_path / "fit.safetensors")
    region = again.probability(region=lambda x: (x.a > levels.a) & (x.b > levels.b))
    assert same_day(region.notes) == pytest.approx(same_day(chance.notes), rel=0.1)
    quantiles = [1 - model.probability({name: levels[name]}).value for name in "ab"]
    by_ranks = nex.joint_tail(river(1), quantiles, decluster=True)
    assert same_day(by_ranks.notes) == pytest.approx(same_day(chance.notes), rel=0.2)


def test_the_command_counts_storms(cli, tmp_path):
    stormy(1 + copulas.Logistic(0.5).sample(600, "exponential")).to_csv(
        tmp_path / "hours.csv", index_label="time"
    )
    result = json.loads(
        cli("dependence", tmp_path / "hours.csv", "--decluster", "24h", "--json")[1]
    )
    assert (result["event"], result["joint"]["method"]) == ("storm", "neural")
    assert result["per_year"] == pytest.approx(365.25 / 2, rel=0.01)
    assert result["pairs"][0]["chi"]["value"] == pytest.approx(2 - 2**0.5, abs=0.12)
