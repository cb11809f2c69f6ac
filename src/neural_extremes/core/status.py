"""What is wrong with, or worth knowing about, each series of a batch."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from neural_extremes.core.errors import InputError, warn


class Severity(IntEnum):
    FAILURE = 0  #: No answer: an error for one series, NaN and a status in a batch.
    DOUBT = 1  #: An answer, with a status and a warning.
    NOTICE = 2  #: A sound answer by another route than was asked for: a warning.
    NOTE = 3  #: Listed among the fit's notes.


@dataclass(frozen=True)
class Finding:
    """A short code, and a sentence with cause and remedy whose ``{fields}`` are facts."""

    code: str
    severity: Severity
    text: str


@dataclass(frozen=True)
class Findings:
    """Which findings hold for which series, with the facts that their sentences quote.

    Attributes:
        count: The number of series.
        masks: For each finding that holds anywhere, ``(series,)`` booleans.
        facts: ``(series,)`` numbers by name.
    """

    count: int
    masks: Mapping[Finding, np.ndarray]
    facts: Mapping[str, np.ndarray]

    @classmethod
    def of(
        cls, count: int, masks: Mapping[Finding, np.ndarray], facts: Mapping[str, np.ndarray]
    ) -> "Findings":
        """Keep what holds anywhere. A series that fails keeps its first failure alone."""
        failed, kept = np.zeros(count, bool), {}
        for finding in sorted(masks, key=lambda finding: finding.severity):
            mask = masks[finding] & ~failed
            if mask.any():
                kept[finding] = mask
                failed = failed | mask if finding.severity == Severity.FAILURE else failed
        return cls(count, kept, facts)

    @classmethod
    def join(cls, parts: Sequence["Findings"], order: Iterable[Finding]) -> "Findings":
        """Consecutive parts of a batch as one, with the findings ranked by ``order``."""
        total, start = sum(part.count for part in parts), 0
        masks: dict[Finding, np.ndarray] = defaultdict(lambda: np.zeros(total, bool))
        for part in parts:
            for finding, mask in part.masks.items():
                masks[finding][start : start + part.count] = mask
            start += part.count
        facts = {
            name: np.concatenate([part.facts[name] for part in parts]) for name in parts[0].facts
        }
        return cls(total, {finding: masks[finding] for finding in order if finding in masks}, facts)

    def holds(self, finding: Finding) -> np.ndarray:
        return self.masks.get(finding, np.zeros(self.count, bool))

    def up_to(self, severity: Severity) -> dict[Finding, np.ndarray]:
        """The findings that are at least this severe."""
        return {
            finding: mask for finding, mask in self.masks.items() if finding.severity <= severity
        }

    @property
    def failed(self) -> np.ndarray:
        return np.any([np.zeros(self.count, bool), *self.up_to(Severity.FAILURE).values()], axis=0)

    def codes(self) -> np.ndarray:
        """Per series, ``"ok"`` or the code of its first failure or doubt."""
        problems = self.up_to(Severity.DOUBT)
        first = np.argmax([*problems.values(), np.ones(self.count, bool)], axis=0)
        return np.array([*(finding.code for finding in problems), "ok"])[first]

    def sentence(self, finding: Finding, row: int) -> str:
        return finding.text.format(**{name: fact[row] for name, fact in self.facts.items()})

    def sentences(self, row: int, severity: Severity = Severity.NOTE) -> list[str]:
        """All that holds for one series."""
        held = (finding for finding, mask in self.up_to(severity).items() if mask[row])
        return [self.sentence(finding, row) for finding in held]

    def summary(self, name: Callable[[int], str], severity: Severity = Severity.NOTE) -> list[str]:
        """A sentence per finding: how many series it concerns, and what it says of the first."""
        return [
            f"{finding.code}: {mask.sum():,} of {self.count:,} series, such as "
            f"{name(int(mask.argmax()))}. {self.sentence(finding, int(mask.argmax()))}"
            for finding, mask in self.up_to(severity).items()
        ]

    def report(self, name: Callable[[int], str] | None) -> None:
        """Raise for a single series (``name`` is None) that failed; otherwise warn once."""
        if name is None and self.failed[0]:
            raise InputError(self.sentences(0)[0])
        if self.up_to(Severity.NOTICE):
            if name is None:
                warn(" ".join(self.sentences(0, Severity.NOTICE)))
            else:
                lost = f"{self.failed.sum():,} series could not be fitted and got NaN. " * bool(
                    self.failed.any()
                )
                warn(
                    "\n".join(
                        [f"{lost}See .status and .notes.", *self.summary(name, Severity.NOTICE)]
                    )
                )
