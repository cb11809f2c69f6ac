"""Between the rarity of a level and the user's probabilities and periods."""

from dataclasses import dataclass

import numpy as np

from neural_extremes.core.errors import InputError


@dataclass(frozen=True)
class Frequency:
    """How often each series passes the level of rarity 0. Fields are ``(series,)``.

    Attributes:
        share: The chance that one event does.
        rate: The times a year that it happens; None if unknown.
        lowest: The least rarity that the fit describes.
        highest: The greatest rarity that it was trained for.
        annual: The events are annual maxima, whose rarity is ``-log(-log F)``.
    """

    share: np.ndarray
    rate: np.ndarray | None
    lowest: np.ndarray
    highest: np.ndarray
    annual: bool = False

    def require_rate(self) -> np.ndarray:
        if self.rate is None:
            raise InputError(
                "A return period needs the rate of the observations. Give per_year (365 for daily "
                "values), or data with a time index. Quantiles need neither."
            )
        return self.rate[:, None]

    def from_probability(self, beyond: np.ndarray) -> np.ndarray:
        """``(series, asked)`` rarities of the levels exceeded with the probabilities ``beyond``."""
        return np.log(self.share[:, None] / (-np.log1p(-beyond) if self.annual else beyond))

    def from_period(self, period: np.ndarray) -> np.ndarray:
        return (
            self.from_probability(1 / period)
            if self.annual
            else np.log(self.require_rate() * period)
        )

    def to_probability(self, rarity: np.ndarray) -> np.ndarray:
        expected = self.share[:, None] * np.exp(-np.maximum(rarity, -700))
        return -np.expm1(-expected) if self.annual else np.minimum(expected, 1)

    def to_period(self, rarity: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            return (
                1 / self.to_probability(rarity)
                if self.annual
                else np.exp(rarity) / self.require_rate()
            )

    def too_common(self, model: str, row: int, name: str, asked: float, tail: str) -> str:
        """Why a question about the bulk has no answer, and what to ask instead."""
        chance = self.share[row] * np.exp(-self.lowest[row])
        side, limit = ("above", 1 - chance) if tail == "upper" else ("below", chance)
        wanted = f"a quantile {side} {limit:.6g}"
        if name == "level":
            wanted = "a more extreme level"
        elif name == "return_period" and self.rate is not None:
            wanted = f"a period above {np.exp(self.lowest[row]) / self.rate[row]:.3g} years"
        start = (
            "the threshold"
            if model == "gpd"
            else "the tail (the top quarter of observations, or three quarters of storms)"
        )
        place = "below" if tail == "upper" else "above"
        return (
            f"The {name.replace('_', ' ')} {asked:.6g} lies {place} {start}, where the fit says "
            f"nothing. Ask for {wanted}{', or move the threshold' * (model == 'gpd')}."
        )
