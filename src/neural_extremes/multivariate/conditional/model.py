"""The conditional model's answers, as the user asks for them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_count, check_number, check_numbers
from neural_extremes.core.columns import positions
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.result import side_by_side
from neural_extremes.multivariate.conditional.answers import (
    Inquiry,
    Probability,
    Question,
)
from neural_extremes.multivariate.conditional.checking import Diagnosable
from neural_extremes.multivariate.conditional.questions import Box, GivenExtreme, OfFunction
from neural_extremes.multivariate.conditional.sampling import ordinary_rows
from neural_extremes.numerics.lookup import weighted_levels

DRAWS = 100_000

TableFunction = Callable[[pd.DataFrame], Any]


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalFit(Diagnosable):
    """The result of ``fit_conditional``.

    Bounds come from the bootstrap, which runs when they are first read. Answers take ``draws``
    and ``seed`` for their simulation. Unless ``textbook=True``, probabilities and return levels
    allow for the chance that a pair is asymptotically dependent, whatever its fit says.
    """

    def probability(
        self,
        above: Mapping[Any, float] | None = None,
        below: Mapping[Any, float] | None = None,
        *,
        region: TableFunction | None = None,
        variables: Any = None,
        given: Any = None,
        integral: bool = False,
        textbook: bool = False,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> Probability:
        """The chance that one row lies in a box, or in any region.

        Args:
            above: Lower limits by column, in the data's units.
            below: Upper limits.
            region: Instead of those, a function from a DataFrame of events to booleans.
            variables: Those that ``region`` reads, if not all. Naming them saves time.
            given: Condition on this column alone. By default each event goes by the most
                extreme of its columns.
            integral: Integrate a box, which reaches far smaller probabilities. It needs
                ``residuals="gaussian_copula"``, and conditions on the rarest limit.
        """
        if region is not None:
            if above or below or integral:
                raise InputError(
                    "A region goes without above, below and the integral. Put the limits into the "
                    "function."
                )
            inquiry, question = self._of_function(region, variables, given, textbook, draws, seed)
            hits = OfFunction(lambda events: question.function(events) != 0, question.law)
            return inquiry.probability(hits.probability, self._ordinary_note(inquiry, hits))
        inquiry, box, notes = self._box(above, below, given, integral, textbook, draws, seed)
        if integral and (self._settings.residuals != "gaussian_copula" or len(inquiry.columns) < 2):
            raise InputError(
                "The integral needs at least two columns, and a fit with "
                'residuals="gaussian_copula".'
            )
        if integral and (self._point.covariates.all_slopes or self._point.row_margins):
            raise InputError("The integral takes no covariates. Leave out integral.")
        return inquiry.probability(box.integrate if integral else box.simulate, notes)

    def at_least(
        self,
        count: int,
        *,
        given: Any,
        above_quantile: float,
        textbook: bool = False,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> Probability:
        """The chance that at least ``count`` other columns pass their quantile when ``given``
        does.
        """
        if check_count("count", count, 1) >= len(self.variables):
            raise InputError(
                f"There are only {len(self.variables) - 1} other columns, not {count}."
            )
        inquiry, question = self._given_extreme(given, above_quantile, textbook, draws, seed)
        return inquiry.probability(partial(question.at_least, count), [], in_units=False)

    def conditional_mean(
        self, *, given: Any, above_quantile: float, draws: int = DRAWS, seed: int = 0
    ) -> Estimate:
        """The mean of each column when ``given`` is above its quantile, from the fit alone."""
        shapes = (
            self.margin_parameters["shape"].value if self.margin_parameters else pd.Series([0.0])
        )
        if shapes.max() >= 0.7:
            warn(
                f"Column {shapes.idxmax()!r} has the shape {shapes.max():.2f}, so its mean is "
                "unstable or infinite. Use conditional_quantile."
            )
        inquiry, question = self._given_extreme(given, above_quantile, False, draws, seed)
        return self._by_column(inquiry, question.mean)

    def conditional_quantile(
        self,
        quantile: float,
        *,
        given: Any,
        above_quantile: float,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> Estimate:
        """A quantile of each column when ``given`` is above its own, from the fit alone."""
        inquiry, question = self._given_extreme(given, above_quantile, False, draws, seed)
        return self._by_column(
            inquiry, partial(question.quantile, check_number("The quantile", quantile, 0, 1))
        )

    def quantile(
        self,
        function: TableFunction,
        quantile: Any,
        *,
        variables: Any = None,
        textbook: bool = False,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> Estimate:
        """A high quantile of a function of one row, such as
        ``lambda events: events.sum(axis=1)``.
        """
        chances = 1 - check_numbers("The quantile", quantile, 0.5, 1)
        inquiry, question = self._of_function(function, variables, None, textbook, draws, seed)
        sample = inquiry.of_cases(question.sample)
        sample[:, 1] *= inquiry.cases[1][:, None]
        value = weighted_levels(np.hstack(list(sample))[None], chances.ravel())[0]
        self._ordinary_note(
            inquiry,
            OfFunction(lambda events: question.function(events) > value.max(), question.law),
        )

        def levels(*arguments: Any) -> np.ndarray:
            return weighted_levels(question.sample(*arguments), chances.ravel())

        return inquiry.estimate(
            value,
            partial(inquiry.of_replicates, levels),
            lambda level: level if chances.ndim else float(level[0]),
        )

    def return_level(self, function: TableFunction, return_period: Any, **options: Any) -> Estimate:
        """The level of a function that one row passes in so many years. See :meth:`quantile`."""
        rate = self._rate()
        return self.quantile(
            function,
            1 - 1 / (rate * check_numbers("The return period", return_period, above=2 / rate)),
            **options,
        )

    def disagreement(
        self, above: Mapping[Any, float], below: Mapping[Any, float] | None = None, **options: Any
    ) -> Estimate:
        """A box's probability by each extreme column's model alone. They should roughly agree."""
        inquiry, box, _ = self._box(above, below, None, False, True, DRAWS, 0)
        extreme = (
            box.bounds(inquiry.point)[0][0, inquiry.point.given] >= inquiry.point.thresholds[0]
        )
        names = [self.variables[column] for column in inquiry.given[extreme]]
        answers = [
            self.probability(above, below, given=name, **{"textbook": True, **options})
            for name in names
        ]
        return side_by_side(answers, pd.Index(names, name="given"), self.confidence)

    def _by_column(self, inquiry: Inquiry, question: Question) -> Estimate:
        inquiry = replace(inquiry, classes=False)
        return inquiry.estimate(
            inquiry.of_cases(question)[0],
            partial(inquiry.of_replicates, question),
            lambda values: pd.Series(values, self.variables),
        )

    def _given_extreme(
        self, given: Any, quantile: float, textbook: bool, draws: int, seed: int
    ) -> tuple[Inquiry, GivenExtreme]:
        site = self._site(given)
        inquiry = self._inquiry(self._point.columns, site, textbook, draws, seed)
        inquiry = replace(inquiry, draws=min(draws, max(2**24 // len(self.variables), 1000)))
        return inquiry, GivenExtreme(self._log_survival(site, quantile), self._settings.residuals)

    def _of_function(
        self,
        function: TableFunction,
        variables: Any,
        given: Any,
        textbook: bool,
        draws: int,
        seed: int,
    ) -> tuple[Inquiry, OfFunction]:
        used = (
            self._point.columns
            if variables is None
            else np.unique(positions(self.variables, variables))
        )
        sites, names = (
            np.intersect1d(used, self._point.given if given is None else self._site(given)),
            [self.variables[k] for k in used],
        )
        if not len(sites):
            raise InputError(
                f"The model cannot condition on any of {names}. Fit it with one of them in given."
            )

        def evaluate(events: np.ndarray) -> np.ndarray:
            table = pd.DataFrame(events.swapaxes(1, 2).reshape(-1, len(names)), columns=names)
            values = np.asarray(function(table), dtype=float)
            if values.shape != (len(table),) or np.isnan(values).any():
                raise InputError(
                    "The function must give one number for each row of its DataFrame, and no NaN."
                )
            return values.reshape(len(events), -1)

        return self._inquiry(used, sites, textbook, draws, seed), OfFunction(
            evaluate, self._settings.residuals
        )

    def _ordinary_note(self, inquiry: Inquiry, hits: OfFunction) -> list[str]:
        """Say so if a rare event can happen with none of the conditioning columns extreme."""
        ordinary = ordinary_rows(inquiry.point)
        unmodelled = [self.variables[k] for k in np.setdiff1d(inquiry.columns, inquiry.given)]
        values = inquiry.point.to_original(ordinary.values, ordinary.rows)
        seen = (hits.function(values) * (ordinary.weights > 0)).sum()
        if unmodelled and seen < 20:
            warn(
                f"Events in which only columns such as {unmodelled[0]!r} are extreme are counted "
                "from the record alone, so rare ones are missed. If they matter, condition on "
                "those columns too."
            )
        return [f"{seen:,} rows in which no column is extreme count directly."] if seen else []

    def _box(
        self,
        above: Any,
        below: Any,
        given: Any,
        integral: bool,
        textbook: bool,
        draws: int,
        seed: int,
    ) -> tuple[Inquiry, Box, list[str]]:
        if (
            not hasattr(above, "keys")
            or not len(above)
            or not (below is None or hasattr(below, "keys"))
        ):
            raise InputError(
                'An extreme event needs a lower limit. Give above={"column": level}, or a region.'
            )
        ends = np.array([[-np.inf], [np.inf]]).repeat(len(self.variables), axis=1)
        sides: list[Any] = [above, {} if below is None else below]
        for side, limits in enumerate(sides):
            ends[side, positions(self.variables, list(limits.keys()))] = check_numbers(
                "Each limit", [value for _, value in limits.items()]
            )
        if (ends[0] >= ends[1]).any():
            raise InputError(
                f"The lower limit of {self.variables[(ends[0] >= ends[1]).argmax()]!r} is not "
                "below its upper limit. Check them."
            )
        columns = np.flatnonzero(np.isfinite(ends).any(axis=0))
        box = Box(ends[0, columns], ends[1, columns], self._settings.residuals)
        sites = np.intersect1d(
            np.flatnonzero(np.isfinite(ends[0])),
            self._point.given if given is None else self._site(given),
        )
        fitted = self._point.select(columns, sites)
        levels = box.bounds(fitted)[0][0]
        rarest, extreme = (
            self.variables[columns[levels.argmax()]],
            levels[fitted.given] >= fitted.thresholds[0],
        )
        notes = []
        if not extreme.any():
            if (
                not len(sites)
                or integral
                or given is not None
                or (levels.argmax() not in fitted.given and levels.max() > fitted.thresholds.max())
            ):
                raise InputError(
                    "No limit is extreme in a column that is conditioned on; the rarest is that "
                    f"of {rarest!r}. Raise a limit above its dependence threshold, or fit with "
                    "that column in given."
                )
            notes.append(
                f"The event is not extreme: even the limit of {rarest!r} is below its dependence "
                "threshold. It is partly counted from the record."
            )
            warn(notes[0])
        if np.isposinf(levels).any():
            notes.append(f"The limit of {rarest!r} is past the end point of its fitted margin.")
        sites = (
            sites[[np.where(extreme, levels[fitted.given], -np.inf).argmax()]]
            if integral
            else sites
        )
        return self._inquiry(columns, sites, textbook, draws, seed), box, notes
