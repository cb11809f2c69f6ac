import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest

import neural_extremes as nex
from neural_extremes.simulators.copulas import Logistic

pytestmark = pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


def test_every_fit_has_a_whole_page_in_which_names_stay_text(fit, tmp_path):
    nex.report(fit, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    details = "(<table.*<img|<img.*<table)"  # Maps come before their table.
    assert re.search(
        rf"<body><h1>[A-Z][^<]*\d[^<]*\.</h1>.*Warnings.*{details}.*Settings", page, re.DOTALL
    )
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert "<script" not in page + fit._repr_html_()
    assert "There is no plot" not in page


@pytest.fixture
def file(tmp_path):
    table = pd.DataFrame(Logistic(0.6).sample(600, "gumbel", 1), columns=["<b>$a^$", "b"])
    table.to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


@pytest.mark.parametrize(
    ("arguments", "opening"),
    [
        (
            ["estimate", "--column=b", "--per-year=20", "--return-period=50"],
            "The 50-year level of b is",
        ),
        (["joint", "--above=b=4", "--bootstrap=20"], "The chance that b is above 4 in one row is"),
        (["dependence", "--bootstrap=20"], "The chance that every variable passes"),
        (
            ["regress", "--response=b", "--bootstrap=20"],
            "Over all covariates, the 0.9999 quantile of b",
        ),
    ],
)
def test_each_command_reports_its_answer(cli, file, arguments, opening):
    code, _, errors = cli(*arguments, file, "--report", file.with_suffix(".html"))
    assert code == 0, errors
    assert f"<h1>{opening}" in file.with_suffix(".html").read_text(encoding="utf-8")


@pytest.mark.parametrize("option", ["--report", "--output"])
def test_no_command_overwrites_its_input(cli, file, option):
    before = file.read_bytes()
    code, _, errors = cli("estimate", file, option, file)
    assert (code, "is the input file" in errors, file.read_bytes()) == (2, True, before)


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_a_browser_shows_the_answer_the_warning_and_the_plots(tmp_path):
    name = "<img src=x onerror=document.title='ran'>"
    fit = nex.fit_tail(
        pd.Series([*np.random.default_rng(0).gamma(2, size=500), 9999], name=name), per_year=50
    )
    nex.report(fit, tmp_path / "page.html")
    probe = (
        "<script>onload = () => document.body.innerText = 'SEEN ' + [document.title == 'ran', "
        "[...document.images].filter(each => each.naturalWidth > 300).length, "
        "document.images.length, document.documentElement.scrollWidth <= innerWidth, "
        "document.body.innerText]</script>"
    )
    (tmp_path / "probed.html").write_bytes((tmp_path / "page.html").read_bytes() + probe.encode())
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--window-size=500,800",
        "--dump-dom",
    ]
    command = [
        BROWSER,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probed.html").as_uri(),
    ]
    seen = unescape(
        subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    )
    assert f"SEEN false,2,2,true,The 100-year level of {name} is" in seen
    assert "like a sentinel" in seen
