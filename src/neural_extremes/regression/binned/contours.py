"""The contours of a binned fit, and their bootstrap bands."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neural_extremes.contours.density import Density
from neural_extremes.contours.rays import constant_exceedance, direct_sampling, directions
from neural_extremes.contours.sample import Sample
from neural_extremes.core.intervals import interval_probabilities, percentiles
from neural_extremes.distributions.margins import to_log_survival
from neural_extremes.regression.binned.bootstrap import StormBootstrap
from neural_extremes.regression.binned.mixture import BinMixture

KINDS = ("direct_sampling", "constant_exceedance", "constant_density")
_REPLICATE_DRAWS = 4000


@dataclass(frozen=True)
class Contours:
    """Those of the main variable and one other, in some bins together, in the data's units."""

    point: BinMixture
    bootstrap: StormBootstrap
    variable: int
    draws: int
    seed: int

    @cached_property
    def _sample(self) -> tuple[Sample, np.ndarray, np.ndarray]:
        """The fit's weighted storms, standardised; and the centre and unit that did it."""
        sample = self.point.sample(self.variable, self.draws, self.seed)
        centre, unit = sample.frame()
        return sample.standardised(centre, unit), centre, unit

    @cached_property
    def replicates(self) -> BinMixture:
        return replace(self.point, fit=self.bootstrap.run().draws)

    @cached_property
    def _resamples(self) -> Sample:
        sample = self.replicates.sample(self.variable, _REPLICATE_DRAWS, self.seed)
        return sample.standardised(*self._sample[1:])

    def _locks(self, mixture: BinMixture, periods: np.ndarray) -> np.ndarray:
        _, centre, unit = self._sample
        return (mixture.lock_points(self.variable, periods) - centre) / unit

    def _rays(self, kind: str, periods: np.ndarray, count: int) -> np.ndarray:
        """``(periods, rays, 2)``: one goes through the lock point, and they crowd about it."""
        if kind == "constant_exceedance":
            side = 1e-6 + (np.pi / 2 - 2e-6) * np.linspace(0, 1, count // 2) ** 2
            return directions(np.tile(np.concatenate([-side[::-1], side]), (len(periods), 1)))
        x, y = self._locks(self.point, periods)[0].T
        turn = np.linspace(0, 2 * np.pi, count + 1)
        return directions(np.arctan2(y, x)[:, None] + turn - 0.7 * np.sin(turn))

    def _along(
        self, rays: np.ndarray, kind: str, periods: np.ndarray, locked: bool, mixture: BinMixture
    ) -> np.ndarray:
        """Where the contour of the fit, or more coarsely of each replicate, crosses the rays."""
        fine = mixture is self.point
        sample = self._sample[0] if fine else self._resamples
        locks = self._locks(mixture, periods)
        chances = 1 / (mixture.rate * periods)
        probabilities = None if locked else chances
        if kind == "direct_sampling":
            return direct_sampling(sample, locks, probabilities, rays, 180 if fine else 60)
        if kind == "constant_exceedance":
            return constant_exceedance(sample, locks, probabilities, rays, self._least[0])
        density = Density.of(sample, chances.min(), 128)
        return density.outermost(density.levels(locks, probabilities), rays)

    @cached_property
    def _least(self) -> np.ndarray:
        return self._sample[0].points[0].min(axis=1)

    def _in_units(self, points: np.ndarray, kind: str) -> np.ndarray:
        _, centre, unit = self._sample
        # Smoothing must not carry a contour below the margins' own lower ends.
        return centre + unit * (
            np.maximum(points, self._least) if kind == "constant_density" else points
        )

    def lines(self, kind: str, periods: np.ndarray, locked: bool) -> list[list[np.ndarray]]:
        """For each period its pieces, each ``(points, 2)``."""
        if kind != "constant_density":
            rays = self._rays(kind, periods, 360 if kind == "direct_sampling" else 80)
            return [
                [self._in_units(line, kind)]
                for line in self._along(rays, kind, periods, locked, self.point)[0]
            ]
        found = []
        for period in periods[:, None]:
            chance = 1 / (self.point.rate * period)
            density = Density.of(self._sample[0], chance.item(), 256)
            level = density.levels(self._locks(self.point, period), None if locked else chance)
            found.append([self._in_units(piece, kind) for piece in density.pieces(level.item())])
        return found

    def bands(self, kind: str, periods: np.ndarray, locked: bool, confidence: float) -> np.ndarray:
        """The inner and outer line, ``(2, periods, points, 2)``: percentiles along each ray."""
        rays = self._rays(kind, periods, 24 if kind == "constant_exceedance" else 60)
        own, others = (
            self._along(rays, kind, periods, locked, each) for each in (self.point, self.replicates)
        )
        inner, outer = percentiles(
            np.vecdot(others - own, rays), interval_probabilities(confidence)[1:]
        )
        return self._in_units(
            own + np.stack([np.minimum(inner, 0), np.maximum(outer, 0)])[..., None] * rays, kind
        )

    @cached_property
    def _thresholds(self) -> list[float]:
        share = np.exp(to_log_survival(self.point.fit.threshold, self.point.plan.margins))
        return [self.point.level(k, share * self.point.rate).item() for k in (0, self.variable)]

    def modelled(self, points: np.ndarray) -> np.ndarray:
        """False where neither variable is extreme, so that only resampled storms lie there."""
        return (points > self._thresholds).max(axis=1)
