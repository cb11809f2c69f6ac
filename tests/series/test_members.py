"""The members of an ensemble, joined into one record."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import neural_extremes as nex

pytestmark = pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
JOINED = ["member", "time"]


def ensemble(members=4, years=12, cells=3, drift=0.0):
    times = xr.date_range("2001", periods=365 * years, calendar="noleap", use_cftime=True)
    values = np.random.default_rng(0).gumbel(size=(members, len(times), cells))
    values += drift * np.arange(len(times))[:, None] / 365
    return xr.DataArray(values, {"time": times, "member": range(members)}, (*JOINED, "cell"))


def end_to_end(data):
    """The members as one run of consecutive years."""
    values = data.to_numpy().reshape(-1, data.sizes["cell"])
    times = xr.date_range("2001", periods=len(values), calendar="noleap", use_cftime=True)
    return xr.DataArray(values, {"time": times}, ("time", "cell"))


@pytest.mark.parametrize("fit", [nex.fit_tail, nex.fit_gev])
@pytest.mark.parametrize("lazy", [False, True])
def test_members_of_independent_days_are_one_long_record(fit, lazy):
    data = ensemble()
    data[1, 400:700, 1] = np.nan
    expected = fit(end_to_end(data), dim="time")
    data = data.transpose("cell", "time", "member")
    joined = fit(data.chunk(member=3, time=1000, cell=2) if lazy else data, dim=JOINED[::-1])
    xr.testing.assert_allclose(
        joined.return_level(100).upper.compute(), expected.return_level(100).upper, rtol=1e-4
    )
    xr.testing.assert_allclose(joined.years.compute(), expected.years)
    assert expected.years[0] == 48 > expected.years[1]


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(("run", "storms"), [(3, 3), (100_000, 1)])
def test_no_storm_runs_from_one_member_into_the_next(timed, run, storms):
    """Each member starts and ends in a storm, and has one in between."""
    data = 0 * ensemble(members=20, years=1, cells=1)[..., 0]
    data[:, [0, 1, 180, -2, -1]] = 1 + np.random.default_rng(1).exponential(size=(20, 5))
    rate = {} if timed else {"per_year": 365}
    data = data if timed else data.drop_vars("time")
    fit = nex.fit_gpd(data, 0.5, dim=JOINED, decluster=run, method="mle", **rate)
    assert (fit.count, fit.years) == (20 * storms, 20)


def test_each_member_has_its_own_maxima_and_incomplete_years():
    data = ensemble(members=2, years=3, cells=1)[..., 0]
    data[1, 400:600] = np.nan
    expected = data.to_numpy().reshape(6, 365).max(axis=1)
    maxima = nex.block_maxima(data, dim=JOINED)
    assert list(maxima.index) == [2001, 2002, 2003, 2001, 2003]
    np.testing.assert_array_equal(maxima, expected[~np.isnan(expected)])


def test_a_trend_follows_each_members_own_years():
    data = ensemble(members=6, years=30, cells=2, drift=0.05)
    maxima = data.to_numpy().reshape(180, 365, 2).max(axis=1)
    years = np.tile(np.arange(2001.0, 2031), 6)
    expected = nex.fit_gev(maxima, trend=years, method="mle")
    for trend in ("time", pd.Series(years[:30], years[:30])):
        fit = nex.fit_gev(data.chunk(member=1), dim=JOINED, trend=trend, method="mle")
        slope = fit.parameters["slope"].value
        np.testing.assert_allclose(slope, expected.parameters["slope"].value, rtol=1e-4)
        np.testing.assert_allclose(
            fit.return_level(50).value, expected.return_level(50).value, rtol=1e-4
        )
    np.testing.assert_allclose(slope, 0.05, atol=0.025)


@pytest.mark.parametrize("method", ["neural", "lmoments"])
def test_pooling_sees_each_members_year_as_a_row(method):
    data = ensemble(cells=6)
    expected = nex.fit_gev(
        data.to_numpy().reshape(48, 365, 6).max(axis=1), pool=True, method=method
    )
    fit = nex.fit_gev(data.chunk(cell=4), dim=JOINED, pool=True, method=method)
    np.testing.assert_allclose(
        fit.return_level(100).value, expected.return_level(100).value, rtol=1e-4
    )


@pytest.mark.parametrize("fit", [nex.fit_tail, nex.fit_gev])
def test_a_steady_fit_notices_a_drift_that_the_members_share(fit):
    steady, drifting = (fit(ensemble(8, 20, drift=each), dim=JOINED) for each in (0, 0.1))
    assert not (steady.status == "trend").any()
    assert (drifting.status == "trend").all()


@pytest.mark.parametrize("dim", [["run", "time"], ["time", "time"], []])
def test_dimensions_that_the_data_lack_are_refused(dim):
    with pytest.raises(nex.InputError, match="members of an ensemble"):
        nex.fit_tail(ensemble(), dim=dim)
