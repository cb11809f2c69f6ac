"""A climate grid through Dask: time and memory, against a SciPy fit of each cell."""

import dask
import dask.array
import numpy as np
import xarray as xr
from common import peak_megabytes, run_sections, seconds, show
from scipy import signal, stats

import neural_extremes as nex

DAYS = 10_000
CHUNK = 1000


def grid(cells):
    """Clustered daily values. One simulated chunk is scaled anew for each, so that it costs
    little.
    """
    noise = np.random.default_rng(801).normal(size=(CHUNK, DAYS))
    tile = np.exp(0.4 * signal.lfilter([1], [1, -0.7], noise)).astype(np.float32)
    shared = dask.array.from_array(tile, tile.shape)
    values = dask.array.concatenate(
        [shared * np.float32(1 + k / 100) for k in range(cells // CHUNK)]
    )
    return xr.DataArray(values, {"time": xr.date_range("1990", periods=DAYS)}, ("cell", "time"))


def scipy_level(values):
    """A GPD above the 0.95 quantile, with neither declustering nor an interval."""
    threshold = np.quantile(values, 0.95)
    shape, _, scale = stats.genpareto.fit(values[values > threshold] - threshold, floc=0)
    return stats.genpareto.isf(1 / (100 * 365.25 * 0.05), shape, threshold, scale)


def speed():
    """100-year levels with intervals, declustering included."""
    sample, rows = grid(CHUNK)[:50].compute(), []
    each = (
        seconds(
            lambda: xr.apply_ufunc(scipy_level, sample, input_core_dims=[["time"]], vectorize=True),
            1,
        )
        / 50
    )
    assert (nex.fit_tail(sample, dim="time").event == "storm").all()
    for cells in (10_000, 100_000):
        data = grid(cells)

        def levels(data=data):
            level = nex.fit_tail(data, dim="time").return_level(100)
            return dask.compute(level.value, level.lower, level.upper)

        time, memory = peak_megabytes(lambda: seconds(levels, 1))
        rows.append(
            {
                "cells": cells,
                "seconds": time,
                "added MB": memory,
                "times faster than SciPy": each * cells / time,
            }
        )
    show(rows, 1)


if __name__ == "__main__":
    run_sections(speed)
