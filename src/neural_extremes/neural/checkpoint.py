"""Estimators as files: the shipped ones, and the user's own."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from neural_extremes.core.errors import InputError
from neural_extremes.core.storage import PathLike, read_arrays, shipped_folder, write_arrays
from neural_extremes.neural.estimator import Estimator
from neural_extremes.neural.losses import make_loss
from neural_extremes.neural.network import DrawShapes, make_network

FORMAT_VERSION = 1


def contents(estimator: Estimator) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The weights and the metadata."""
    state = estimator.network.state_dict()
    return {name: value.cpu().numpy() for name, value in state.items()}, {
        "architecture": estimator.architecture,
        "layout": asdict(estimator.network.layout),
        "loss": estimator.loss.settings(),
        "sizes": estimator.sizes,
        "training": estimator.training,
    }


def save_estimator(estimator: Estimator, path: PathLike) -> None:
    write_arrays(path, "checkpoint", FORMAT_VERSION, *contents(estimator))


def estimator_from(weights: Mapping[str, np.ndarray], metadata: Mapping[str, Any]) -> Estimator:
    """The inverse of :func:`contents`."""
    loss = make_loss(**metadata["loss"])
    with torch.random.fork_rng(devices=[]):
        network = make_network(
            DrawShapes(**metadata["layout"]), loss.outputs, **metadata["architecture"]
        )
    network.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
    smallest, largest = metadata["sizes"]
    if not all(np.isfinite(value).all() for value in weights.values()):
        raise ValueError("weights that are not finite")
    return Estimator(
        network.eval(),
        metadata["architecture"],
        loss,
        (smallest, largest),
        metadata["training"],
    )


def load_estimator(path: PathLike) -> Estimator:
    """Read a checkpoint. No code that the file names is run."""
    weights, metadata = read_arrays(path, "checkpoint", FORMAT_VERSION)
    try:
        return estimator_from(weights, metadata)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} does not hold the network that it describes ({' '.join(str(error).split())}). "
            "Export the checkpoint again."
        ) from error


def shipped_path(name: str) -> Path:
    return shipped_folder("checkpoints") / f"{name}.safetensors"


@lru_cache(maxsize=32)
def _shipped(name: str) -> Estimator:
    return load_estimator(shipped_path(name))


def choose_estimator(
    given: Estimator | PathLike | None, shipped: str, kind: str, device: Any = None
) -> Estimator:
    """What a fit's ``estimator=`` and ``device=`` ask for, or else the ``shipped`` checkpoint."""
    if given is None:
        return _shipped(shipped).to(device)
    if not isinstance(given, Estimator | str) and not hasattr(given, "__fspath__"):
        raise InputError(f"estimator must be an Estimator or a checkpoint's path, not {given!r}.")
    estimator = given if isinstance(given, Estimator) else load_estimator(given)
    if estimator.kind != kind or estimator.loss.outputs == 1:
        raise InputError(
            f"This fit needs a {kind} network that gives intervals, not {estimator!r}. Train with "
            f"experiment={shipped} and loss=pinball, or call the estimator directly."
        )
    return estimator.to(device)
