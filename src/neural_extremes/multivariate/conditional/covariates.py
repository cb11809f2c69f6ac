"""How the dependence, and the margins of some columns, follow the rows' covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from neural_extremes.core.arrays import as_pandas
from neural_extremes.core.checks import check_choice
from neural_extremes.core.columns import positions
from neural_extremes.core.errors import InputError
from neural_extremes.core.result import State
from neural_extremes.distributions.margins import from_log_survival
from neural_extremes.terms.bases import Factor, Linear
from neural_extremes.terms.design import CovariateTerm, check_independent
from neural_extremes.univariate.margins import Distribution

#: By parameter, the link on whose scale it is linear in the covariates, and its inverse.
LINKS = {"alpha": (np.arctanh, np.tanh), "beta": (logit, expit)}


class RowMargin(Distribution, Protocol):
    """A column's distribution in each row of the table, as a regression gives it."""

    def take(self, rows: np.ndarray) -> "RowMargin":
        """That in some rows, which may repeat."""

    def overall_log_survival(self, levels: np.ndarray, /) -> np.ndarray:
        """The log of the chance that a row taken at random passes a level."""

    def state(self) -> State: ...


@dataclass(frozen=True)
class Covariates:
    """What is known of each row of the table. By default there is nothing.

    Attributes:
        matrix: Centred covariates, ``(columns, rows)``.
        labels: A name for each of its columns.
        owners: The covariate that each comes from.
        units: The size of its unit in the data's.
        terms: The covariates that ``alpha`` and ``beta`` follow.
        margins: By the table's column, its distribution in each row.
    """

    matrix: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    labels: Sequence[str] = ()
    owners: Sequence[Any] = ()
    units: Sequence[float] = ()
    terms: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    margins: Mapping[int, RowMargin] = field(default_factory=dict)

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Covariates":
        """Every column as a linear term or a factor."""
        terms = [CovariateTerm.of(table, column, "", {}) for column in table.columns]
        check_independent(terms, table)
        columns: list[tuple[str, Any, float]] = []
        for term in terms:
            if isinstance(term.basis, Factor):
                columns += [
                    (f"{term.column}={level}", term.column, 1.0) for level in term.basis.levels[1:]
                ]
            elif isinstance(term.basis, Linear):
                columns.append((str(term.column), term.column, term.basis.sd))
            columns += [(f"{term.column} missing", term.column, 1.0)] * term.gaps
        labels, owners, units = zip(*columns, strict=True)
        return cls(np.hstack([term.columns(table) for term in terms]).T, labels, owners, units)

    def slopes(self, parameter: str) -> dict[str, int]:
        """The names of a parameter's slopes, and their columns of the matrix."""
        followed = self.terms.get(parameter, ())
        return {
            f"{parameter}:{label}": k
            for k, label in enumerate(self.labels)
            if self.owners[k] in followed
        }

    @property
    def all_slopes(self) -> dict[str, int]:
        return self.slopes("alpha") | self.slopes("beta")

    def at_rows(
        self, parameter: str, values: Mapping[str, np.ndarray], rows: np.ndarray
    ) -> np.ndarray:
        """Alpha or beta in ``(replicates, n)`` rows, from ``(replicates, variables, 1)`` values."""
        slopes = self.slopes(parameter)
        link, inverse = LINKS[parameter]
        if not slopes:
            return values[parameter]
        shift = sum(
            values[name] * self.units[k] * self.matrix[k][rows][:, None]
            for name, k in slopes.items()
        )
        with np.errstate(divide="ignore"):
            return inverse(link(values[parameter]) + shift)


def split_covariates(
    table: Any,
    covariates: Any,
    terms: Mapping[str, Any] | None,
    margin_fits: Mapping[Any, Any] | None,
) -> tuple[Any, Covariates]:
    """The variables, those with a margin fit as Laplace values, and what is known of the rows."""
    if covariates is None and terms is not None:
        raise InputError("covariate_terms needs covariates. Name their columns.")
    if covariates is None and not margin_fits:
        return table, Covariates()
    table = pd.DataFrame(as_pandas(table))
    covariates = as_pandas(covariates)
    fits = dict(margin_fits or {})
    if not all(hasattr(fit, "_margin") and hasattr(fit, "response") for fit in fits.values()):
        raise InputError("margin_fits must map columns to results of fit_regression.")
    if isinstance(covariates, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(covariates)
        if not frame.index.equals(table.index):
            raise InputError(
                "The covariates' rows are not those of the table. Give them one index."
            )
    else:
        frame = table.iloc[:, positions(list(table), [] if covariates is None else covariates)]
    used = [*frame, *(column for fit in fits.values() for column in fit.covariates)]
    variables = table.drop(columns=used, errors="ignore")
    margins = {}
    for place, fit in zip(positions(list(variables), list(fits)), fits.values(), strict=True):
        name = variables.columns[place]
        margins[place] = fit._margin(table)
        log_survival = margins[place].to_log_survival(variables[name].to_numpy(float)[None])[0]
        # The fitted body and tail may end short of a value, which must stay finite.
        least = 0.5 / len(table)
        log_survival[np.isneginf(log_survival)] = np.log(least)
        variables[name] = from_log_survival(np.minimum(log_survival, -least), "laplace")
    known = Covariates.of(frame) if frame.shape[1] else Covariates()
    if terms is not None:
        for name in terms:
            check_choice("parameter in covariate_terms", name, LINKS)
        columns = list(frame)
        chosen = {
            name: [columns[k] for k in positions(columns, terms.get(name, []))] for name in LINKS
        }
        known = replace(known, terms=chosen)
    return variables, replace(known, margins=margins)
