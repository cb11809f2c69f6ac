"""Pooling, trends and backtests give on the command line what they give in Python."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import neural_extremes as nex

pytestmark = pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
YEARS = pd.RangeIndex(1971, 2011, name="year")
NAMES = ["0101", "0102", "0203", "0204", "0305", "0306"]
MAXIMA = pd.DataFrame(np.random.default_rng(0).gumbel(20, 3, (40, 6)).round(2), YEARS, NAMES)
WARMING = pd.Series(np.linspace(0, 1, 40).round(3) ** 2, YEARS, name="warming")
PLACES = pd.DataFrame({"lat": [1.0, 2, 4, 8, 16, 32], "lon": 5.5, "basin": list("aaabbb")}, NAMES)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MAXIMA.to_csv("maxima.csv")
    MAXIMA.assign(warming=WARMING).to_csv("both.csv")
    WARMING.to_csv("warming.csv")
    Path("empty.csv").touch()
    PLACES[::-1].to_csv("sites.csv", index_label="site")
    PLACES.set_axis(list("uvwxyz")).to_csv("others.csv", index_label="site")


def series(cli, words):
    code, out, errors = cli("estimate", *words.split(), "--json")
    assert code == 0, errors
    return json.loads(out)["series"]


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("maxima.csv --pool all", {"pool": True}),
        ("maxima.csv --pool 3 --sites sites.csv", {"pool": 3, "sites": PLACES}),
        (
            "maxima.csv --pool basin --sites sites.csv --method lmoments",
            {"pool": PLACES["basin"], "method": "lmoments"},
        ),
        (
            "maxima.csv --trend warming.csv --trend-form scale",
            {"trend": WARMING, "trend_form": "scale"},
        ),
        ("both.csv --trend warming", {"trend": WARMING}),
    ],
)
def test_the_options_are_fit_gevs(cli, words, options):
    found = series(cli, f"{words} --predictive")
    expected = nex.fit_gev(MAXIMA, **options).return_level(100, predictive=True).value
    assert [each["name"] for each in found] == NAMES
    assert [each["return_levels"][1]["value"] for each in found] == pytest.approx(
        list(expected), rel=1e-3
    )


def test_the_questions_about_climates_are_the_fits(cli):
    words = "maxima.csv --column 0101 --trend time --at 2030 --before 1980 --level 30"
    words += " --risk 0.1 --years 20"
    (found,) = series(cli, f"{words} --output levels.csv")
    fit, climates = nex.fit_gev(MAXIMA["0101"], trend="time"), {"before": 1980, "after": 2030}
    expected = {
        "return_level": fit.at(2030).return_level(100),
        "level_period": fit.at(2030).return_period(30),
        "level_change": fit.level_change(100, **climates),
        "probability_ratio": fit.probability_ratio(30, **climates),
        "design_level": fit.design_level(0.1, at=range(2030, 2050)),
    }
    written = pd.read_csv("levels.csv").groupby("quantity")["lower"].last()
    for name, estimate in expected.items():
        assert found[f"{name}s"][-1]["lower"] == pytest.approx(estimate.lower, rel=1e-3)
        assert written[name] == pytest.approx(estimate.lower, rel=1e-3)
    assert "probability ratio of 30 from 1980 to 2030" in cli("estimate", *words.split())[1]


def test_a_grid_pools_a_window_and_follows_a_trend(cli):
    times = pd.date_range("1971", periods=40, freq="YS")
    grid = xr.DataArray(MAXIMA.to_numpy().reshape(40, 2, 3), {"time": times}, ("time", "y", "x"))
    grid.to_dataset(name="pr").to_netcdf("grid.nc", engine="h5netcdf")
    words = "estimate grid.nc --output levels.nc --pool x=3,y=2 --predictive"
    window = {"dim": "time", "pool": {"x": 3, "y": 2}}
    assert cli(*words.split(), "--trend", "warming.csv", "--at", 1.5, "--before", 0)[0] == 0
    found, fit = xr.load_dataset("levels.nc"), nex.fit_gev(grid, trend=WARMING, **window).at(1.5)
    np.testing.assert_allclose(
        found["return_level"], fit.return_level([10, 100], predictive=True).value, rtol=1e-3
    )
    np.testing.assert_allclose(found["slope_upper"], fit.parameters["slope"].upper, rtol=1e-3)
    assert (found.attrs["at"], "level_change" in found) == (1.5, True)
    assert cli(*words.split(), "--method", "lmoments")[0] == 0
    expected = nex.fit_gev(grid, method="lmoments", **window).heterogeneity
    np.testing.assert_allclose(xr.load_dataset("levels.nc")["heterogeneity"], expected)


def test_the_backtest_command_prints_and_writes_the_functions_scores(cli):
    words = [
        "backtest",
        "maxima.csv",
        "--years=15",
        "--repeats=2",
        "--method=gumbel",
        "--method=pooled",
    ]
    expected = nex.backtest(MAXIMA, 15, repeats=2, methods=["gumbel", "pooled"]).to_frame()
    code, out, _ = cli(*words, "--output", "scores.csv")
    assert (code, "loss / that of gumbel" in out) == (0, True)
    np.testing.assert_allclose(pd.read_csv("scores.csv", index_col=[0, 1]), expected)
    last = json.loads(cli(*words, "--json")[1])["scores"][-1]
    assert last["passed"]["upper"] == pytest.approx(expected.loc[("pooled", 100), "passed upper"])


def test_the_backtest_command_takes_a_grid(cli):
    times = pd.date_range("1971", periods=40, freq="YS")
    grid = xr.DataArray(MAXIMA.to_numpy().reshape(40, 2, 3), {"time": times}, ("time", "y", "x"))
    grid.to_dataset(name="pr").to_netcdf("grid.nc", engine="h5netcdf")
    xr.Dataset({"pr": grid, "mean": grid.mean(["y", "x"])}).to_netcdf("two.nc", engine="h5netcdf")
    expected = nex.backtest(MAXIMA, repeats=2, methods=["index_flood"]).loss.value.iloc[0, -1]
    for words in ("grid.nc", "two.nc --variable pr --pool x=5,y=3"):
        code, out, errors = cli(
            *f"backtest {words} --repeats 2 --method index_flood --json".split()
        )
        assert code == 0, errors
        assert json.loads(out)["scores"][-1]["loss"]["value"] == pytest.approx(expected)


def test_a_report_holds_every_answer_that_is_printed(cli):
    words = "estimate maxima.csv --column 0101 --trend time --at 2100 --before 1980 --level 30"
    assert cli(*f"{words} --risk 0.1 --years 20 --report page.html".split())[0] == 0
    page = Path("page.html").read_text("utf-8")
    assert "probability ratio of 30 from 1980 to 2100" in page
    assert "level with a risk of 0.1 in 20 years from 2100" in page
    assert "value 2100 lies far outside" in page


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("estimate maxima.csv --at 2050", "Add --trend"),
        ("estimate maxima.csv --trend heat", "no column or file called 'heat'"),
        ("estimate maxima.csv --trend both.csv", "7 columns"),
        ("estimate maxima.csv --pool 3", "coordinates"),
        ("estimate maxima.csv --pool 3 --sites others.csv", "no entry for 6"),
        ("estimate maxima.csv --pool 3 --sites empty.csv", "In --sites empty.csv: The file is"),
        ("estimate maxima.csv --trend empty.csv", "In --trend empty.csv: The file is"),
        ("estimate maxima.csv --pool some", "--pool must be"),
        ("estimate maxima.csv --sites sites.csv", "Add --pool"),
        ("estimate maxima.csv --pool all --model tail", "does not go with"),
        ("estimate maxima.csv --pool all --column 0101", "at least 2 sites"),
        ("estimate maxima.csv --model gev --risk 0.1", "--years"),
        ("estimate maxima.csv --trend warming.csv --output warming.csv", "is the input"),
        ("estimate maxima.csv --trend-form scale", "Add --trend"),
        ("estimate maxima.csv --pool x=3", "needs a grid"),
        ("backtest maxima.csv --years 35", "fewer years"),
    ],
)
def test_options_that_cannot_work_get_a_plain_message(cli, words, message):
    code, _, errors = cli(*words.split())
    assert code == 2
    assert message in errors


def test_a_level_has_a_return_period_and_none_past_the_end_point(cli):
    pd.DataFrame({"flow": np.random.default_rng(0).beta(2, 2, 400)}).to_csv("flow.csv", index=False)
    words = "flow.csv --model gev --method mle --per-year 1"
    (found,) = series(cli, words)
    level = found["return_levels"][-1]["value"]
    (found,) = series(cli, f"{words} --level {level} --level 50")
    assert found["level_periods"][0]["value"] == pytest.approx(100)
    printed = cli("estimate", *words.split(), "--level", 50)[1]
    assert "return period of 50, in years infinite" in " ".join(printed.split())
