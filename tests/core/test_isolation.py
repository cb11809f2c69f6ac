"""The library neither depends on torch's global settings nor changes them."""

import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import neural_extremes as nex
from neural_extremes.neural.checkpoint import _shipped, shipped_path
from neural_extremes.simulators.copulas import Logistic
from neural_extremes.simulators.gev import GEVSimulator

pytestmark = pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
PAIRS = Logistic(0.5).sample(2000, "gumbel", 0)


def answers():
    """One from each kind of shipped network, loaded afresh, and a standard error."""
    _shipped.cache_clear()
    fits = nex.fit_gpd(PAIRS[:, 0], 2), nex.fit_gev(PAIRS[:60, 0]), nex.fit_tail(PAIRS[:, 0])
    conditional = nex.load(shipped_path("conditional"))(PAIRS[PAIRS[:, 0] > 2], 2.0)
    return [
        *(fit.quantile(0.999).upper for fit in fits),
        nex.fit_copula(PAIRS).parameters["dependence"].upper,
        conditional["alpha"].upper,
        nex.fit_gpd(PAIRS[:, 0], 2, method="mle").standard_errors["shape"],
    ]


@contextmanager
def default_dtype(dtype):
    torch.set_default_dtype(dtype)
    try:
        yield
        assert torch.get_default_dtype() == dtype
    finally:
        torch.set_default_dtype(torch.float32)


SETTINGS = {
    "float64": lambda: default_dtype(torch.float64),
    "autocast": lambda: torch.autocast("cpu"),
    "another device": lambda: torch.device("meta"),
    "inference mode": torch.inference_mode,
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_global_setting_changes_no_answer_then_or_later(setting):
    usual = answers()
    with SETTINGS[setting]():
        assert answers() == usual
    assert nex.fit_gpd(PAIRS[:, 0], 2).quantile(0.999).upper == usual[0]


def trained(**settings):
    plan = {"epochs": 1, "steps": 3, "validation": 2, "progress": False}
    return nex.train(GEVSimulator(sizes=(10, 12)), **plan, **settings)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_global_setting_changes_no_training(setting):
    def draws():
        return trained(loss="density").sample(PAIRS[:10, 0], 5, context=0)["shape"]

    usual = draws()
    with SETTINGS[setting]():
        np.testing.assert_array_equal(draws(), usual)


def test_a_network_with_a_pilot_trains_in_double_precision():
    single, double = (trained(network="gev", trainer={"precision": each}) for each in (32, 64))
    risk = single.training["validation_risk"]
    assert double.training["validation_risk"] == pytest.approx(risk, rel=1e-3)


@pytest.mark.parametrize("name", ["gpd", "gev", "tail", "conditional", "logistic", None])
def test_a_device_without_float64_is_sent_none(name, monkeypatch):
    """The CPU stands in for Apple's MPS."""

    class Watch(TorchFunctionMode):
        def __torch_function__(self, func, types, args=(), kwargs=None):
            result = func(*args, **(kwargs or {}))
            assert getattr(result, "dtype", None) != torch.float64, func
            return result

    estimator = trained(loss="density") if name is None else nex.load(shipped_path(name))
    data, context = {
        "gpd": (np.exp(PAIRS[:50, 0] / 5), 0),
        "tail": (-np.sort(-PAIRS[:, 0])[:40], 40),
        "conditional": (PAIRS[PAIRS[:, 0] > 2], 2),
        "logistic": (PAIRS, 0.9),
    }.get(name, (PAIRS[:12, 0], 0))
    usual = [each.upper for each in estimator(data, context).values()]
    monkeypatch.setattr("neural_extremes.core.isolation._DOUBLE_DEVICES", ())
    moved = estimator.to("cpu:0")
    forward = moved.network.forward

    def run(function, inputs):
        assert {each.dtype for each in inputs} == {torch.float32}
        with Watch():
            return function(*inputs)

    moved.network.forward = lambda *inputs: run(forward, inputs)
    found = [each.upper for each in moved(data, context).values()]
    np.testing.assert_allclose(np.hstack(found), np.hstack(usual), rtol=2e-3, atol=1e-4)


THREADS_AND_FORKS = """
import multiprocessing, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np, torch, xarray as xr
import neural_extremes as nex

warnings.simplefilter("ignore")
data = np.random.default_rng(0).exponential(size=(400, 1000))

def fit(_):
    return nex.fit_gpd(data.T, 0).quantile(0.999).value.sum()

def multiply(_):
    return torch.ones(500, 500).exp().sum().item()

def in_a_child(function):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.map_async(function, [0]).get(timeout=60)[0]

threads, parents = torch.get_num_threads(), fit(0)
nex.fit_gpd(xr.DataArray(data[:4], dims=("x", "time")).chunk(x=2), 0, dim="time").compute()
later = ThreadPoolExecutor(1).submit(torch.get_num_threads).result()
assert (torch.get_num_threads(), later) == (threads, threads)
assert in_a_child(multiply) > 0  # Our fits started no team of torch's threads.
multiply(0)
assert in_a_child(fit) == parents  # And they need none of the team that the user started.
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It forks")
def test_fits_leave_the_threads_alone_and_survive_a_fork():
    two = {"OMP_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}
    command = [sys.executable, "-c", THREADS_AND_FORKS]
    done = subprocess.run(command, env=os.environ | two, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
