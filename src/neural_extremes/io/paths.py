"""The files that a command line names."""

import glob
import os
from collections.abc import Sequence

from neural_extremes.core.errors import InputError
from neural_extremes.io.extras import is_zarr


def is_pattern(path: str) -> bool:
    return not os.path.exists(path) and glob.escape(path) != path


def matches(given: str) -> list[str]:
    """What a pattern matches. A plain path matches itself."""
    pattern = os.path.expanduser(given)
    return sorted(glob.glob(pattern, recursive=True)) if is_pattern(given) else [given]


def find_files(given: Sequence[str]) -> list[str]:
    """The files and Zarr stores that some paths and patterns name, each once."""
    found = []
    for each in given:
        paths = matches(each)
        if not paths:
            raise InputError(f"No file matches {each}. Check the pattern and the folder.")
        found += paths
    for path in found:
        if os.path.isdir(path) and not is_zarr(path):
            raise InputError(
                f"{path} is a folder, and no Zarr store. For the files in it, give a pattern such "
                f"as '{os.path.join(path, '*.nc')}'."
            )
    return list({os.path.realpath(path): path for path in found}.values())
