"""From a functional to an estimate: over the dependence classes, and over the replicates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from neural_extremes.core.chunks import row_slices
from neural_extremes.core.errors import warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import bootstrapped, interval_probabilities, percentiles
from neural_extremes.multivariate.conditional import class_weights
from neural_extremes.multivariate.conditional.bootstrap import SemiparametricBootstrap
from neural_extremes.multivariate.conditional.fitted import FittedModel
from neural_extremes.multivariate.conditional.functionals import (
    LEAST_DRAWS,
    RULE_OF_THREE,
    Functional,
)
from neural_extremes.multivariate.conditional.screening import check_usable

_CHUNK_VALUES = 2**21
#: A replicate gets the point fit's draws over this, since its noise averages out.
_FEWER_DRAWS = 25
_MOST_RELATIVE_ERROR = 0.3


class Probability(Estimate):
    """An estimate with the ``numerical_error`` (a standard error) of its value, and ``notes``.

    If ``is_bound``, the model gave no such event, and the value is an upper bound.
    """

    __slots__ = ("is_bound", "notes", "numerical_error")
    is_bound: bool
    notes: tuple[str, ...]
    numerical_error: float

    def __reduce__(self) -> tuple[Any, ...]:
        extras = {name: getattr(self, name) for name in Probability.__slots__}
        return Probability, super().__reduce__()[1], (None, extras)

    def __repr__(self) -> str:
        return "\n  ".join([super().__repr__(), *self.notes])


@dataclass(frozen=True)
class Inference:
    """Estimates functionals of some ``columns`` of the table, conditioning on ``given`` among them.

    Attributes:
        textbook: Give the papers' answer: no class weights, and no reflection of the margins.
        mix_classes: False to leave out the class weights alone.
    """

    bootstrap: SemiparametricBootstrap
    columns: np.ndarray
    given: np.ndarray
    confidence: float
    textbook: bool
    draws: int
    seed: int
    mix_classes: bool = True

    @cached_property
    def point(self) -> FittedModel:
        model = self.bootstrap.point.select(self.columns, self.given)
        check_usable(model, self.bootstrap.settings.names)
        return model

    @property
    def _weighs_classes(self) -> bool:
        fixed = self.bootstrap.settings.restrictions.fixed
        return self.mix_classes and not self.textbook and not fixed and len(self.columns) > 1

    @cached_property
    def _class_weights(self) -> np.ndarray:
        if not self._weighs_classes:
            return np.zeros(self.point.parameters["alpha"].shape[1:])
        return class_weights.dependent_weights(self.bootstrap.point, self.columns, self.given)

    def over_classes(self, functional: Functional) -> tuple[np.ndarray, np.ndarray]:
        """The point fit's answer under each pattern of dependence classes, and their shares."""
        point = self.point
        patterns, shares = class_weights.class_patterns(self._class_weights)
        draws = self.draws // max(len(shares) // 2, 1)
        rng = np.random.default_rng([self.seed, 0])
        return self._evaluate(functional, point.with_dependent(patterns), draws, rng), shares

    def over_replicates(self, functional: Functional) -> np.ndarray:
        """``(replicates, ...)``. The dependence classes get their shares of the replicates."""
        rng = np.random.default_rng([self.seed, 1])
        answers = []
        done = 0
        for models in self.bootstrap.models(self.columns, self.given):
            if not self.textbook:
                models = replace(models, margin=models.margin.reflected(self.point.margin))
            turn = (done + 0.5 + np.arange(len(models))) / self.bootstrap.replicates
            mixed = models.with_dependent(turn[:, None, None] < self._class_weights)
            answers.append(self._evaluate(functional, mixed, self.draws // _FEWER_DRAWS, rng))
            done += len(models)
        return np.concatenate(answers)

    def _evaluate(
        self, functional: Functional, models: FittedModel, draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """For a few replicates at a time, so that the draws fit in memory."""
        draws = max(draws, LEAST_DRAWS)
        parts = row_slices(len(models), draws * len(self.columns), _CHUNK_VALUES)
        return np.concatenate([functional(models.replicates(part), draws, rng) for part in parts])

    def estimate(
        self,
        value: np.ndarray,
        replicates: Callable[[], np.ndarray],
        label: Callable[[np.ndarray], Any],
        kind: type[Estimate] = Estimate,
    ) -> Any:
        """A value within the percentiles of ``replicates()``, if the fit has a bootstrap."""
        wanted = replicates if self.bootstrap.replicates else None
        return bootstrapped(value, wanted, label, self.confidence, kind)

    def probability(
        self, functional: Functional, notes: list[str], *, in_units: bool = True
    ) -> Probability:
        """The estimate of one of the probabilities of ``functionals``.

        An event ``in_units`` of the data depends on the fitted margins. Their errors pull a joint
        probability down more often than up, so its value is then the mean over the bootstrap.
        """
        answers, shares = self.over_classes(functional)
        values, variances, bounds = answers.T
        value = shares @ values
        error = np.sqrt(shares**2 @ variances)
        if self._weighs_classes:
            notes = [*notes, class_weights.describe(self._class_weights)]
        replicates = cache(lambda: self.over_replicates(functional)[:, 0])
        uncertain_margins = in_units and self.point.margin.parameters
        if uncertain_margins and self.bootstrap.replicates and not self.textbook:
            usable = replicates()[~np.isnan(replicates())]
            if usable.any():
                notes = [
                    *notes,
                    "The value is the mean over the doubt about margins and dependence. At their "
                    f"estimates it is {value:.2g}.",
                ]
                value = usable.mean()
                error = usable.std() / np.sqrt(len(usable))
        if value > 0:
            result = self.estimate(np.array(value), replicates, float, Probability)
        else:
            bound = self._upper_bound(shares @ bounds, replicates)
            note = f"The model gave no such event, so {bound:.2g} is an upper bound and not an "
            notes = [f"{note}estimate.", *notes]
            warn(notes[0])
            result = Probability(bound, 0.0, bound, self.confidence)
        result.is_bound = bool(value == 0)
        result.notes = tuple(notes)
        result.numerical_error = float(error)
        if error > _MOST_RELATIVE_ERROR * value > 0:
            warn(
                f"The numerical error is {error / value:.0%} of this probability. Raise draws and "
                "bootstrap."
            )
        return result

    def _upper_bound(self, bound: float, replicates: Callable[[], np.ndarray]) -> float:
        """For an event that no draw hit: the simulation's ``bound``, or the bootstrap's."""
        if self.bootstrap.replicates:
            upper = interval_probabilities(self.confidence)[2]
            bound = max(bound, percentiles(replicates(), [upper])[0])
        # Past a margin's end point nothing is simulated, but no row of the record was there.
        return float(bound) or RULE_OF_THREE / self.point.standard.shape[2]
