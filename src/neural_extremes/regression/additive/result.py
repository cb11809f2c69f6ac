"""The result of ``fit_regression``."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_choice, check_numbers
from neural_extremes.core.columns import find_column
from neural_extremes.core.errors import InputError
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import bootstrapped
from neural_extremes.core.result import Tabulated
from neural_extremes.regression.additive.fitting import PARTS
from neural_extremes.regression.additive.tails import RowTails, Tails
from neural_extremes.terms.bases import Factor, Periodic
from neural_extremes.terms.design import as_frame, check_rows


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(Tabulated):
    """A threshold and a GPD that follow covariates.

    With ``at=`` rows, an answer is a Series over them, or for a list of questions a DataFrame with
    a row per question. Without, it is over all the covariates of the fitted table.

    Attributes:
        response: The column that was fitted.
        threshold_quantile: As given or chosen.
        threshold_scores: If it was chosen, each candidate's twsMAD over its adequate value.
        count: The number of exceedances.
        bic: That of the GPD. It compares terms at one threshold.
        per_year: Rows a year, if known.
        confidence: That of every interval.
        notes: What the fit decided, and what is doubtful.
    """

    response: Any
    threshold_quantile: float
    threshold_scores: pd.Series | None
    count: int
    bic: float
    per_year: float | None
    confidence: float
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _tails: Tails
    #: Fits at higher thresholds. Their replicates join the intervals of levels and probabilities.
    _higher: tuple[Tails, ...]

    @property
    def terms(self) -> Mapping[str, str]:
        """The formulas of the ``threshold``, the ``scale`` and the ``shape``."""
        return dict(zip(PARTS, map(str, self._tails.designs), strict=True))

    @property
    def covariates(self) -> list[Any]:
        """The columns that the terms use."""
        return list(
            dict.fromkeys(term.column for design in self._tails.designs for term in design.terms)
        )

    def quantile(self, quantile: Any, at: Any = None) -> Estimate:
        """The level that the response stays below with this probability."""
        asked = check_numbers("The quantile", quantile, 0, 1)
        if asked.min() < self.threshold_quantile:
            raise InputError(
                f"The quantile {asked.min():g} lies below the threshold, at "
                f"{self.threshold_quantile:g}. Ask for a higher one, or lower threshold_quantile."
            )
        return self._levels(np.log1p(-asked), asked, "quantile", at)

    def return_level(self, return_period: Any, at: Any = None) -> Estimate:
        """The level that one row passes in so many years; with ``at``, if that row lasted."""
        if self.per_year is None:
            raise InputError(
                "A return period needs the rate of the rows. Fit with per_year, or with a time "
                "index."
            )
        asked = check_numbers(
            "The return period",
            return_period,
            above=1 / (self.per_year * (1 - self.threshold_quantile)),
        )
        return self._levels(-np.log(asked * self.per_year), asked, "return_period", at)

    def exceedance_probability(self, level: Any, at: Any = None) -> Estimate:
        """Below a row's threshold this rests on the residuals, and is rough."""
        asked = check_numbers("The level", level)

        def chance(tails: RowTails, level: float) -> np.ndarray:
            levels = np.full(len(tails.share), level)
            return np.exp(
                tails.overall_log_survival(levels)
                if at is None
                else tails.to_log_survival(levels[:, None])
            )

        return self._ask(chance, asked, asked, "level", at)

    def parameters_at(self, at: Any) -> Mapping[str, Estimate]:
        """The ``threshold``, ``scale`` and ``shape`` in some rows."""

        def of(part: str) -> Estimate:
            return self._ask(
                lambda tails, _: getattr(tails, part), np.zeros(()), np.zeros(()), "", at, own=True
            )

        return {part: of(part) for part in PARTS}

    def effect(self, covariate: Any, parameter: str = "scale") -> Estimate:
        """What one term adds to the ``threshold``, the log ``scale`` or the ``shape``, by value."""
        k = PARTS.index(check_choice("parameter", parameter, PARTS))
        design, covariate = self._tails.designs[k], find_column(covariate, self._table.columns)
        place = next(
            (place for place, term in enumerate(design.terms) if term.column == covariate), None
        )
        if place is None:
            raise InputError(
                f"The {parameter} does not depend on {covariate!r}. Its terms are: {design}."
            )
        term, seen = design.terms[place], self._table[covariate].dropna()
        if isinstance(term.basis, Factor):
            values = pd.Index(term.basis.levels, name=covariate)
        else:
            stop = (
                seen.min() + term.basis.period if isinstance(term.basis, Periodic) else seen.max()
            )
            values = pd.Index(np.linspace(seen.min(), stop, 100), name=covariate)
        effects = (
            self._tails.coefficients[k][:, design.owners == place]
            @ term.columns(values.to_frame()).T
        )
        return self._estimate(effects[0], lambda: effects[1:], lambda each: pd.Series(each, values))

    @cached_property
    def residuals(self) -> pd.Series:
        """Each row's ``-log(survival)``: standard exponential if the fit is right."""
        return pd.Series(
            -self._margin(self._table).to_log_survival(self._table[self.response].to_numpy(float))[
                0
            ],
            self._table.index,
        )

    def _margin(self, at: Any) -> RowTails:
        """The response's distribution in some rows, as ``fit_conditional`` takes it."""
        return self._tails.rows(self._tails.matrices(self._new(at)))

    def __repr__(self) -> str:
        title = (
            f"Regression of {self.response!r}: {self.count:,} exceedances of the "
            f"{self.threshold_quantile:g} quantile"
        )
        return "\n  ".join(
            [title, *(f"{part}: {terms}" for part, terms in self.terms.items()), *self.notes]
        )

    @property
    def _replicates(self) -> int:
        return len(self._tails) - 1

    @property
    def _mixture(self) -> list[Tails]:
        """As many replicates in all, shared among the thresholds."""
        own = self._replicates - sum(len(each) - 1 for each in self._higher)
        return [self._tails.first(own), *self._higher]

    def _index(self) -> Any:
        return self._table.index

    def _estimates(self) -> Mapping[str, Any]:
        return self.parameters_at(self._table)

    def _new(self, at: Any) -> pd.DataFrame:
        rows = as_frame(at)
        if not len(rows):
            raise InputError("at has no rows. Give at least one.")
        for name in rows.columns.difference(self._table.columns, sort=False):
            with suppress(InputError):
                if (own := find_column(name, self._table.columns)) not in rows:
                    rows = rows.rename(columns={name: own})
        check_rows(self._tails.designs, rows, self._table)
        return rows

    def _levels(self, log_survival: np.ndarray, asked: np.ndarray, name: str, at: Any) -> Estimate:
        def level(tails: RowTails, target: float) -> np.ndarray:
            return (
                tails.overall_level(target)
                if at is None
                else tails.from_log_survival(np.full_like(tails.share, target))
            )

        return self._ask(level, log_survival, asked, name, at)

    def _ask(
        self,
        question: Callable[[RowTails, float], np.ndarray],
        arguments: np.ndarray,
        asked: np.ndarray,
        name: str,
        at: Any,
        own: bool = False,
    ) -> Estimate:
        """A parameter means another thing at another threshold, so it takes its ``own`` alone."""
        if asked.ndim > 1:
            raise InputError(f"Give the {name} as one number or a flat list.")
        rows = self._table if at is None else self._new(at)
        matrices = self._tails.matrices(rows)

        def answers(fit: Tails, count: int | None = None) -> np.ndarray:
            return fit.answer(
                lambda tails: np.stack([question(tails, each) for each in arguments.ravel()], 1),
                matrices,
                count,
            )

        def label(values: np.ndarray) -> Any:
            if at is None:
                return values if asked.ndim else float(values[0])
            return (
                pd.DataFrame(values, pd.Index(asked, name=name), rows.index)
                if asked.ndim
                else pd.Series(values[0], rows.index)
            )

        def replicates() -> np.ndarray:
            fits = [self._tails] if own else self._mixture
            return np.concatenate([answers(fit)[1:] for fit in fits])

        return self._estimate(answers(self._tails, 1)[0], replicates, label)

    def _estimate(
        self,
        value: np.ndarray,
        replicates: Callable[[], np.ndarray],
        label: Callable[[np.ndarray], Any],
    ) -> Estimate:
        return bootstrapped(value, replicates if self._replicates else None, label, self.confidence)
