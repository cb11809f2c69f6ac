"""The result of ``fit_conditional``: its probabilities, quantiles and return levels."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_count, check_number, check_numbers
from neural_extremes.core.columns import positions
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.periods import log_chance_of
from neural_extremes.core.progress import progress_bar
from neural_extremes.core.result import State, side_by_side
from neural_extremes.core.status import Findings
from neural_extremes.multivariate.conditional.diagnostic_tables import DiagnosticTables
from neural_extremes.multivariate.conditional.event_sets import EventSets
from neural_extremes.multivariate.conditional.functionals import (
    Box,
    EventFunction,
    Functional,
    GivenExtreme,
)
from neural_extremes.multivariate.conditional.inference import Inference, Probability
from neural_extremes.multivariate.conditional.sampling import ordinary_rows
from neural_extremes.multivariate.conditional.state import bootstrap_from_state, bootstrap_state
from neural_extremes.numerics.lookup import weighted_levels

DRAWS = 100_000
#: The most values of all columns that are simulated at once.
_MOST_VALUES = 2**24
#: The variance is infinite from a shape of 1/2, and the mean from 1.
_UNSTABLE_MEAN_SHAPE = 0.7
#: An event that the record holds so often is counted well enough without the model.
_ENOUGH_SEEN = 20

TableFunction = Callable[[pd.DataFrame], Any]


class ConditionalFit(DiagnosticTables, EventSets):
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
            inference, function = self._of_function(region, variables, given, textbook, draws, seed)
            hits = EventFunction(lambda events: function.function(events) != 0)
            return inference.probability(hits.probability, self._ordinary_note(inference, hits))
        inference, box, notes = self._box(above, below, given, integral, textbook, draws, seed)
        if integral and (
            self._settings.residuals != "gaussian_copula" or len(inference.columns) < 2
        ):
            raise InputError(
                "The integral needs at least two columns, and a fit with "
                'residuals="gaussian_copula".'
            )
        if integral and (self._point.covariates.all_slopes or self._point.row_margins):
            raise InputError("The integral takes no covariates. Leave out integral.")
        return inference.probability(box.integrate if integral else box.simulate, notes)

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
        """The chance that ``count`` or more other columns pass their quantile if ``given`` does."""
        if check_count("count", count, 1) >= len(self.variables):
            raise InputError(
                f"There are only {len(self.variables) - 1} other columns, not {count}."
            )
        inference, law = self._given_extreme(given, above_quantile, textbook, draws, seed)
        return inference.probability(partial(law.at_least, count), [], in_units=False)

    def conditional_mean(
        self, *, given: Any, above_quantile: float, draws: int = DRAWS, seed: int = 0
    ) -> Estimate:
        """The mean of each column when ``given`` is above its quantile, from the fit alone."""
        shape = self.margin_parameters.get("shape")
        if shape is not None and (shapes := shape.value).max() >= _UNSTABLE_MEAN_SHAPE:
            warn(
                f"Column {shapes.idxmax()!r} has the shape {shapes.max():.2f}, so its mean is "
                "unstable or infinite. Use conditional_quantile."
            )
        inference, law = self._given_extreme(given, above_quantile, False, draws, seed)
        return self._by_column(inference, law.mean)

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
        inference, law = self._given_extreme(given, above_quantile, False, draws, seed)
        return self._by_column(
            inference, partial(law.quantile, check_number("The quantile", quantile, 0, 1))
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
        """A high quantile of a function of one row, such as ``lambda rows: rows.sum(axis=1)``."""
        chances = 1 - check_numbers("The quantile", quantile, 0.5, 1)
        inference, of_events = self._of_function(function, variables, None, textbook, draws, seed)
        sample, shares = inference.over_classes(of_events.sample)
        sample[:, 1] *= shares[:, None]
        value = weighted_levels(np.hstack(list(sample))[None], chances.ravel())[0]
        beyond = EventFunction(lambda events: of_events.function(events) > value.max())
        self._ordinary_note(inference, beyond)

        def levels(*arguments: Any) -> np.ndarray:
            return weighted_levels(of_events.sample(*arguments), chances.ravel())

        return inference.estimate(
            value,
            partial(inference.over_replicates, levels),
            lambda level: level if chances.ndim else float(level[0]),
        )

    def return_level(self, function: TableFunction, return_period: Any, **options: Any) -> Estimate:
        """The level of a function that one row passes in so many years. See :meth:`quantile`."""
        rate = self._rate()
        periods = check_numbers("The return period", return_period, above=2 / rate)
        return self.quantile(function, -np.expm1(log_chance_of(periods, rate)), **options)

    def disagreement(
        self, above: Mapping[Any, float], below: Mapping[Any, float] | None = None, **options: Any
    ) -> Estimate:
        """A box's probability by each extreme column's model alone. They should roughly agree."""
        inference, box, _ = self._box(above, below, None, False, True, DRAWS, 0)
        lower, _ = box.standard_limits(inference.point)
        extreme = lower[0, inference.point.given] >= inference.point.thresholds[0]
        names = [self.variables[column] for column in inference.given[extreme]]
        answers = [
            self.probability(above, below, given=name, **{"textbook": True, **options})
            for name in names
        ]
        return side_by_side(answers, pd.Index(names, name="given"), self.confidence)

    def _state(self) -> State:
        if self._bootstrap.replicates and self._bootstrap.is_quick:
            self._bootstrap.of_whole_table()
        return self._state_so_far()

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy takes the replicates that have been fitted, and sets off no more.
        return self._from_state, (self._state_so_far(),)

    def _state_so_far(self) -> State:
        return {
            "confidence": self.confidence,
            "per_year": self.per_year,
            "findings": self._findings.state(),
            "progress": self._progress,
            **bootstrap_state(self._bootstrap),
        }

    @classmethod
    def _from_state(cls, state: State) -> Self:
        findings = Findings.from_state(state["findings"])
        bootstrap = bootstrap_from_state(state, progress_bar("Bootstrap", state["progress"]))
        return cls(state["confidence"], state["per_year"], findings, bootstrap, state["progress"])

    def _by_column(self, inference: Inference, functional: Functional) -> Estimate:
        inference = replace(inference, mix_classes=False)
        return inference.estimate(
            inference.over_classes(functional)[0][0],
            partial(inference.over_replicates, functional),
            lambda values: pd.Series(values, self.variables),
        )

    def _given_extreme(
        self, given: Any, quantile: float, textbook: bool, draws: int, seed: int
    ) -> tuple[Inference, GivenExtreme]:
        site = self._site(given)
        inference = self._inference(self._point.columns, site, textbook, draws, seed)
        inference = replace(
            inference, draws=min(draws, max(_MOST_VALUES // len(self.variables), 1000))
        )
        return inference, GivenExtreme(self._log_survival(site, quantile))

    def _of_function(
        self,
        function: TableFunction,
        variables: Any,
        given: Any,
        textbook: bool,
        draws: int,
        seed: int,
    ) -> tuple[Inference, EventFunction]:
        used = self._point.columns
        if variables is not None:
            used = np.unique(positions(self.variables, variables))
        sites = np.intersect1d(used, self._sites(given))
        names = [self.variables[k] for k in used]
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

        return self._inference(used, sites, textbook, draws, seed), EventFunction(evaluate)

    def _ordinary_note(self, inference: Inference, hits: EventFunction) -> list[str]:
        """Say so if a rare event can happen with none of the conditioning columns extreme."""
        ordinary = ordinary_rows(inference.point)
        unmodelled = [self.variables[k] for k in np.setdiff1d(inference.columns, inference.given)]
        values = inference.point.to_original(ordinary.values, ordinary.rows)
        seen = (hits.function(values) * (ordinary.weights > 0)).sum()
        if unmodelled and seen < _ENOUGH_SEEN:
            warn(
                f"Events in which only columns such as {unmodelled[0]!r} are extreme are counted "
                "from the record alone, so rare ones are missed. If they matter, condition on "
                "those columns too."
            )
        return [f"{seen:,} rows in which no column is extreme count directly."] if seen else []

    def _limits(self, above: Any, below: Any) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper limit of every column, infinite where none is given."""
        below = {} if below is None else below
        if not hasattr(above, "keys") or not len(above) or not hasattr(below, "keys"):
            raise InputError(
                'An extreme event needs a lower limit. Give above={"column": level}, or a region.'
            )

        def by_column(limits: Any, default: float) -> np.ndarray:
            result = np.full(len(self.variables), default)
            values = check_numbers("Each limit", [value for _, value in limits.items()])
            result[positions(self.variables, list(limits.keys()))] = values
            return result

        lower = by_column(above, -np.inf)
        upper = by_column(below, np.inf)
        if (lower >= upper).any():
            raise InputError(
                f"The lower limit of {self.variables[(lower >= upper).argmax()]!r} is not below "
                "its upper limit. Check them."
            )
        return lower, upper

    def _box(
        self,
        above: Any,
        below: Any,
        given: Any,
        integral: bool,
        textbook: bool,
        draws: int,
        seed: int,
    ) -> tuple[Inference, Box, list[str]]:
        """The box, the columns to condition on for it, and notes on how extreme it is."""
        lower, upper = self._limits(above, below)
        columns = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        box = Box(lower[columns], upper[columns])
        sites = np.intersect1d(np.flatnonzero(np.isfinite(lower)), self._sites(given))
        model = self._point.select(columns, sites)
        levels = box.standard_limits(model)[0][0]
        rarest = self.variables[columns[levels.argmax()]]
        extreme = levels[model.given] >= model.thresholds[0]
        notes = []
        if not extreme.any():
            if (
                not len(sites)
                or integral
                or given is not None
                or (levels.argmax() not in model.given and levels.max() > model.thresholds.max())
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
        if integral:
            sites = sites[[np.where(extreme, levels[model.given], -np.inf).argmax()]]
        return self._inference(columns, sites, textbook, draws, seed), box, notes
