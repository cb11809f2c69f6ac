"""One small fit of each kind, with awkward names, and a question for each."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import neural_extremes as nex
from neural_extremes.simulators.copulas import Logistic
from neural_extremes.simulators.gpd import GPDSimulator
from neural_extremes.simulators.storms import StormSimulator

NAME = "<script>$x^$ [bold]"
LINEAR = {"threshold_terms": "s(b) + site", "scale_terms": "s(angle)", "shape_terms": "1"}


def table():
    times = pd.date_range("2000", periods=400, freq="7D", tz="Europe/Oslo")
    return pd.DataFrame(Logistic(0.6, 3).sample(400, "gumbel", 1), times, [NAME, "b", "=c"])


def with_covariates():
    rng = np.random.default_rng(0)
    return table().assign(
        site=pd.Categorical(rng.choice(["x", "y"], 400)), angle=rng.uniform(0, 360, 400)
    )


def grid():
    values = np.random.default_rng(0).gamma(2, size=(200, 2, 2))
    values[:, 0, 0] = np.nan
    coords = {"lat": ("lat", [50.0, 51.0], {"units": "degrees_north"}), "member": ["a", "b"]}
    return xr.DataArray(values, coords, ("time", "lat", "member"), NAME, {"units": "mm"})


def regression():
    return nex.fit_regression(
        with_covariates(),
        NAME,
        cyclic={"angle": 360},
        threshold_quantile=0.6,
        bootstrap=20,
        **LINEAR,
    )


def level(fit):
    return fit.return_level([20, 100])


def chance(model):
    return model.probability({NAME: 4, "b": 4}, draws=5000)


KINDS = {
    "tail": (lambda: nex.fit_tail(table()[NAME]), level),
    "grid": (lambda: nex.fit_tail(grid(), dim="time", per_year=20), level),
    "gpd": (lambda: nex.fit_gpd(table(), 2), lambda fit: level(fit.bootstrap(20))),
    "gpd_mle": (lambda: nex.fit_gpd(table()[NAME], 2, method="mle"), level),
    "gev": (lambda: nex.fit_gev(table()[NAME].to_numpy()[:40], method="mle").bootstrap(20), level),
    "copula": (lambda: nex.fit_copula(table().iloc[:, :2]), lambda fit: fit.chi),
    "copula_mle": (lambda: nex.fit_copula(table().iloc[:, :2], method="mle"), lambda fit: fit.chi),
    "measures": (lambda: nex.tail_dependence(table().iloc[:, :2]), lambda fit: fit.chi(0.9)),
    "pairwise": (lambda: nex.pairwise_dependence(table()), lambda fit: fit.measure),
    "joint_tail": (
        lambda: nex.joint_tail(table(), 0.999, bootstrap=20),
        lambda fit: fit.threshold_stability([0.7]),
    ),
    "conditional": (
        lambda: nex.fit_conditional(table(), margin_body="kernel", bootstrap=20),
        chance,
    ),
    "covariates": (
        lambda: nex.fit_conditional(
            with_covariates(),
            covariates=["site"],
            covariate_terms={"alpha": ["site"]},
            margin_fits={NAME: regression()},
            dependence_quantile=0.8,
            bootstrap=20,
        ),
        lambda model: model.probability({NAME: 4, "=c": 4}, draws=5000),
    ),
    "regression": (regression, level),
    "binned": (
        lambda: nex.fit_binned(
            StormSimulator(per_year=20).sample(10).rename(columns={"main": NAME}),
            NAME,
            associated="associated 1",
            bins={"season": [90, 270]},
            bootstrap=20,
        ),
        lambda model: model.lock_point(100),
    ),
}


@cache
def make(kind):
    with warnings.catch_warnings(action="ignore", category=nex.FitWarning):
        return KINDS[kind][0]()


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture
def fit(kind):
    return make(kind)


def numbers(kind, fit):
    with warnings.catch_warnings(action="ignore", category=nex.FitWarning):
        estimate = KINDS[kind][1](fit)
        return np.ravel([estimate.value, estimate.lower, estimate.upper])


@pytest.fixture
def answer(kind):
    return partial(numbers, kind)


def small_estimator():
    network = {"inner": [4], "outer": [4]}
    return nex.train(GPDSimulator(), network=network, epochs=1, steps=5, progress=False)


def shape_by(estimator):
    shape = estimator(np.arange(1.0, 41), [0.0])["shape"]
    return [float(each) for each in (shape.value, shape.lower, shape.upper)]


@pytest.fixture
def estimator_answer():
    return shape_by
