"""One series of a fit beside its data, as the plots need it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neural_extremes.core.checks import check_number
from neural_extremes.core.intervals import interval_probabilities
from neural_extremes.univariate.frequency import Frequency
from neural_extremes.univariate.part import Part


@dataclass(frozen=True)
class View:
    """A series' curves and observed extremes.

    Attributes:
        name: The series' own, if it has one.
        method: ``"neural"`` or ``"mle"``.
        sign: -1 for the lower tail.
        count: The number of events that were fitted.
        part: Its fit.
        frequency: Its frequency, with one event a year if the rate is unknown.
        period_unit: ``"years"`` or ``"events"``.
    """

    name: Any
    method: str
    sign: float
    count: int
    part: Part
    frequency: Frequency
    period_unit: str

    @property
    def _kept(self) -> np.ndarray:
        """The columns of the sample that are shown: for a selection, those within the fit's
        reach.
        """
        if self.part.ranks is None:
            return np.arange(self.count)
        ranks = self.part.ranks[0]
        return np.flatnonzero(
            (ranks <= np.exp(-self.frequency.lowest[0])) & (np.diff(ranks, append=0) != 0)
        )

    @property
    def ranks(self) -> np.ndarray:
        """Those of :attr:`values`, falling to 1 for the most extreme."""
        return (
            self.count - self._kept if self.part.ranks is None else self.part.ranks[0, self._kept]
        )

    @property
    def values(self) -> np.ndarray:
        return self.sign * (
            self.part.origin[0] + self.part.unit[0] * self.part.sample[0, self._kept]
        )

    def rarity(self, passing: np.ndarray, exact: bool = False) -> np.ndarray:
        """That of the level which so many of the fitted events are expected to pass.

        Unless ``exact``, a rank r stands for the probability ``r / (count + 1)``.
        """
        chance = passing / (self.count + (not exact))
        if self.frequency.annual:
            return self.frequency.from_probability(chance)[0]
        return -np.log(chance * (1 if self.part.ranks is None else self.count))

    def rarity_of_period(self, period: float) -> float:
        period = check_number("The longest period", period, above=float(self.frequency.annual))
        return self.frequency.from_period(np.array([period]))[0, 0]

    def period(self, rarity: np.ndarray) -> np.ndarray:
        return self.frequency.to_period(rarity[None])[0]

    def levels(self, rarity: np.ndarray, confidence: float | None = None) -> np.ndarray:
        """The estimate and, given a confidence, the lower and upper bounds."""
        at = [0.5] if confidence is None else list(interval_probabilities(confidence))
        levels = self.sign * self.part.levels(rarity[None], at)[:, 0]
        return np.concatenate([levels[:1], np.sort(levels[1:], axis=0)])
