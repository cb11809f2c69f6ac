import json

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
