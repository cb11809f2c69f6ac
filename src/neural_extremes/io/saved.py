"""Save and load what took time to make."""

from typing import TYPE_CHECKING

from neural_extremes.errors import InputError
from neural_extremes.storage import PathLike

if TYPE_CHECKING:
    from neural_extremes.neural.estimator import Estimator


def save(estimator: "Estimator", path: PathLike) -> None:
    """Write a trained estimator as safetensors. An earlier file stays whole if this fails."""
    from neural_extremes.neural.estimator import Estimator

    if not isinstance(estimator, Estimator):
        raise InputError(f"save takes a trained Estimator, not a {type(estimator).__name__}.")
    estimator.save(path)


def load(path: PathLike) -> "Estimator":
    """Read what :func:`save` or a training run wrote. No code that the file names is run."""
    from neural_extremes.neural.estimator import load_estimator

    return load_estimator(path)
