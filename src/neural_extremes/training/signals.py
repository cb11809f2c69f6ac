"""A signal ends training with a failure and the way to resume, once the step is saved."""

import shlex
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, Self

#: From Ctrl+C; from ``kill`` or a scheduler's time limit; and from a terminal that was closed.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")
RESUME_NAME = "last.ckpt"


class Stopped(SystemExit):
    """A signal stopped the run. As in a shell, the exit code is 128 plus its number."""

    def __init__(self, number: int) -> None:
        super().__init__(128 + number)
        self.name = signal.Signals(number).name


class Signals:
    """The handler of the signals that ask a run to stop.

    Attributes:
        deferring: Whether the steps are running, so that a first signal waits for the end of one.
        received: The number of the signal that waits; 0 if there is none.
    """

    def __init__(self) -> None:
        self.deferring = False
        self.received = 0
        self._earlier: dict[int, Any] = {}

    def __call__(self, number: int, frame: FrameType | None) -> None:
        earlier = self._earlier[number]
        if callable(earlier) and earlier is not signal.default_int_handler:
            earlier(number, frame)
        # A scheduler may send its signal twice, but a second Ctrl+C means "now".
        if not self.deferring or self.received == number == signal.SIGINT:
            raise Stopped(number)
        self.received = number

    def __reduce__(self) -> tuple[Any, ...]:
        return Signals, ()  # A spawned process has its own handlers.

    def listen(self) -> None:
        """Take the signals, also from Lightning, whose SIGTERM ends a run as if it succeeded."""
        for number in self._earlier:
            signal.signal(number, self)

    @contextmanager
    def caught(self, folder: Path | None) -> Iterator[Self]:
        """Listen within the block, and say how to go on if a signal ends it."""
        if threading.current_thread() is threading.main_thread():
            numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
            self._earlier = {
                number: handler
                for number in numbers
                if (handler := signal.getsignal(number)) not in (signal.SIG_IGN, None)
            }
        try:
            self.listen()
            yield self
        except Stopped as stop:
            print(f"Training was stopped by {stop.name}. {_way_on(folder)}", file=sys.stderr)
            raise
        finally:
            for number, handler in self._earlier.items():
                signal.signal(number, handler)


def _way_on(folder: Path | None) -> str:
    if folder is None:
        return "It cannot be resumed, since it had no output folder."
    if not (folder / RESUME_NAME).is_file():
        return "It had taken no step, so there is nothing to resume. Start it again."
    return (
        f"To resume it, repeat the command with {shlex.quote(f'resume={folder}')}, or the call "
        "with resume=True."
    )
