"""A maximum likelihood fit as curves, with profile intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from neural_extremes.core.chunks import map_rows, map_slices
from neural_extremes.distributions.standard import standard_level, standard_rarity
from neural_extremes.numerics.information import standard_errors
from neural_extremes.univariate.gev.likelihood import GEVOptimum, gev_optimum, gev_region
from neural_extremes.univariate.gpd.likelihood import GPDOptimum, gpd_optimum, gpd_region

NAMES = ("location", "scale", "shape")

#: Maps some rows and their (location, scale, shape), each (rows, 1, points), to a quantity.
Quantity = Callable[[slice, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class ProfileCurves:
    """The bound at probability p is an end of the profile interval of confidence ``|2p - 1|``."""

    sample: np.ndarray
    optimum: GPDOptimum | GEVOptimum

    @classmethod
    def fit(cls, model: str, sample: np.ndarray) -> "ProfileCurves":
        return cls(sample, gev_optimum(sample) if model == "gev" else gpd_optimum(sample))

    def _points(self, part: slice, confidence: float) -> Sequence[np.ndarray]:
        """Location, scale and shape: the optimum, or the edge of the region at a confidence."""
        fields = [field[part] for field in self.optimum]
        if isinstance(self.optimum, GEVOptimum):
            if confidence:
                return gev_region(self.sample[part], GEVOptimum(*fields), confidence)
            return [field[:, None] for field in fields[:3]]
        scale, shape = fields[0][:, None], fields[1][:, None]
        if confidence:
            scale, shape = gpd_region(self.sample[part], GPDOptimum(*fields), confidence)
        return [np.zeros_like(scale), scale, shape]

    def _range(
        self, quantity: Quantity, probabilities: Sequence[float], asked: int = 1
    ) -> np.ndarray:
        confidences = [round(abs(2 * probability - 1), 12) for probability in probabilities]

        def bounds(part: slice) -> list[np.ndarray]:
            values = {
                confidence: quantity(part, *(p[:, None] for p in self._points(part, confidence)))
                for confidence in set(confidences)
            }
            return [
                (np.max if probability > 0.5 else np.min)(values[confidence], axis=-1)
                for probability, confidence in zip(probabilities, confidences, strict=True)
            ]

        size, gev = self.sample.shape[1], isinstance(self.optimum, GEVOptimum)
        cost = (
            asked
            if not any(confidences)
            else (50 * size + 2500 * asked if gev else size + 260 * asked)
        )
        return np.stack(map_slices(bounds, len(self.sample), cost, 2**19))

    def levels(self, rarity: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
        def level(
            part: slice, location: np.ndarray, scale: np.ndarray, shape: np.ndarray
        ) -> np.ndarray:
            return location + scale * standard_level(rarity[part, :, None], shape)

        return self._range(level, probabilities, rarity.shape[1])

    def rarities(self, level: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
        # Negated, because a higher curve reaches a level at a lower rarity.
        def common(
            part: slice, location: np.ndarray, scale: np.ndarray, shape: np.ndarray
        ) -> np.ndarray:
            return -standard_rarity((level[part, :, None] - location) / scale, shape)

        return -self._range(common, probabilities, level.shape[1])

    def parameter(self, name: str, probabilities: Sequence[float]) -> np.ndarray:
        return self._range(lambda _, *points: points[NAMES.index(name)], probabilities)[..., 0]

    def standard_errors(self) -> dict[str, np.ndarray]:
        """From the observed information; NaN on the boundary, where they do not exist."""
        from neural_extremes.distributions import gev, gpd

        is_gev = isinstance(self.optimum, GEVOptimum)
        names, density = (NAMES, gev.log_density) if is_gev else (NAMES[1:], gpd.log_density)
        point = np.column_stack(self.optimum[: len(names)])
        (errors,) = map_rows(lambda *rows: [standard_errors(density, *rows)], self.sample, point)
        errors[self.optimum.on_boundary] = np.nan
        return dict(zip(names, errors.T, strict=True))
