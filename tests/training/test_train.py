import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import stats
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import neural_extremes as nex
from neural_extremes.training.schedule import Schedule

# A few simulations are flagged by chance.
pytestmark = pytest.mark.filterwarnings("ignore:unlike_simulations")
ROOT = Path(__file__).parents[2]
TINY = [
    "experiment=gpd",
    "progress=false",
    "simulator.sizes=[10,60]",
    "schedule.steps=4",
    "schedule.batch=16",
    "schedule.validation=2",
]


class NormalMean:
    """With n observations the posterior of the mean is Normal(sum / (n + 1), 1 / (n + 1))."""

    sizes = (8, 8)

    def sample(self, count, size, rng):
        mean = torch.randn(count)
        return mean[:, None] + torch.randn(count, size), {"mean": mean}


def quick(**settings):
    network = {"inner": [16], "outer": [32], "compress": False, "pool_maximum": False}
    defaults = {
        "network": network,
        "epochs": 3,
        "steps": 120,
        "groups": 1,
        "batch": 256,
        "learning_rate": 0.02,
    }
    return nex.train(NormalMean(), progress=False, **defaults | settings)


def weights(path):
    return torch.cat([value.flatten() for value in nex.load(path).network.state_dict().values()])


@pytest.mark.parametrize(
    ("loss", "probability"),
    [
        ("absolute", 0.5),
        ("squared", 0.5),
        ("pinball", 0.5),
        ("interval", 0.5),
        ({"name": "conservative", "dead_band": 0}, 0.9),
    ],
)
def test_training_finds_the_closed_form_bayes_estimator(loss, probability):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(200, 1)) + rng.normal(size=(200, 8))
    estimate, posterior = quick(loss=loss)(data)["mean"], stats.norm(data.sum(axis=1) / 9, 1 / 3)
    assert np.abs(estimate.value - posterior.ppf(probability)).mean() < 0.05
    if loss in ("pinball", "interval"):
        assert np.abs(estimate.upper - posterior.ppf(0.975)).mean() < 0.08
    else:
        assert estimate.upper is None


def test_assessment_gives_the_closed_form_risks_of_the_baselines():
    baselines = {"sample mean": lambda data: {"mean": data.mean(axis=1)}}
    table = nex.assess(quick(loss="squared"), NormalMean(), count=8000, baselines=baselines).by_size
    expected = {"neural": 1 / 9, "sample mean": 1 / 8, "constant": 1}
    assert table["risk"].loc["mean", 8].to_dict() == pytest.approx(expected, rel=0.06)


def test_a_seed_fixes_the_result_and_leaves_the_global_generator_alone():
    state, data = torch.get_rng_state(), np.arange(8) / 8
    first, again, other = (
        quick(epochs=1, steps=3, seed=seed)(data)["mean"].value for seed in (1, 1, 2)
    )
    assert first == again != other
    assert torch.equal(state, torch.get_rng_state())


def test_each_step_and_rank_simulates_afresh_and_validation_is_fixed():
    plan, simulator = Schedule(validation=1), NormalMean()
    steps = [plan.training_step(simulator, 0, rank, step) for rank in (0, 1) for step in (0, 1)]
    validation = [plan.validation_set(simulator, 0) for _ in range(2)]
    assert len({group.data[0, 0] for step in [*steps, *validation] for group in step}) == 10


def test_training_stops_early_and_returns_its_best_state():
    record = quick(epochs=200, steps=2, patience=2, learning_rate=0.5).training
    assert record["steps"] == record["best_step"] + 4 < 400


def test_an_estimator_checks_its_data():
    estimator = quick(epochs=1, steps=1)
    with pytest.warns(nex.FitWarning, match="outside the trained 8 to 8"):
        estimator(np.zeros(30))
    for data, message in [
        (np.zeros((2, 8, 3)), "Give data as"),
        (["a"] * 8, "numbers"),
        ([np.nan] * 8, "no complete"),
    ]:
        with pytest.raises(nex.InputError, match=message):
            estimator(data)


