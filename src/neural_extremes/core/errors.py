"""The package's one error and one warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from sys import _getframe

_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


class InputError(ValueError):
    """The data, an argument or a file cannot be used. The message says why, and what to do.

    It is a ``ValueError``. A command prints the message and exits with the code 2.
    """


class FitWarning(UserWarning):
    """An answer was given, but there is a reason to doubt it. The message gives the reason.

    The doubts of a fit stay in its ``status`` and ``notes``. To stop at any warning, use
    ``warnings.simplefilter("error", nex.FitWarning)``.
    """


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect what :func:`warn` would say. Unlike ``catch_warnings``, this is safe in threads."""
    messages: list[str] = []
    token = _HELD.set(messages)
    try:
        yield messages
    finally:
        _HELD.reset(token)


def warn(message: str) -> None:
    """Issue a :class:`FitWarning` that points at the first caller outside the package."""
    held = _HELD.get()
    if held is not None:
        held.append(message)
        return
    package = str(Path(__file__).parents[1])
    frame, depth = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, FitWarning, stacklevel=depth)
