"""Each shipped checkpoint belongs to its committed config and to its shipped assessment."""

import hydra
import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

import neural_extremes as nex
from neural_extremes.assessment.study import study_for
from neural_extremes.core.storage import shipped_folder
from neural_extremes.multivariate.box.shipped import FIRST_REVISION, shipped_estimator
from neural_extremes.neural.checkpoint import shipped_path
from neural_extremes.simulators.base import Stream, draw
from neural_extremes.simulators.copulas import Inverted, Logistic

NAMES = sorted(path.stem for path in (shipped_folder("configs") / "experiment").iterdir())
NAMES.remove("from_file")  # It is trained for one user's file.


def experiment(name):
    with hydra.initialize_config_dir(str(shipped_folder("configs")), version_base="1.3"):
        return hydra.compose("config", [f"experiment={name}", "output=."])


def test_every_checkpoint_has_a_config_and_together_they_are_under_10_mb():
    folder = shipped_folder("checkpoints")
    assert sorted(path.stem for path in folder.glob("*.safetensors")) == NAMES
    assert sum(path.stat().st_size for path in folder.rglob("*.*")) < 10**7


@pytest.mark.parametrize("name", NAMES)
def test_checkpoint_was_trained_by_its_committed_config(name):
    trained, committed = (
        nex.load(shipped_path(name)).training["config"],
        OmegaConf.to_container(experiment(name), resolve=True),
    )
    assert trained == {key: committed[key] for key in trained}


@pytest.mark.parametrize("name", NAMES)
def test_shipped_assessment_comes_from_the_shipped_weights(name):
    config, estimator = experiment(name), nex.load(shipped_path(name))
    simulator, size = (
        hydra.utils.instantiate(config.simulator, _convert_="all"),
        config.assessment.sizes[0],
    )
    study = study_for(estimator, simulator)
    simulation = draw(
        study.simulator or simulator,
        config.assessment.count,
        size,
        config.seed,
        Stream.ASSESSMENT,
        size,
        1,
    )
    estimates = study.methods["neural"](simulation, 0.95).estimates
    risks = {
        key: np.ma.masked_invalid(np.abs(estimates[key].value - truth)).mean()
        for key, truth in study.truth(simulation).items()
    }
    table = pd.read_csv(shipped_path(name).with_suffix(".assessment.csv"))
    shipped = table.query("size == @size and group == 'all' and method == 'neural'")
    assert risks == pytest.approx(shipped.set_index("quantity")["risk"].to_dict(), rel=1e-3)


def test_the_first_box_network_keeps_the_risk_that_it_was_released_with():
    estimator = shipped_estimator(FIRST_REVISION)
    simulator = hydra.utils.instantiate(estimator.training["config"]["simulator"], _convert_="all")
    simulation = draw(simulator, 4000, 300, 0, Stream.ASSESSMENT, 300, 1)
    found = study_for(estimator, simulator).methods["neural"](simulation, 0.95).estimates
    errors = found["log_share"].value - simulation.targets["log_share"]
    assert np.abs(errors).mean() == pytest.approx(4.0068, rel=1e-3)  # From 0.2's assessment.


@pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
def test_a_copula_network_flags_another_family_and_hardly_ever_its_own():
    own = Logistic(np.linspace(0.1, 0.95, 300))
    shares = [
        np.mean(nex.fit_copula(pairs, "logistic", censor_quantile=0).status != "ok")
        for pairs in (own.sample(500, seed=0), Inverted(Logistic([0.5] * 50)).sample(500, seed=0))
    ]
    assert shares[0] < 0.03
    assert shares[1] > 0.9  # The deviance alone catches half.
