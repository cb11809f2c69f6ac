"""Save and load fits and estimators."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from neural_extremes.core.arrays import is_instance
from neural_extremes.core.errors import InputError
from neural_extremes.core.registry import RESULTS, imported
from neural_extremes.core.storage import PathLike, read_arrays, stored_kind, write_arrays
from neural_extremes.io.encoding import Decoder, Encoder
from neural_extremes.univariate.lazy import LazyFit

if TYPE_CHECKING:
    from torch import nn

FORMAT_VERSION = 2
#: The array that holds the state's JSON. The header of a safetensors file has a limited size.
_STATE = "state.json"
_RESULT_NAMES = {f"neural_extremes.{path}": name for name, path in RESULTS.items()}


def save(fit: Any, path: PathLike) -> None:
    """Write a fit or a trained estimator to one file, which later releases will open.

    The file holds what was fitted, the data that its answers need, and any network that it uses.

    Args:
        fit: The result of any fit, or an ``Estimator``. A lazy fit is computed first.
        path: Where to write. An earlier file there stays whole if writing fails.

    Raises:
        InputError: ``fit`` is no fit, or the file cannot be written.
    """
    if is_instance(fit, "neural_extremes.neural.estimator", "Estimator"):
        from neural_extremes.neural.checkpoint import save_estimator

        save_estimator(fit, path)
        return
    fit = fit.compute() if isinstance(fit, LazyFit) else fit
    name = _RESULT_NAMES.get(f"{type(fit).__module__}.{type(fit).__qualname__}")
    if name is None:
        raise InputError(f"save takes a fit or a trained Estimator, not a {type(fit).__name__}.")
    encoder = Encoder()
    text = json.dumps(encoder(fit._state())).encode()
    arrays = encoder.arrays | {_STATE: np.frombuffer(text, np.uint8)}
    write_arrays(path, "fit", FORMAT_VERSION, arrays, {"result": name})


def load(path: PathLike, *, network: "nn.Module | None" = None) -> Any:
    """Read what :func:`save` or a training run wrote. No code that the file names is run.

    Args:
        path: A file from this release or an earlier one.
        network: For an estimator that was trained with your own module, a new one like it. The
            weights go into a copy.

    Returns:
        The fit or the ``Estimator``, which gives the answers that it gave when it was saved.

    Raises:
        InputError: The file is missing, damaged, or from a newer release; or ``network`` is not
            the one that it was trained with.
    """
    if stored_kind(path) == "checkpoint" or network is not None:
        from neural_extremes.neural.checkpoint import load_estimator

        return load_estimator(path, network)
    arrays, metadata = read_arrays(path, "fit", FORMAT_VERSION)
    try:
        if metadata["format_version"] == 1:
            from neural_extremes.io.migration.format1 import migrate

            name, state = migrate(metadata["content"], arrays)
        else:
            name = metadata["result"]
            state = Decoder(arrays)(json.loads(arrays[_STATE].tobytes()))
        return imported(RESULTS[name])._from_state(state)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"{path} does not hold the fit that it describes ({error!r}). Save the fit again."
        ) from error
