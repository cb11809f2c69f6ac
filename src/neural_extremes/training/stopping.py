"""When the state of a run is saved, so that it goes on as if it had never stopped."""

import math
import signal
from pathlib import Path
from typing import Any

from lightning import Trainer
from lightning.pytorch.callbacks import Checkpoint

from neural_extremes.core.checks import check_count
from neural_extremes.training.signals import RESUME_NAME, Signals, Stopped


class Resumable(Checkpoint):
    """Saves after each whole epoch, and after the step at which a limit or a signal stops the run.

    Lightning ends an epoch that is cut short as it ends any other: it validates, counts towards
    the patience, and moves on to the next. So that state is never saved, only the one before.
    It also keeps ``max_steps``: a trainer that has that limit loses an epoch whenever it resumes
    at the end of one.
    """

    def __init__(self, folder: Path | None, signals: Signals, max_steps: int | None) -> None:
        self.folder = folder
        self.signals = signals
        self.max_steps = (
            math.inf if max_steps in (None, -1) else check_count("max_steps", max_steps)
        )

    def on_train_start(self, trainer: Trainer, *_: Any) -> None:
        trainer.should_stop |= trainer.global_step >= self.max_steps
        self.signals.listen()
        self.signals.deferring = True

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        trainer.should_stop |= trainer.global_step >= self.max_steps
        taken = trainer.fit_loop.epoch_loop.batch_idx + 1
        validates = trainer.is_last_batch or taken % (trainer.val_check_batch or math.inf) == 0
        # A state saved now would lose the validation that is due, or gradients half gathered.
        if not (validates or trainer.fit_loop._should_accumulate()):
            self._save_and_stop(trainer, trainer.should_stop)

    def on_train_epoch_end(self, trainer: Trainer, *_: Any) -> None:
        if trainer.is_last_batch:
            self._save_and_stop(trainer, True)

    def on_train_end(self, trainer: Trainer, *_: Any) -> None:
        self.signals.deferring = False
        if self.signals.received:
            raise Stopped(self.signals.received)

    def _save_and_stop(self, trainer: Trainer, due: bool) -> None:
        """A signal may reach one process alone, and all must save together."""
        signalled = trainer.strategy.reduce_boolean_decision(bool(self.signals.received), all=False)
        if self.folder is not None and (due or signalled):
            trainer.save_checkpoint(self.folder / RESUME_NAME)
        if signalled:
            raise Stopped(self.signals.received or signal.SIGTERM)
