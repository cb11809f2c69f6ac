"""Whatever option a message of the reader names, giving that option works."""

import io
import json
import shlex
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from typer.testing import CliRunner

import neural_extremes as nex
from neural_extremes.cli.reading import reads_file


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def rows(header, *columns, mark=","):
    return header + "\n" + "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns))  # noqa: B905


Q = [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
DAYS = [f"2001-01-0{day}" for day in range(1, 7)]
LONG = rows("station,date,q", "aaabbb", DAYS[:3] * 2, Q)
ASKEW = [f"{k:4}{k + 0.5:8}\n" for k in range(10)] + [f"{10:4}{10.5:<8}".replace("1010", "1 10")]
MONTHS = pd.DataFrame({"year": 2001, "month": [1, 2]} | {f"q{k}": 1.5 for k in range(1, 32)})
MONTHS.loc[1, ["q29", "q30", "q31"]] = np.nan
EVENT_YEARS = np.repeat(np.arange(2001, 2007), [2, 5, 1, 4, 3, 6])

# By name: the file, words of the message, the options that follow it, and the last column then.
REMEDIES = {
    "a bad cell": ("q\n1.5\nice\n2.5\n", "missing with --na", "--na ice", [1.5, np.nan, 2.5]),
    "a bad card": (
        "309990001       19710325   2470\n309990001       19720325    ice\n",
        "missing with --na",
        "--na ice",
        [2470, np.nan],
    ),
    "a code": ("q\n1.5\n-999\n2.5\n", "--na=-999", "--na=-999", [1.5, np.nan, 2.5]),
    "a flag": (
        "SOUID,DATE,RR,Q_RR\n1,20010101,5,0\n1,20010102,9,1\n",
        "--keep-flagged",
        "--keep-flagged",
        [5, 9],
    ),
    "thousands": ("a;q\n5;1,234\n6;2,345\n", "--decimal .", "--decimal .", [1234, 2345]),
    "decimals": ("a;q\n5;1,234\n6;2,345\n", "--decimal ,", "--decimal ,", [1.234, 2.345]),
    "one number": ("12,5\n13,5\n", "--decimal , for one", "--decimal ,", [12.5, 13.5]),
    "two numbers": ("12,5\n13,6\n", "--delimiter for two", "--delimiter ,", [5, 6]),
    "a rare delimiter": ("a:q\n1:2.5\n3:4.5\n", "--delimiter", "--delimiter :", [2.5, 4.5]),
    "a wrong delimiter": (
        "name|q\na;b|1.5\nc;d|2.5\ne;f;g|3.5\n",
        "--delimiter",
        "--delimiter '|'",
        Q[:3],
    ),
    "columns out of line": (
        "".join(ASKEW),
        "--delimiter space",
        "--delimiter space",
        np.arange(11) + 0.5,
    ),
    "days or months": (
        "d,q\n01/02/2001,1\n02/02/2001,2\n",
        "--date-order dmy or mdy",
        "--date-order mdy",
        [1, 2],
    ),
    "short years": (
        "d,q\n01/02/01,1\n02/02/01,2\n",
        "--date-order dmy, mdy or ymd",
        "--date-order ymd",
        [1, 2],
    ),
    "unread dates": ("t,q\n31JAN2001,1\n01FEB2001,2\n", "--time none", "--time none", [1, 2]),
    "two dates": (rows("a,peak day,q", DAYS, DAYS, Q), *["--time 'peak day'"] * 2, Q),
    "edit dates": (rows("updated_at,q", DAYS, Q), "--time none", "--time none", Q),
    "decimal years": ("year,q\n2001.25,1\n2001.75,2\n", "--time none", "--time none", [1, 2]),
    "events by year": (
        rows("year,q", EVENT_YEARS, range(21)),
        "--time none",
        "--time none",
        range(21),
    ),
    "days of months": (MONTHS.to_csv(index=False), "--time none", "--time none", [1.5, np.nan]),
    "one station": (LONG, "with --where", "--where station=a", Q[:3]),
    "all stations": (LONG, "regroup with --by", "--by none", Q),
    "runs": (rows("kind,q", "aaabbb", Q), "--by kind", "--by kind", Q[3:]),
    "a row without its station": (
        rows("station,q", [*"aabbcc", "", "a"], [*Q, 7.5, 8.5]),
        "choose rows with --where",
        "--where station=b",
        Q[2:4],
    ),
    "garbled names": (
        "сток\n1.5\n2.5\n".encode("cp1251"),
        "set --encoding",
        "--encoding cp1251",
        Q[:2],
    ),
    "no text": ("q\n1.5\n2.5\n".encode("utf-32-be"), "--encoding", "--encoding utf-32-be", Q[:2]),
    "an archive": (
        zipped(a="q\n1\n2\n", b="q\n3\n4\n"),
        "--sheet: 'a', 'b'",
        "--sheet b",
        [3, 4],
    ),
}


def attempt(path, options):
    """The numbers that a command gets, if any, and all that it is told."""
    app, seen = typer.Typer(), []

    @app.command()
    @reads_file
    def command(table):
        seen.append(table.numeric())

    with warnings.catch_warnings(record=True, action="always") as caught:
        result = CliRunner().invoke(app, [str(path), *shlex.split(options)])
    assert result.exception is None or isinstance(result.exception, nex.InputError)
    said = [result.output, result.exception, *(each.message for each in caught)]
    return next(iter(seen), None), " ".join(map(str, said))


@pytest.mark.parametrize("name", REMEDIES)
def test_the_option_that_a_message_names_reads_the_file(tmp_path, name):
    content, words, options, values = REMEDIES[name]
    path = tmp_path / "file"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    assert words in attempt(path, "")[1]
    numbers, said = attempt(path, options)
    assert numbers is not None, said
    np.testing.assert_array_equal(numbers.iloc[:, -1], values)


def test_the_dimension_of_time_can_be_named(tmp_path):
    xr.Dataset({"q": (("step", "site"), np.c_[Q, Q])}).to_netcdf(tmp_path / "a.nc")
    assert "--time" in attempt(tmp_path / "a.nc", "")[1]
    assert attempt(tmp_path / "a.nc", "--time step")[0].iloc[:, 0].tolist() == Q


def estimated(cli, path, *options):
    code, output, error = cli("estimate", path, "--model", "gev", "--method", "mle", *options)
    return json.loads(output)["series"] if "--json" in options and not code else error


@pytest.mark.parametrize(
    ("remedy", "years"), [("--where level=2", [12]), ("--by level", [12, None])]
)
def test_the_column_that_tells_copies_apart_is_named(cli, tmp_path, remedy, years):
    days = pd.date_range("2001", "2012-12-31", name="date")
    checked = pd.DataFrame(
        {"level": 2, "q": np.random.default_rng(0).gamma(2, size=len(days))}, days
    )
    raw = checked[:30].assign(level=1, q=checked["q"][:30] * 1.01)
    pd.concat([checked, raw]).sort_index().to_csv(tmp_path / "a.csv")
    error = " ".join(estimated(cli, tmp_path / "a.csv", "--column", "q").split())
    assert remedy in error
    assert "--sampling events" not in error
    series = estimated(cli, tmp_path / "a.csv", "--column", "q", "--json", *remedy.split())
    assert [each["years"] for each in series][:1] == years[:1]
    assert len(series) == len(years)


def test_events_that_share_their_days_can_be_declared(cli, tmp_path):
    rng = np.random.default_rng(0)
    days = pd.date_range("2001", "2020-12-31", freq="MS", name="date").repeat(3)
    pd.DataFrame({"loss": rng.gamma(2, size=len(days))}, days).to_csv(tmp_path / "a.csv")
    assert "--sampling events" in " ".join(estimated(cli, tmp_path / "a.csv").split())
    assert estimated(cli, tmp_path / "a.csv", "--sampling", "events", "--json")[0]["years"] == 20


@pytest.mark.parametrize("remedy", ["--time Year", "--per-year 365"])
def test_readings_that_are_dated_by_year_alone_can_be_fitted(cli, tmp_path, remedy):
    flows = np.random.default_rng(0).gamma(2, size=20 * 365)
    pd.DataFrame({"Year": np.arange(2001, 2021).repeat(365), "q": flows}).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert remedy.removesuffix(" 365") in " ".join(estimated(cli, tmp_path / "a.csv").split())
    (fit,) = estimated(cli, tmp_path / "a.csv", "--json", *remedy.split())
    maxima = nex.fit_gev(flows.reshape(20, -1).max(axis=1), method="mle")
    assert fit["parameters"]["location"]["value"] == pytest.approx(
        maxima.parameters["location"].value
    )