def test_a_run_logs_to_tensorboard_and_exports_what_fit_gpd_and_assess_load(
    cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert (
        cli(
            "train", *TINY, "schedule.epochs=2", "simulator/shape=uniform", "simulator.shape.low=0"
        )[0]
        == 0
    )
    (export,) = tmp_path.glob("runs/gpd/*/estimator.safetensors")
    tags = EventAccumulator(str(export.parent / "tensorboard")).Reload().Tags()
    assert {
        "risk/training",
        "risk/validation",
        "risk/best_constant",
        "coverage/95",
        "learning_rate",
    } <= set(tags["scalars"])
    assert tags["images"] == ["estimate_against_truth"]
    assert any(
        b"_hparams_" in log.read_bytes() for log in export.parent.glob("tensorboard/events*")
    )
    assert nex.load(export).training["config"]["simulator"]["shape"]["low"] == 0

    data = stats.genpareto.rvs(0.3, size=50, random_state=0)
    assert (
        nex.fit_gpd(data, 0, estimator=export).quantile(0.99).value
        != nex.fit_gpd(data, 0).quantile(0.99).value
    )
    code, _, error = cli(
        "assess",
        *TINY,
        f"estimator={export}",
        "assessment.sizes=[20]",
        "assessment.count=20",
        "output=.",
    )
    assert (code, "other simulator settings" in error) == (0, True)
    assert "posterior" in (tmp_path / "gpd.assessment.csv").read_text()


def test_multirun_trains_once_per_value(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("train", *TINY, "--multirun", "schedule.epochs=1", "seed=1,2")[0] == 0
    seeds = [
        nex.load(path).training["config"]["seed"]
        for path in tmp_path.glob("runs/gpd/*/*/estimator.safetensors")
    ]
    assert sorted(seeds) == [1, 2]


def test_a_killed_run_resumes_to_the_weights_of_an_unbroken_one(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = [*TINY, "schedule.epochs=30", "schedule.patience=30"]
    with subprocess.Popen(
        [sys.executable, ROOT / "train/train.py", *settings, "output=killed"]
    ) as process:
        while process.poll() is None and not (tmp_path / "killed/last.ckpt").exists():
            time.sleep(0.02)
        time.sleep(0.05)
        process.kill()
    assert not (tmp_path / "killed/estimator.safetensors").exists()
    assert cli("train", *settings, "output=killed")[0] == 2
    assert cli("train", *settings, "resume=killed", "seed=9")[0] == 2
    assert cli("train", *settings, "resume=killed")[0] == 0
    assert cli("train", *settings, "output=whole")[0] == 0
    torch.testing.assert_close(
        *(weights(f"{run}/estimator.safetensors") for run in ("killed", "whole")),
        atol=1e-4,
        rtol=1e-4,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Choose a model"),
        (["experiment=gdp"], "Could not find 'experiment/gdp'"),
        (["experiment=gpd", "epochs=3"], "Could not override 'epochs'"),
        (["experiment=gpd", "schedule.steps=0"], "steps must be"),
        (["experiment=gpd", "simulator.scale.low=-1"], "low > 0"),
        (["experiment=gpd", "resume=nowhere"], "no run to resume"),
        ([*TINY, "network=gev"], "use network=deepsets"),
        (["simulator._target_=absent.Model"], "cannot be made"),
    ],
)
def test_a_bad_config_exits_with_2_and_its_cause(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    code, _, error = cli("train", *arguments)
    assert code == 2
    assert message in error
    assert "Traceback" not in error


def test_the_page_on_your_own_model_runs(cli, tmp_path, monkeypatch):
    page = (ROOT / "docs/your-own-model.md").read_text()
    model, *steps = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "storm_totals.py").write_text(model)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    exec("\n".join(steps), names)
    table = names["assessment"].by_size
    risk = table["risk"].unstack("method").drop(30, level="size")
    assert (risk["neural"] < 0.6 * risk["constant"]).all()
    assert table["coverage"].xs("neural", level="method").between(0.91, 0.985).all()
    estimator, record = names["estimator"], names["record"]
    assert (estimator.status(record), estimator.status(100 * record)) == (
        "ok",
        "unlike_simulations",
    )
    with pytest.warns(
        nex.FitWarning, match="unlike_simulations: 1 of 2 data sets, such as number 1"
    ):
        estimator([record, 100 * record])

    lines = re.findall(r"^neural-extremes (.*)", page.replace("\\\n", ""), re.MULTILINE)
    shorter = ["schedule.epochs=1", "schedule.steps=2", "assessment.count=20", "progress=false"]
    assert [cli(*line.split(), *shorter)[0] for line in lines] == [0, 0]


def test_two_processes_simulate_different_data_and_write_one_checkpoint(tmp_path):
    (tmp_path / "logged.py").write_text(
        "import os\n"
        "class Logged:\n"
        "    sizes = (8, 8)\n"
        "    def sample(self, count, size, rng):\n"
        "        mean = rng.normal(size=count)\n"
        "        with open(f'draws{os.getpid()}.txt', 'a') as file:\n"
        "            print(mean[0], file=file)\n"
        "        return rng.normal(mean[:, None], size=(count, size)), {'mean': mean}\n"
    )
    overrides = ["simulator._target_=logged.Logged", "trainer=ddp", "progress=false", "output=run"]
    overrides += [
        "schedule.epochs=2",
        "schedule.steps=5",
        "schedule.groups=1",
        "schedule.validation=2",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "neural_extremes", "train", *overrides],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    first, second = (set(path.read_text().split()) for path in tmp_path.glob("draws*.txt"))
    assert (len(first - second), len(second - first)) == (10, 10)
    assert done.stdout.count("Written to") == 1
    assert nex.load(*tmp_path.rglob("*.safetensors")).training["steps"] == 10
