"""Fit the GPD or the GEV to prepared samples, by either method."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from neural_extremes.core.chunks import map_rows
from neural_extremes.core.errors import InputError
from neural_extremes.distributions.standard import standard_level
from neural_extremes.neural.choice import estimator_for
from neural_extremes.neural.quantiles import widened
from neural_extremes.univariate.curves import (
    SCALES_PER_UNIT,
    BootstrapCurves,
    Curves,
    PosteriorCurves,
)
from neural_extremes.univariate.part import Part
from neural_extremes.univariate.profile import NAMES, ProfileCurves

if TYPE_CHECKING:
    from neural_extremes.neural.estimator import Estimator

_LEAST_FOR_LIKELIHOOD = 10
_FIRST_KNOTS = np.array([[0.0, 0.03]])


class Outcome(NamedTuple):
    """Curves; the shape that the data suggest without a prior; whether that is out of reach."""

    curves: Curves
    shape: np.ndarray
    out_of_reach: np.ndarray


@dataclass(frozen=True)
class Fitter:
    """A model, ``"gpd"`` or ``"gev"``, and its estimator: None for maximum likelihood."""

    model: str
    estimator: "Estimator | None"

    @classmethod
    def of(cls, model: str, method: str, estimator: Any, device: Any) -> "Fitter":
        return cls(model, estimator_for(method, estimator, model, model, device))

    @property
    def sizes(self) -> tuple[int, float]:
        """The fewest values that can be fitted, and the most that the network takes."""
        return (_LEAST_FOR_LIKELIHOOD, 0) if self.estimator is None else self.estimator.sizes

    def likelihood(self, sample: np.ndarray) -> Outcome:
        curves = ProfileCurves.fit(self.model, sample)
        return Outcome(curves, curves.optimum.shape, curves.optimum.on_boundary)

    def neural(
        self, sample: np.ndarray, step: np.ndarray, start: np.ndarray, rate_error: np.ndarray
    ) -> Outcome:
        """The posterior, given ``(series,)`` facts about each sample.

        Args:
            sample: ``(series, n)``.
            step: That of the rounding.
            start: Where the rounding cell of the smallest possible excess begins.
            rate_error: The standard error of the log of the exceedance rate.
        """
        assert self.estimator is not None
        estimator, probabilities = self.estimator, self.estimator.loss.probabilities or ()
        names, middle = NAMES[self.model == "gpd" :], probabilities.index(0.5)

        def run(sample: np.ndarray, step: np.ndarray, start: np.ndarray) -> list[np.ndarray]:
            told = np.column_stack([step, start]).astype(sample.dtype)
            prediction = estimator._predict(sample - told[:, 1:], told[:, :1])
            assert prediction.link is not None
            outputs = (
                prediction.working,
                prediction.link.origin[:, -1:],
                prediction.link.scale[:, -1:],
            )
            return [output.cpu().numpy() for output in (*outputs, *prediction.pilot.values())]

        working, origin, unit, *pilot = map_rows(run, sample, step, start, budget=2**19)
        shape, scale = (
            working[:, len(names) - 1].copy(),
            np.exp(working[:, len(names) - 2].clip(-40, 40)),
        )
        parameters, levels = (
            {"shape": shape, "scale": unit * scale},
            np.sinh(working[:, len(names) :].clip(-80, 80)),
        )
        guide = np.clip(shape[:, middle, None], -0.9, 2.0).astype(np.float64)
        knots = np.array([estimator.network.get_buffer("rarities").tolist()])
        if self.model == "gev":
            parameters["location"] = origin + unit * working[:, 0]
        else:
            # The network saw excesses over `start`; the scale is reported at the threshold.
            moved = parameters["scale"] - (guide * start[:, None]).astype(np.float32)
            parameters["scale"] = np.maximum(moved, parameters["scale"] / 2)
            # Just above the threshold, the scale alone sets the level.
            first = (
                standard_level(_FIRST_KNOTS, guide).astype(np.float32)[..., None] * scale[:, None]
            )
            knots, levels = (
                np.hstack([_FIRST_KNOTS, knots]),
                np.concatenate([first, levels], axis=1),
            )
        table = np.arcsinh(levels / np.float32(SCALES_PER_UNIT))
        if rate_error.any():
            slope = scale[:, middle, None] * np.exp(guide * knots) / SCALES_PER_UNIT
            error = rate_error[:, None] * slope / np.cosh(table[..., middle])
            table = widened(table, probabilities, error)
        origin, unit = origin + start[:, None], SCALES_PER_UNIT * unit
        curves = PosteriorCurves(probabilities, knots, table, origin, unit, guide, parameters)

        low, high = estimator.network.get_buffer("shape_range").tolist()
        error = 1 / np.sqrt(np.isfinite(sample).sum(axis=1, dtype=np.int32))
        suggested = (pilot[0] if pilot else shape[:, middle]).astype(np.float64)
        # Near an end of the prior the posterior holds back, so it cannot show a shape beyond it.
        near = (suggested < low + 0.05 + error) | (suggested > high - 0.1 - 2 * error)
        if not pilot and near.any():
            suggested[near] = self.likelihood(sample[near]).shape
        beyond = (suggested < low - 1.4 * error) | (suggested > high + (1 + high) * error)
        return Outcome(curves, suggested, beyond)

    def bootstrap(
        self, part: Part, replicates: int, parametric: bool, rng: np.random.Generator
    ) -> Part:
        curves, sample = part.own_curves, part.sample
        size = (len(sample), replicates, sample.shape[1])
        if np.prod(size) > 2**26:
            raise InputError(
                f"{replicates} replicates of so many values do not fit in memory. Bootstrap fewer "
                "series at a time."
            )
        if parametric:
            scale, shape = (curves.parameter(name, [0.5]).reshape(-1, 1, 1) for name in NAMES[1:])
            gev = self.model == "gev"
            draws = scale * standard_level(
                (rng.gumbel if gev else rng.exponential)(size=size), shape
            )
            draws += curves.parameter("location", [0.5]).reshape(-1, 1, 1) if gev else 0
        else:
            count = (~np.isnan(sample)).sum(axis=1).reshape(-1, 1, 1)
            draws = np.take_along_axis(sample[:, None], rng.integers(count, size=size), axis=2)
            # A resample of one repeated value cannot be fitted: the sample itself stands in.
            draws = np.where(np.ptp(draws, axis=2, keepdims=True) == 0, sample[:, None], draws)
        draws = (draws + 0 * sample[:, None]).reshape(-1, size[2])
        none = np.zeros(len(draws))
        neural = isinstance(curves, PosteriorCurves)
        refits = self.neural(draws, none, none, none) if neural else self.likelihood(draws)
        return replace(part, curves=BootstrapCurves(curves, refits.curves, replicates))
