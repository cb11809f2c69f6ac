"""The package's one error and one warning."""

import warnings
from pathlib import Path
from sys import _getframe


class InputError(ValueError):
    """Data, an argument or a file that cannot be used. The message gives cause and remedy."""


class FitWarning(UserWarning):
    """An answer was given, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a :class:`FitWarning` that points at the first caller outside the package."""
    package = str(Path(__file__).parent)
    frame, depth = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, FitWarning, stacklevel=depth)
