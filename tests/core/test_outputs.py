"""No way of writing a result loses anything of the user's."""

import os
import stat
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import neural_extremes as nex
from neural_extremes.core.outputs import check_apart, replacing
from neural_extremes.io.writing import write_csv

MAXIMA = np.random.default_rng(0).gumbel(100, 30, (40, 2))
LM = ["--model=gev", "--method=lmoments"]
WRITERS = {
    "csv": lambda path: write_csv(pd.DataFrame({"q": [1]}), path),
    "fit": lambda path: nex.save(nex.fit_gev(MAXIMA[:, 0], method="lmoments"), path),
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"year": range(1961, 2001), "q": MAXIMA[:, 0]}).to_csv("in.csv", index=False)
    grid = xr.Dataset({"q": (("year", "x"), MAXIMA)}, {"year": range(1961, 2001), "x": [1.0, 2]})
    grid.assign_coords(lat=("x", [5.0, 6])).to_netcdf("in.nc", engine="h5netcdf")


@pytest.mark.parametrize("writer", WRITERS)
def test_links_and_pipes_are_written_through_and_permissions_kept(tmp_path, writer):
    private, twin, plain = (tmp_path / name for name in ("private", "twin", "plain"))
    for path in (private, twin):
        path.write_text("earlier")
    private.chmod(0o640)
    os.symlink("private", "link")
    os.symlink("new", "dangling")
    os.link("twin", "hard")
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    names = set(os.listdir())
    for name in ("plain", "link", "dangling", "hard", "pipe", os.devnull):
        WRITERS[writer](name)
    received = [path.read_bytes() for path in (private, twin, tmp_path / "new")]
    assert [*received, os.read(reader, 2**16)] == [plain.read_bytes()] * 4
    os.close(reader)
    assert stat.S_IMODE(private.stat().st_mode) == 0o640
    assert (os.readlink("link"), (tmp_path / "pipe").is_fifo()) == ("private", True)
    assert set(os.listdir()) == names | {"plain", "new"}


def test_a_private_file_is_never_open_to_others_while_it_is_written(tmp_path):
    path = tmp_path / ("long" * 63)
    path.touch(0o600)
    with replacing(path) as temporary:
        assert stat.S_IMODE(temporary.stat().st_mode) == 0o600


def test_a_read_only_file_and_a_folder_are_refused(tmp_path, monkeypatch):
    with pytest.raises(nex.InputError, match="it is a folder"):
        WRITERS["csv"](tmp_path)
    monkeypatch.setattr(os, "access", lambda *_: False)  # The superuser may write anything.
    with pytest.raises(nex.InputError, match="read-only"):
        WRITERS["csv"]("in.csv")


def test_standard_output_keeps_what_was_printed_and_appended(tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    program = (
        "from neural_extremes.core.outputs import replacing\nprint('first')\n"
        "with replacing('/dev/stdout') as file: file.write_text('levels\\n')\nprint('last')"
    )
    with log.open("a") as output:
        subprocess.run([sys.executable, "-c", program], stdout=output, check=True)
    assert log.read_text().split() == ["earlier", "first", "levels", "last"]


def test_two_outputs_of_one_name_are_refused_however_it_is_spelled():
    os.symlink("a", "link")
    check_apart(["a", "b", os.devnull, os.devnull], ["in.csv"])
    for other in ("./a", "link", "a/page.html"):
        with pytest.raises(nex.InputError, match="in one place"):
            check_apart(["a", other])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("estimate in.csv --output a --report a", "in one place"),
        ("estimate in.nc --output a.nc --report a.nc", "in one place"),
        ("estimate in.nc --output a.zarr --report a.zarr/a.html", "in one place"),
        ("estimate in.csv --estimator in.nc --report in.nc", "is the input"),
        ("estimate in.csv --output absent/a.csv", "Cannot write"),
        ("backtest in.n? --output in.nc", "is the input"),
        ("joint in.csv --years 10 --output a --report a", "in one place"),
        ("contour in.nc --output in.csv", "it is a file"),
        ("train experiment=gpd output=in.csv hydra.output_subdir=null hydra.run.dir=.", "a file"),
        ("assess experiment=gpd output=. report=gpd.assessment.csv", "in one place"),
    ],
)
def test_a_command_refuses_before_it_writes_anything(cli, tmp_path, words, message):
    def content():
        return {path: path.read_bytes() for path in tmp_path.glob("[ia]*")}

    before = content()
    code, printed, errors = cli(*words.split())
    assert (code, printed, message in errors, content()) == (2, "", True, before)


@pytest.mark.parametrize("change", ["another's", "a group", "a variable", "a file"])
def test_a_store_that_holds_anything_of_the_users_is_kept(cli, tmp_path, change):
    mine = xr.Dataset({"mine": ("x", [1.0, 2])})
    if change == "another's":
        mine.rename(mine="shape").to_zarr("a.zarr", zarr_format=2)
    else:
        assert cli("estimate", "in.nc", *LM, "--output=a.zarr")[0] == 0
    if change == "a group":
        mine.to_zarr("a.zarr", group="raw", zarr_format=2)
    elif change == "a variable":
        xr.load_dataset("a.zarr", engine="zarr").merge(mine).to_zarr("a.zarr", mode="a")
    elif change == "a file":
        (tmp_path / "a.zarr/shape/notes.txt").write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    code, _, errors = cli("estimate", "in.nc", *LM, "--output=a.zarr")
    assert (code, "other content" in errors, sorted(tmp_path.rglob("*"))) == (2, True, before)


def test_our_own_store_is_replaced_through_a_link_with_its_permissions(cli, tmp_path):
    os.mkdir("real", 0o700)
    os.symlink("real", "a.zarr")
    for period in (10, 50):
        assert cli("estimate", "in.nc", *LM, "--output=a.zarr", "--return-period", period)[0] == 0
    assert xr.load_dataset("real", engine="zarr").return_period == [50]
    assert (os.readlink("a.zarr"), stat.S_IMODE(os.stat("real").st_mode)) == ("real", 0o700)
