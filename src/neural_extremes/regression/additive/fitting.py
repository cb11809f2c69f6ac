"""Both stages at one threshold quantile, and the choice of that quantile.

The model is that of Richards et al. (2024), section 2.1.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from neural_extremes.core.errors import InputError
from neural_extremes.distributions.standard import standard_rarity
from neural_extremes.regression.additive.selection import eliminate_backward, select_forward
from neural_extremes.regression.additive.stages import (
    Stage,
    StandardisedData,
    fit_excesses,
    fit_threshold,
)
from neural_extremes.regression.additive.tails import Coefficients
from neural_extremes.terms.design import CovariateTerm, Design
from neural_extremes.univariate.gpd.threshold_choice import CANDIDATES, choose, relative_scores

#: No row weighs more than this many times the median row in the threshold's fit, or less.
_WEIGHT_RANGE = 8
_BODY_QUANTILES = np.linspace(0, 1, 201)
#: The candidates that share the bootstrap: the chosen one, and those with about a half and a
#: quarter of its exceedances. No test of fit can see a bias as small as the standard error.
_HIGHER = np.array([0, 2, 4])


@dataclass(frozen=True)
class ThresholdFit:
    """The ``threshold`` at one ``quantile``, and the GPD of the ``excesses`` over it."""

    data: StandardisedData
    quantile: float
    threshold: Stage
    excesses: Stage

    @classmethod
    def of(
        cls,
        data: StandardisedData,
        quantile: float,
        designs: Sequence[Design | None],
        candidates: Sequence[CovariateTerm] = (),
    ) -> "ThresholdFit":
        """Fit the ``designs`` of threshold, scale and shape. None is chosen from ``candidates``."""
        threshold_design, scale_design, shape_design = designs
        full = Design(tuple(candidates))

        def levels(stage: Stage) -> np.ndarray:
            return data.matrix(stage.designs[0]) @ stage.fit.coefficients

        def fit_or_choose(fit: partial[Stage], design: Design | None) -> Stage:
            return eliminate_backward(fit, full) if design is None else fit(design)

        # A first round gives the local scale, by which the second weighs the threshold's residuals.
        rough_levels = levels(fit_threshold(data, threshold_design or full, quantile))
        rough = fit_excesses(data, rough_levels, scale_design or full, Design())
        scale = np.exp(data.matrix(rough.designs[0]) @ rough.fit.coefficients[:-1])
        scale = np.clip(scale, np.median(scale) / _WEIGHT_RANGE, np.median(scale) * _WEIGHT_RANGE)

        threshold = fit_or_choose(
            partial(fit_threshold, data, quantile=quantile, scale=scale), threshold_design
        )
        fit_above = partial(fit_excesses, data, levels(threshold))
        excesses = fit_or_choose(partial(fit_above, shape=shape_design or Design()), scale_design)
        if shape_design is None:
            excesses = select_forward(partial(fit_above, excesses.designs[0]), excesses, candidates)
        return cls(data, quantile, threshold, excesses)

    @property
    def designs(self) -> tuple[Design, ...]:
        return (*self.threshold.designs, *self.excesses.designs)

    @property
    def converged(self) -> bool:
        return self.threshold.fit.converged and self.excesses.fit.converged

    @property
    def bic(self) -> float:
        """That of the GPD, in the response's own unit."""
        return self.excesses.bic + 2 * self.excesses.rows * np.log(self.data.unit)

    @property
    def exceeds(self) -> np.ndarray:
        """Which rows pass their threshold."""
        return self._standard_excesses > 0

    @property
    def misfit(self) -> np.ndarray:
        """The twsMAD of the exceedances, over its value for an adequate fit."""
        shape = self._predictors[2][self.exceeds]
        return relative_scores(standard_rarity(self._standard_excesses[self.exceeds], shape))

    def coefficients(self, replicates: int, rng: np.random.Generator) -> Coefficients:
        """The fit in the response's own unit, followed by its bootstrap replicates."""
        threshold, gpd = (
            np.vstack(
                [stage.fit.coefficients, stage.fit.replicates(stage.likelihood, replicates, rng)]
            )
            for stage in (self.threshold, self.excesses)
        )
        log_scale, shape = self._scale_and_shape(gpd)
        threshold *= self.data.unit
        threshold[:, 0] += self.data.origin
        log_scale[:, 0] += np.log(self.data.unit)
        body = np.quantile(self._standard_excesses[~self.exceeds], _BODY_QUANTILES)
        body[-1] = 0  # The body meets the tail at the threshold.
        share = float(self.exceeds.mean())
        return Coefficients(self.designs, (threshold, log_scale, shape), share, body)

    def _scale_and_shape(self, coefficients: np.ndarray) -> list[np.ndarray]:
        return np.split(coefficients, [len(self.excesses.designs[0].groups)], axis=-1)

    @cached_property
    def _predictors(self) -> list[np.ndarray]:
        """Each row's threshold, log scale and shape."""
        gpd = self._scale_and_shape(self.excesses.fit.coefficients)
        parts = zip(self.designs, [self.threshold.fit.coefficients, *gpd], strict=True)
        return [self.data.matrix(design) @ coefficients for design, coefficients in parts]

    @cached_property
    def _standard_excesses(self) -> np.ndarray:
        threshold, log_scale, _ = self._predictors
        return (self.data.values - threshold) / np.exp(log_scale)


def scan_thresholds(
    data: StandardisedData, designs: Sequence[Design | None], candidates: Sequence[CovariateTerm]
) -> tuple[list[ThresholdFit], pd.Series]:
    """The fits at the chosen threshold and some higher ones, and every candidate's misfit."""

    def rising(quantiles: np.ndarray) -> list[ThresholdFit]:
        """With the terms of the lowest, as far as the exceedances suffice."""
        fits = [ThresholdFit.of(data, float(quantiles[0]), designs, candidates)]
        with suppress(InputError):
            for quantile in quantiles[1:]:
                fits.append(ThresholdFit.of(data, float(quantile), fits[0].designs))
        return fits

    fits = rising(CANDIDATES)
    scores = np.array([fit.misfit for fit in fits])
    chosen = int(choose(scores))
    steps = [step for step in chosen + _HIGHER if step < len(fits)]
    choose_terms_again = None in designs and chosen > 0
    kept = rising(CANDIDATES[steps]) if choose_terms_again else [fits[step] for step in steps]
    return kept, pd.Series(scores, pd.Index(CANDIDATES[: len(fits)], name="threshold_quantile"))
