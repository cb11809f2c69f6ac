"""The state from which a stopped run goes on."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from neural_extremes.core.errors import InputError

RESUME_NAME = "last.ckpt"


def state_to_resume(
    folder: Path | None, resume: bool, config: Mapping[str, Any]
) -> dict[str, Any] | None:
    """What the run in ``folder`` saved, checked against ``config``; None for a new run."""
    path = None if folder is None else folder / RESUME_NAME
    if path is None or not path.is_file():
        if resume:
            raise InputError(
                f"There is no run to resume in {folder}. Give the output folder of a run that "
                "finished at least one epoch."
            )
        return None
    if not resume:
        raise InputError(
            f"{folder} already holds a run. Resume it, or choose another output folder."
        )
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
        changed = [key for key, value in config.items() if state["config"][key] != value]
    except Exception as error:  # A damaged archive fails in many unrelated ways.
        raise InputError(
            f"{path} is truncated or damaged, so the run cannot be resumed. Delete it and train "
            "again without resume: the same seed gives the same run."
        ) from error
    if changed:
        raise InputError(
            f"The run to resume had other settings for: {', '.join(changed)}. Repeat its "
            "overrides, or start a new run."
        )
    return state
