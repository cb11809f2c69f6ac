"""Labels that are awkward to store come back as they were."""

import numpy as np
import pandas as pd
import pytest
import xarray
from dateutil import tz

import neural_extremes as nex

DATA = np.random.default_rng(0).gumbel(size=(40, 3))


@pytest.fixture
def reloaded(tmp_path):
    def reload(fit):
        nex.save(fit, tmp_path / "fit")
        return nex.load(tmp_path / "fit")

    return reload


@pytest.mark.parametrize("kind", ["S4", "U4", object])
def test_a_grid_with_a_character_coordinate(kind, reloaded):
    coords = {"site": np.array(["a", "bcde", ""], kind), "code": np.array(b"xy")}
    fit = nex.fit_gev(xarray.DataArray(DATA, coords, ("time", "site")), dim="time", method="mle")
    xarray.testing.assert_identical(reloaded(fit).return_level(9).upper, fit.return_level(9).upper)


@pytest.mark.parametrize("zone", [tz.gettz("Europe/Oslo"), tz.tzoffset(None, -7200), tz.tzutc()])
def test_times_and_labels_in_a_dateutil_zone(zone, reloaded):
    years = pd.date_range("1980", periods=40, freq="YS", tz=zone)
    runs = pd.date_range("2020", periods=3, freq="180D", tz=zone)
    fit = nex.fit_gev(pd.DataFrame(DATA, years, runs), method="mle")
    level = reloaded(fit).return_level(9).value
    assert [each.isoformat() for each in level.index] == [each.isoformat() for each in runs]
    np.testing.assert_array_equal(level, fit.return_level(9).value)


def test_more_text_than_a_header_can_hold(reloaded):
    # The header of a safetensors file is limited to 100 MB.
    names = [f"{k:05}" + "x" * 10_000 for k in range(10_100)]
    table = pd.DataFrame(np.full((12, len(names)), np.nan), columns=names)
    with pytest.warns(nex.FitWarning, match="could not be fitted"):
        fit = nex.fit_gev(table, method="mle")
    assert reloaded(fit).status.index.tolist() == names
