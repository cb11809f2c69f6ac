"""Probabilities of boxes and regions, and their inverses: the levels of a function."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_count, check_numbers
from neural_extremes.core.columns import positions
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.periods import log_chance_of
from neural_extremes.core.result import side_by_side
from neural_extremes.multivariate.agreement import count_disagrees, network_can_read
from neural_extremes.multivariate.conditional.boxes import NetworkBoxes
from neural_extremes.multivariate.conditional.functionals import (
    Box,
    EventFunction,
)
from neural_extremes.multivariate.conditional.inference import Inference
from neural_extremes.multivariate.conditional.parameter_tables import (
    LEAST_ASKED_DRAWS,
    ParameterTables,
)
from neural_extremes.multivariate.conditional.probability import Probability
from neural_extremes.multivariate.conditional.regions import NestedBoxes
from neural_extremes.multivariate.conditional.sampling import ordinary_rows
from neural_extremes.numerics.lookup import weighted_levels

DRAWS = 100_000
#: An event that the record holds so often is counted well enough without the model.
_ENOUGH_SEEN = 20
#: The events on which a region is compared with a box.
_TRIAL_DRAWS = 20_000
#: On the standard margin: a limit this much higher is passed about a third as often.
_MUCH_RARER = 1.0

TableFunction = Callable[[pd.DataFrame], Any]


class Chances(ParameterTables):
    """The part of ``ConditionalFit`` that gives probabilities and levels."""

    def probability(
        self,
        above: Mapping[Any, float] | None = None,
        below: Mapping[Any, float] | None = None,
        *,
        region: TableFunction | None = None,
        variables: Any = None,
        given: Any = None,
        at: Any = None,
        integral: bool = False,
        textbook: bool = False,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> Probability:
        """The chance that one row lies in a box, or in any region.

        The box network answers for a box of up to 16 columns, however it is written. The
        conditional model answers for the rest, and with ``given``, ``at``, ``integral`` or
        ``textbook``, or when the fit has ``fixed`` parameters.

        Args:
            above: Lower limits by column, in the data's units.
            below: Upper limits.
            region: Instead of those, a function from a DataFrame of events to booleans.
            variables: Those that ``region`` reads, if not all. Naming them saves time.
            given: Condition on this column alone. By default each event goes by the most
                extreme of its columns.
            at: The covariates of the row, such as ``{"Season": "winter"}``; those left out vary
                as in the table. Or some rows of the table, as positions or booleans.
            integral: Integrate a box, which reaches far smaller probabilities. It needs
                ``residuals="gaussian_copula"``, and conditions on the rarest limit.
            textbook: Take the conditional model as it was fitted, as the papers do.
            draws: The number of simulated events.
            seed: For those.
        """
        check_count("draws", draws, LEAST_ASKED_DRAWS)
        if region is not None:
            if above or below or integral:
                raise InputError(
                    "A region goes without above, below and the integral. Put the limits into the "
                    "function."
                )
            asked = self._of_function(region, variables, given, textbook, draws, seed, at)
            return self._of_region(*asked, by_network=given is None)
        columns, box = self._box(above, below)
        network = self._network(columns) if self._uses_network(textbook, at) else None
        if network is not None and given is None and not integral:
            return network.probability(box, self._rarity_notes(columns, box))
        sites, notes = self._box_sites(columns, box, given, integral)
        inference = self._inference(columns, sites, textbook, draws, seed, at)
        if integral and (self._settings.residuals != "gaussian_copula" or len(columns) < 2):
            raise InputError(
                "The integral needs at least two columns, and a fit with "
                'residuals="gaussian_copula".'
            )
        if integral and (self._point.covariates.all_slopes or self._point.row_margins):
            raise InputError("The integral takes no covariates. Leave out integral.")
        answer = inference.probability(box.integrate if integral else box.simulate, notes)
        if network is not None:
            answer.notes += (network.compared(box, answer),)
        return answer

    def quantile(
        self,
        function: TableFunction,
        quantile: Any,
        *,
        variables: Any = None,
        at: Any = None,
        textbook: bool = False,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> Estimate:
        """A high quantile of a function of one row, such as ``lambda rows: rows.sum(axis=1)``.

        It is the inverse of :meth:`probability`, whose options it shares.
        """
        chances = 1 - check_numbers("The quantile", quantile, 0.5, 1)
        inference, of_events = self._of_function(
            function, variables, None, textbook, draws, seed, at
        )

        def label(level: np.ndarray) -> Any:
            return level if chances.ndim else float(level[0])

        def levels(*arguments: Any) -> np.ndarray:
            return weighted_levels(of_events.sample(*arguments), chances.ravel())

        if found := self._as_boxes(inference, of_events, chance=chances.max()):
            boxes, network = found
            if (estimate := network.levels(boxes, chances.ravel(), label)) is not None:
                return estimate
        value = inference.at_point(levels)
        beyond = EventFunction(lambda events: of_events.function(events) > value.max())
        self._ordinary_note(inference, beyond)
        return inference.estimate(value, partial(inference.over_replicates, levels), label)

    def return_level(self, function: TableFunction, return_period: Any, **options: Any) -> Estimate:
        """The level of a function that one row passes in so many years. See :meth:`quantile`."""
        rate = self._rate()
        periods = check_numbers("The return period", return_period, above=2 / rate)
        return self.quantile(function, -np.expm1(log_chance_of(periods, rate)), **options)

    def disagreement(
        self, above: Mapping[Any, float], below: Mapping[Any, float] | None = None, **options: Any
    ) -> Estimate:
        """A box's probability by each extreme column's model alone. They should roughly agree."""
        columns, box = self._box(above, below)
        model = self._point.select(columns, self._box_sites(columns, box, None, False)[0])
        extreme = box.standard_limits(model)[0][0, model.given] >= model.thresholds[0]
        names = [self.variables[column] for column in columns[model.given[extreme]]]
        answers = [
            self.probability(above, below, given=name, **{"textbook": True, **options})
            for name in names
        ]
        return side_by_side(answers, pd.Index(names, name="given"), self.confidence)

    def _network(self, columns: np.ndarray) -> NetworkBoxes | None:
        """What answers for boxes in these columns, unless they are too many or too seldom seen."""
        model = self._point.select(columns, columns[:0])
        if len(columns) > 1 and not network_can_read(model.standard[0]):
            return None
        return NetworkBoxes(model, self.confidence, self._bootstrap.replicates > 0)

    def _as_boxes(
        self, inference: Inference, of_events: EventFunction, chance: float | None = None
    ) -> tuple[NestedBoxes, NetworkBoxes] | None:
        """The function's regions, if the network can answer for them.

        The region that is tried is above 0, or above the level of about this ``chance``.
        """
        if inference.calibration is None:
            return None
        model = inference.fitted
        drawn = EventFunction(of_events.function).events(
            model, _TRIAL_DRAWS, np.random.default_rng(0)
        )
        events, weights = (np.concatenate(each, axis=-1) for each in zip(*drawn, strict=True))
        level = 0.0
        if chance is not None:
            sample = np.stack([of_events.function(events), weights], axis=1)
            level = weighted_levels(sample, np.array([chance])).item()
        boxes = NestedBoxes.find(
            lambda some: of_events.function(some[None])[0], level, events[0], model.record()[0]
        )
        network = None if boxes is None else self._network(inference.columns[boxes.limited])
        return None if boxes is None or network is None else (boxes, network)

    def _of_region(
        self, inference: Inference, region: EventFunction, *, by_network: bool
    ) -> Probability:
        hits = replace(region, function=lambda events: 1.0 * (region.function(events) != 0))
        if found := self._as_boxes(inference, hits):
            boxes, network = found
            box = Box(*boxes.limits(np.zeros(1))[:, 0])
            if by_network:
                return network.probability(box, [])
        answer = inference.probability(hits.probability, self._ordinary_note(inference, hits))
        if found:
            answer.notes += (network.compared(box, answer),)
        elif inference.calibration is not None and not answer.is_bound:
            answer.notes += self._count_note(inference, hits, answer.value)
        return answer

    def _count_note(
        self, inference: Inference, hits: EventFunction, chance: float
    ) -> tuple[str, ...]:
        """Warn if the record holds a region's event far more or less often than the model says."""
        record = inference.fitted.record()
        complete = record[..., ~np.isnan(record[0]).any(axis=0)]
        rows = complete.shape[2]
        seen = int(hits.function(complete).sum()) if rows else 0
        if not count_disagrees(seen, rows * chance):
            return ()
        note = (
            f"The model expects {rows * chance:.3g} rows in this region, but the record has "
            f"{seen:,}. Try other thresholds."
        )
        warn(note)
        return (note,)

    def _of_function(
        self,
        function: TableFunction,
        variables: Any,
        given: Any,
        textbook: bool,
        draws: int,
        seed: int,
        at: Any,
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

        inference = self._inference(used, sites, textbook, draws, seed, at)
        return inference, EventFunction(evaluate, inference.keeps_margins)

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

    def _box(self, above: Any, below: Any) -> tuple[np.ndarray, Box]:
        """The columns that have a limit, and the box in them."""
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
        columns = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        return columns, Box(lower[columns], upper[columns])

    def _rarity_notes(self, columns: np.ndarray, box: Box) -> list[str]:
        """Say so if no lower limit is extreme, which also warns, or if one cannot be passed."""
        model = self._point.select(columns, columns[:0])
        levels, ceilings = (each[0] for each in box.standard_limits(model))
        rarest = self.variables[columns[levels.argmax()]]
        if np.isposinf(levels).any():
            return [f"The limit of {rarest!r} is past the end point of its fitted margin."]
        if max(levels.max(), -ceilings.min()) >= self._point.thresholds.min():
            return []
        note = (
            f"The event is not extreme: even the limit of {rarest!r} is below its dependence "
            "threshold. It is partly counted from the record."
        )
        warn(note)
        return [note]

    def _box_sites(
        self, columns: np.ndarray, box: Box, given: Any, integral: bool
    ) -> tuple[np.ndarray, list[str]]:
        """The columns to condition on for a box, and notes on how well those serve."""
        sites = np.intersect1d(columns[np.isfinite(box.lower)], self._sites(given))
        model = self._point.select(columns, sites)
        levels = box.standard_limits(model)[0][0]
        rarest = self.variables[columns[levels.argmax()]]
        extreme = levels[model.given] >= model.thresholds[0]
        unreached = not len(sites) or levels.max() > model.thresholds.max()
        unreached &= levels.argmax() not in model.given
        if not extreme.any() and (integral or given is not None or unreached):
            raise InputError(
                "No limit is extreme in a column that is conditioned on; the rarest is that "
                f"of {rarest!r}. Raise a limit above its dependence threshold, or fit with "
                "that column in given."
            )
        notes = self._rarity_notes(columns, box)
        if unreached and levels.max() > levels[model.given].max() + _MUCH_RARER:
            notes.append(
                f"The rarest limit is that of {rarest!r}, which is not conditioned on, so this "
                "answer may be far too low. Condition on that column."
            )
            warn(notes[-1])
        if integral:
            sites = sites[[np.where(extreme, levels[model.given], -np.inf).argmax()]]
        return sites, notes
