"""Put a question to the fit and to its bootstrap, with the doubt about the dependence class."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from neural_extremes.core.chunks import row_slices
from neural_extremes.core.errors import warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import bootstrapped, percentiles
from neural_extremes.multivariate.conditional.bootstrap import Bootstrap
from neural_extremes.multivariate.conditional.class_doubt import class_patterns, dependent_weights
from neural_extremes.multivariate.conditional.fitted import Fitted
from neural_extremes.multivariate.conditional.screening import check_usable
from neural_extremes.univariate.margins import SplicedMargin

_DRAW_VALUES = 2**21

#: Answers ``(replicates, ...)`` from some fits, a number of draws for each, and a generator.
Question = Callable[[Fitted, int, np.random.Generator], np.ndarray]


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
class Inquiry:
    """Questions about some ``columns`` of the table, conditioning on ``given`` among them.

    ``classes`` weighs asymptotic dependence against the fit, unless the answer is to be
    ``textbook``.
    """

    bootstrap: Bootstrap
    columns: np.ndarray
    given: np.ndarray
    confidence: float
    textbook: bool
    classes: bool
    draws: int
    seed: int

    @cached_property
    def point(self) -> Fitted:
        fitted, settings = (
            self.bootstrap.point.select(self.columns, self.given),
            self.bootstrap.settings,
        )
        check_usable(fitted, settings.residuals, settings.names)
        return fitted

    @property
    def _weighs_classes(self) -> bool:
        fixed = self.bootstrap.settings.limits.fixed
        return self.classes and not self.textbook and not fixed and len(self.columns) > 1

    @cached_property
    def _weights(self) -> np.ndarray:
        if not self._weighs_classes:
            return np.zeros(self.point.parameters["alpha"].shape[1:])
        # The weight of a pair does not depend on which direction the question takes.
        both = (
            np.intersect1d(self.columns, self.bootstrap.point.given)
            if len(self.columns) <= 50
            else self.given
        )
        weights = dependent_weights(self.bootstrap.point.select(self.columns, both))[
            np.searchsorted(both, self.given)
        ]
        return np.where(weights < 1e-3, 0, weights)

    @property
    def notes(self) -> list[str]:
        if not self._weighs_classes:
            return []
        if not self._weights.any():
            return ["Asymptotic dependence was weighed against the fit, and the data rule it out."]
        most = f"{'up to ' * (len(self.columns) > 2)}{self._weights.max():.2g}"
        return [
            f"Allows for asymptotic dependence, (alpha, beta) = (1, 0), with a weight of {most}. "
            "Ask for the textbook answer to use the fit alone."
        ]

    @cached_property
    def cases(self) -> tuple[Fitted, np.ndarray]:
        """The fit under each pattern of dependence classes, and the shares of those."""
        patterns, shares = class_patterns(self._weights)
        return self.point.with_dependent(patterns), shares

    def ask(
        self, question: Question, fitted: Fitted, draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """For a few replicates at a time, so that the draws fit in memory."""
        answers = []
        for part in row_slices(len(fitted), draws * len(self.columns), _DRAW_VALUES):
            some = fitted if len(fitted) == 1 else fitted.replicates(part)
            answers.append(question(some, draws, rng))
        return np.concatenate(answers)

    def of_cases(self, question: Question) -> np.ndarray:
        """``(cases, ...)``."""
        fitted, rng = self.cases[0], np.random.default_rng([self.seed, 0])
        return self.ask(question, fitted, max(self.draws // max(len(fitted) // 2, 1), 200), rng)

    def of_replicates(self, question: Question) -> np.ndarray:
        """``(replicates, ...)``, each replicate in its turn of the dependence classes."""
        total, rng, answers, done = (
            self.bootstrap.replicates,
            np.random.default_rng([self.seed, 1]),
            [],
            0,
        )
        for fitted in self.bootstrap.fits(self.columns, self.given):
            if (
                isinstance(fitted.margin, SplicedMargin)
                and isinstance(self.point.margin, SplicedMargin)
                and not self.textbook
            ):
                fitted = replace(fitted, margin=fitted.margin.reflected(self.point.margin))
            turn = (done + 0.5 + np.arange(len(fitted))) / total
            mixed = fitted.with_dependent(turn[:, None, None] < self._weights)
            answers.append(self.ask(question, mixed, max(self.draws // 25, 200), rng))
            done += len(fitted)
        return np.concatenate(answers)

    def estimate(
        self,
        value: np.ndarray,
        replicates: Callable[[], np.ndarray],
        label: Callable[[np.ndarray], Any],
        kind: type[Estimate] = Estimate,
    ) -> Any:
        return bootstrapped(
            value, replicates if self.bootstrap.replicates else None, label, self.confidence, kind
        )

    def probability(
        self, question: Question, notes: list[str], *, in_units: bool = True
    ) -> Probability:
        """``question`` gives the probability, its variance, and the least that it could have seen.

        An event ``in_units`` of the data depends on the fitted margins. Their errors pull a joint
        probability down more often than up, so its value is then the mean over the bootstrap.
        """
        shares, (values, variances, resolutions) = self.cases[1], self.of_cases(question).T
        value, error, notes = shares @ values, np.sqrt(shares**2 @ variances), [*notes, *self.notes]
        replicates = cache(lambda: self.of_replicates(question)[:, 0])
        if (
            in_units
            and self.bootstrap.replicates
            and isinstance(self.point.margin, SplicedMargin)
            and not self.textbook
        ):
            usable = replicates()[~np.isnan(replicates())]
            if usable.any():
                notes.append(
                    "The value is the mean over the doubt about margins and dependence. At their "
                    f"estimates it is {value:.2g}."
                )
                value, error = usable.mean(), usable.std() / np.sqrt(len(usable))
        if value > 0:
            result = self.estimate(np.array(value), replicates, float, Probability)
        else:
            # Past a margin's end point nothing is simulated, but no row of the record was there.
            seen = percentiles(replicates(), self.confidence)[1] if self.bootstrap.replicates else 0
            bound = float(max(shares @ resolutions, seen)) or 3 / self.point.standard.shape[2]
            notes.insert(
                0,
                f"The model gave no such event, so {bound:.2g} is an upper bound and not an "
                "estimate.",
            )
            warn(notes[0])
            result = Probability(bound, 0.0, bound, self.confidence)
        result.is_bound, result.notes, result.numerical_error = (
            bool(value == 0),
            tuple(notes),
            float(error),
        )
        if error > 0.3 * value > 0:
            warn(
                f"The numerical error is {error / value:.0%} of this probability. Raise draws and "
                "bootstrap."
            )
        return result
