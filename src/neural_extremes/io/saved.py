"""Save and load fits and estimators."""

from typing import Any

from neural_extremes.core.arrays import is_instance
from neural_extremes.core.errors import InputError
from neural_extremes.core.storage import PathLike, read_arrays, stored_kind, write_arrays
from neural_extremes.io import stored_types
from neural_extremes.io.encoding import Encoder, decode
from neural_extremes.univariate.lazy import LazyFit

FORMAT_VERSION = 1


def save(fit: Any, path: PathLike) -> None:
    """Write any fit, or a trained estimator, as safetensors. An earlier file stays whole if this
    fails.

    A fit's file holds the data that its answers need, and any network that it uses.
    """
    if is_instance(fit, "neural_extremes.neural.estimator", "Estimator"):
        from neural_extremes.neural.checkpoint import save_estimator

        save_estimator(fit, path)
        return
    fit = fit.compute() if isinstance(fit, LazyFit) else fit
    if stored_types.name_of(fit) not in stored_types.FITS:
        raise InputError(f"save takes a fit or a trained Estimator, not a {type(fit).__name__}.")
    encoder = Encoder()
    content = encoder(fit)
    write_arrays(path, "fit", FORMAT_VERSION, encoder.arrays, {"content": content})


def load(path: PathLike) -> Any:
    """Read what :func:`save` or a training run wrote. No code that the file names is run."""
    if stored_kind(path) == "checkpoint":
        from neural_extremes.neural.checkpoint import load_estimator

        return load_estimator(path)
    arrays, metadata = read_arrays(path, "fit", FORMAT_VERSION)
    try:
        if metadata["content"][1] not in stored_types.FITS:
            raise ValueError("no fit")
        return decode(metadata["content"], arrays)
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"{path} does not hold the fit that it describes ({error!r}). Save the fit again."
        ) from error
