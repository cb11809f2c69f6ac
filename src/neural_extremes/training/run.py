"""Train an estimator for any simulator."""

import json
import logging
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import (
    Callback,
    EarlyStopping,
    LearningRateMonitor,
    ModelCheckpoint,
)
from lightning.pytorch.loggers import TensorBoardLogger

from neural_extremes.core.checks import check_choice, check_count
from neural_extremes.core.errors import InputError
from neural_extremes.core.storage import PathLike
from neural_extremes.neural.checkpoint import save_estimator
from neural_extremes.neural.estimator import Estimator
from neural_extremes.neural.losses import make_loss
from neural_extremes.neural.network import DrawShapes, make_network
from neural_extremes.simulators.base import Simulator, size_range
from neural_extremes.training.local import LoopbackDDP
from neural_extremes.training.module import Training
from neural_extremes.training.schedule import Schedule

EXPORT_NAME = "estimator.safetensors"
_RESUME_NAME = "last"


def train(
    simulator: Simulator,
    *,
    loss: str | Mapping[str, Any] = "pinball",
    network: Mapping[str, Any] | None = None,
    seed: int = 0,
    output: PathLike | None = None,
    resume: bool = False,
    progress: bool = True,
    trainer: Mapping[str, Any] | None = None,
    prior: Mapping[str, Any] | None = None,
    **schedule: Any,
) -> Estimator:
    """Train a neural Bayes estimator on fresh simulations, and return its best validated state.

    Args:
        simulator: An object with ``sizes`` and ``sample(count, size, rng)``.
        loss: ``absolute``, ``squared``, ``pinball``, ``interval`` or ``conservative``; or a dict
            of such a ``name`` and its settings. ``pinball`` and ``interval`` give intervals.
        network: Settings of the network. Its ``kind`` is ``deepsets`` unless given.
        seed: Fixes the initial weights and every simulation.
        output: A folder for TensorBoard logs, the state to resume from and the exported
            ``estimator.safetensors``. Without it nothing is written.
        resume: Continue the run in ``output`` from its last finished epoch.
        progress: Show a progress bar.
        trainer: Further arguments of ``lightning.Trainer``, such as ``accelerator``.
        prior: A description of the simulator, to keep in the checkpoint.
        **schedule: ``epochs``, ``steps``, ``batch``, ``groups``, ``batch_decay``,
            ``learning_rate``, ``patience`` and ``validation``.
    """
    started = time.perf_counter()
    sizes, seed = size_range(simulator), check_count("seed", seed)
    for name in schedule:
        check_choice("training setting", name, [field.name for field in fields(Schedule)])
    plan = Schedule(**schedule)
    objective = make_loss(loss) if isinstance(loss, str) else make_loss(**loss)
    architecture = {"kind": "deepsets", **(network or {})}
    described = {"class": type(simulator).__name__, "sizes": sizes}
    config = {
        "simulator": prior or described,
        "network": architecture,
        "loss": objective.settings(),
        "schedule": asdict(plan),
        "seed": seed,
    }
    config = json.loads(json.dumps(config, default=lambda value: value.tolist()))
    folder = None if output is None else Path(output)
    state = _state_to_resume(folder, resume)

    validation = plan.validation_set(simulator, seed)
    with _contained(seed):
        model = make_network(DrawShapes.of(validation[0]), objective.outputs, **architecture)
        model.calibrate(validation)
        module = Training(model, simulator, objective, plan, validation, config)
        runner = _trainer(plan, folder, progress, trainer or {})
        runner.fit(module, ckpt_path=state)

    if "weights" not in module.best:
        raise InputError("No validation gave a finite risk. Lower the learning rate.")
    model.load_state_dict(module.best["weights"])
    record = {
        "config": config,
        "steps": runner.global_step,
        "best_step": module.best["step"],
        "validation_risk": module.best["risk"],
        "constant_risk": module.constant_risk,
        "seconds": round(time.perf_counter() - started),
    }
    estimator = Estimator(model.cpu().eval(), config["network"], objective, sizes, record)
    if folder is not None and runner.is_global_zero:
        save_estimator(estimator, folder / EXPORT_NAME)
    return estimator


def _state_to_resume(folder: Path | None, resume: bool) -> Path | None:
    state = None if folder is None else folder / f"{_RESUME_NAME}.ckpt"
    found = state is not None and state.is_file()
    if resume and not found:
        raise InputError(
            f"There is no run to resume in {folder}. Give the output folder of a run that "
            "finished at least one epoch."
        )
    if found and not resume:
        raise InputError(
            f"{folder} already holds a run. Resume it, or choose another output folder."
        )
    return state if resume else None


def _trainer(
    plan: Schedule, folder: Path | None, progress: bool, settings: Mapping[str, Any]
) -> lightning.Trainer:
    callbacks: list[Callback] = [EarlyStopping("risk/validation", patience=plan.patience)]
    if folder is not None:
        keep = ModelCheckpoint(
            folder, _RESUME_NAME, enable_version_counter=False, save_on_train_epoch_end=True
        )
        callbacks += [keep, LearningRateMonitor("step")]
    defaults: dict[str, Any] = {
        "accelerator": "cpu",
        "max_epochs": plan.epochs,
        "callbacks": callbacks,
        "logger": folder is not None
        and TensorBoardLogger(folder, name="", version="tensorboard", default_hp_metric=False),
        "enable_checkpointing": folder is not None,
        "enable_progress_bar": progress,
        "enable_model_summary": False,
        "log_every_n_steps": min(50, plan.steps),
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
    }
    local = settings.get("strategy") == "ddp" and settings.get("num_nodes", 1) == 1
    try:
        return lightning.Trainer(
            **{**defaults, **settings, **({"strategy": LoopbackDDP()} if local else {})}
        )
    except Exception as error:  # Lightning raises several unrelated types for a bad setting.
        raise InputError(
            f"Lightning refuses the trainer settings {dict(settings)}: {error}"
        ) from None


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """Seed torch for the run alone, and silence Lightning's advice on loaders that hold no data."""
    logger = logging.getLogger("lightning.pytorch")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with torch.random.fork_rng(devices=[]), warnings.catch_warnings():
            torch.default_generator.manual_seed(seed)
            warnings.filterwarnings("ignore", ".*(many workers|exists and is not empty|LeafSpec)")
            # Every process validates on the same set, so there is nothing to synchronise.
            warnings.filterwarnings("ignore", ".*sync_dist=True")
            yield
    finally:
        logger.setLevel(level)
