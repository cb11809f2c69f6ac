"""The state from which a stopped run goes on."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from neural_extremes.core.errors import InputError
from neural_extremes.core.outputs import replacing
from neural_extremes.training.signals import RESUME_NAME


def save_state(state: Mapping[str, Any], path: Path) -> None:
    """A run that is killed while it writes keeps the state before."""
    path.parent.resolve().mkdir(parents=True, exist_ok=True)
    summed = torch.serialization.get_crc32_options()
    torch.serialization.set_crc32_options(True)
    try:
        with replacing(path) as temporary, temporary.open("wb") as file:
            torch.save(state, file)
    finally:
        torch.serialization.set_crc32_options(summed)


def _check_whole(path: Path) -> None:
    """Torch writes a ZIP archive with a checksum for each part, but reads none of them."""
    with zipfile.ZipFile(path) as archive:
        # Torch would leave a part that is marked as a folder unread, and its tensor unset.
        marked = any(part.external_attr for part in archive.infolist())
        if marked or archive.testzip() is not None:
            raise zipfile.BadZipFile


def state_to_resume(
    folder: Path | None, resume: bool, config: Mapping[str, Any]
) -> dict[str, Any] | None:
    """What the run in ``folder`` saved, checked against ``config``; None for a new run."""
    path = None if folder is None else folder / RESUME_NAME
    if path is None or not path.is_file():
        if resume:
            raise InputError(
                f"There is no run to resume in {folder}. Give the output folder of a run that "
                "has saved its state."
            )
        return None
    if not resume:
        raise InputError(
            f"{folder} already holds a run. Resume it, or choose another output folder."
        )
    try:
        _check_whole(path)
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
