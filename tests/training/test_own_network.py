import numpy as np
import pytest
import torch
from torch import nn

import neural_extremes as nex

# A few simulations are flagged by chance.
pytestmark = pytest.mark.filterwarnings("ignore:unlike_simulations")
BRIEFLY = {"epochs": 1, "steps": 2, "validation": 2, "progress": False}
QUICK = {"epochs": 1, "steps": 200, "groups": 1, "learning_rate": 0.01, "progress": False}


class Fields:
    """A 3 by 3 by 2 field, whatever the size. The mean's posterior is Normal(sum / 19, 1 / 19)."""

    sizes = (1, 1)

    def sample(self, count, size, rng):
        mean = rng.normal(size=count)
        return mean[:, None, None, None] + rng.normal(size=(count, 3, 3, 2)), {"mean": mean}


def module(width=8):
    return nn.Sequential(nn.Flatten(), nn.LazyLinear(width), nn.BatchNorm1d(width))


FIELDS = Fields().sample(100, 1, np.random.default_rng(0))[0]


@pytest.fixture(scope="module")
def estimator():
    return nex.train(Fields(), network=module(), **QUICK)


def test_any_module_learns_the_posterior_from_data_of_any_shape(estimator):
    estimate, exact = estimator(FIELDS)["mean"], FIELDS.sum((1, 2, 3)) / 19
    assert np.abs(estimate.value - exact).mean() < 0.06
    assert np.mean(estimate.upper - estimate.value) == pytest.approx(1.96 / 19**0.5, rel=0.15)
    assert estimator(FIELDS[3])["mean"].value == pytest.approx(estimate.value[3], abs=1e-5)


def test_it_loads_only_into_a_module_like_its_own(estimator, tmp_path):
    nex.save(estimator, path := tmp_path / "file")
    loaded = nex.load(path, network=module())
    np.testing.assert_array_equal(loaded(FIELDS)["mean"].upper, estimator(FIELDS)["mean"].upper)
    with pytest.raises(nex.InputError, match=r"not its code.*network=Sequential"):
        nex.load(path)
    with pytest.raises(nex.InputError, match="do not fit this Sequential"):
        nex.load(path, network=nn.Sequential(nn.Flatten(), nn.Linear(18, 3)))


def test_it_flags_a_wrong_unit_and_heavy_tails_that_its_features_need_not_see(estimator):
    rng = np.random.default_rng(1)
    assert (estimator.status(Fields().sample(2000, 1, rng)[0]) != "ok").mean() < 0.02
    assert (estimator.status(FIELDS / 10) != "ok").mean() > 0.9
    # Among only 18 Cauchy values there is not always an outlier.
    assert (estimator.status(rng.standard_cauchy(FIELDS.shape)) != "ok").mean() > 0.8


def test_the_module_that_was_passed_stays_as_it_is():
    own = nn.Sequential(nn.Flatten(), nn.Linear(18, 4), nn.Dropout()).double()
    before = own[1].weight.clone()
    first, again = (nex.train(Fields(), network=own, loss="density", **BRIEFLY) for _ in range(2))
    assert torch.equal(own[1].weight, before)
    assert first(FIELDS[0])["mean"].value == again(FIELDS[0])["mean"].value


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (nn.Identity(), r"must give a tensor of shape \(128, features\)"),
        (nn.Linear(5, 2), r"fails on float32 data of shape \(128, 3, 3, 2\)"),
        (nn.Sequential(nn.Flatten(), nn.Threshold(0, np.nan)), "not finite"),
        (nn.Flatten, "an instance of"),
    ],
)
def test_a_module_that_gives_no_features_is_told_why(network, message):
    with pytest.raises(nex.InputError, match=message):
        nex.train(Fields(), network=network, **BRIEFLY)


@pytest.mark.parametrize(
    "network", [["network=custom", "network._target_=own.Net"], ["+network._target_=own.Net"]]
)
def test_a_hydra_target_is_trained_assessed_and_reported(cli, tmp_path, monkeypatch, network):
    (tmp_path / "own.py").write_text(
        "from torch import nn\n"
        "def Net(width):\n"
        "    return nn.Sequential(nn.Flatten(), nn.Linear(4, width))\n"
        "class Model:\n"
        "    sizes = (4, 4)\n"
        "    def sample(self, count, size, rng):\n"
        "        return (data := rng.normal(size=(count, size))), {'mean': data.mean(1)}\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    words = ["simulator._target_=own.Model", "loss=density", "output=run", "progress=false"]
    own = [*network, "+network.width=3"]
    assert cli("train", *words, *own, "schedule.epochs=1", "schedule.steps=2")[0] == 0
    words += ["estimator=run/estimator.safetensors", "assessment.count=50"]
    assert cli("assess", *words)[0] == 2
    code, printed, _ = cli("assess", *words, *own, "report=page.html")
    assert (code, "log_score" in printed) == (0, True)
    assert "Calibration at size 4" in (tmp_path / "run/page.html").read_text()


class Autoregression:
    """Standard normal margins whatever the correlation, whose error is near 0.75 / sqrt(size)."""

    sizes = (60, 60)

    def sample(self, count, size, rng):
        correlation, series = rng.uniform(-0.9, 0.9, count), rng.normal(size=(size, count))
        for t in range(1, size):
            series[t] = correlation * series[t - 1] + np.sqrt(1 - correlation**2) * series[t]
        return series.T, {"correlation": correlation}


def test_the_ordered_network_reads_the_order_and_skips_gaps():
    network = {"kind": "ordered", "lags": [1], "inner": [16], "outer": [32]}
    estimator = nex.train(Autoregression(), network=network, batch=64, **QUICK)
    data, truth = Autoregression().sample(300, 60, np.random.default_rng(0))
    found = estimator(data)["correlation"].value
    by_hand = (data[:, 1:] * data[:, :-1]).sum(1) / (data**2).sum(1)
    errors = [np.abs(each - truth["correlation"]).mean() for each in (found, by_hand)]
    assert errors[0] < 1.1 * errors[1]
    padded = np.pad(data, [(0, 0), (3, 2)], constant_values=np.nan)
    np.testing.assert_allclose(estimator(padded)["correlation"].value, found, atol=1e-4)
    with pytest.raises(nex.InputError, match="no value that is followed by others"):
        estimator([1, np.nan] * 30)
