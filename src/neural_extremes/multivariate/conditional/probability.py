"""A probability, with what should be known about how it was found."""

from collections.abc import Sequence
from typing import Any, Self

from neural_extremes.core.errors import warn
from neural_extremes.core.estimate import Estimate


class Probability(Estimate):
    """An estimate with the ``numerical_error`` (a standard error) of its value, and ``notes``.

    If ``is_bound``, the model gave no such event, and the value is an upper bound.
    """

    __slots__ = ("is_bound", "notes", "numerical_error")
    is_bound: bool
    notes: tuple[str, ...]
    numerical_error: float

    @classmethod
    def bound(cls, bound: float, confidence: float, notes: Sequence[str]) -> Self:
        """The answer for an event that the model does not give. It warns."""
        note = (
            f"The model gave no such event, so {bound:.2g} is an upper bound and not an estimate."
        )
        warn(note)
        result = cls(float(bound), 0.0, float(bound), confidence).described([note, *notes])
        result.is_bound = True
        return result

    def described(self, notes: Sequence[str], numerical_error: float = 0.0) -> Self:
        """Complete a new estimate."""
        self.is_bound = False
        self.notes = tuple(notes)
        self.numerical_error = float(numerical_error)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        extras = {name: getattr(self, name) for name in Probability.__slots__}
        return Probability, super().__reduce__()[1], (None, extras)

    def __repr__(self) -> str:
        return "\n  ".join([super().__repr__(), *self.notes])
