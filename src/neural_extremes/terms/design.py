"""Formulas, and the design matrices that they stand for. No part of a formula is ever evaluated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.columns import find_column
from neural_extremes.core.errors import InputError, warn
from neural_extremes.terms.bases import Basis, Factor, Linear, Periodic, Smooth, numbers, turned

_LEAST_FOR_SMOOTH = 6
_MOST_LEVELS = 50
#: A row is far out if it passes a covariate's range by this share of the range.
_FAR = 0.1


@dataclass(frozen=True, eq=False)
class Term:
    """A covariate's basis. If it has ``gaps``, one more column marks the rows that lack it."""

    column: Any
    basis: Basis
    gaps: bool

    @classmethod
    def of(cls, table: pd.DataFrame, column: Any, kind: str, cyclic: Mapping[Any, float]) -> "Term":
        """``kind`` is ``"s"``, ``"factor"``, ``""`` for linear, or ``"any"`` for the richest that
        fits.
        """
        values = table[column]
        different, numeric = values.nunique(), values.dtype.kind in "fiu"
        if different < 2:
            raise InputError(f"The covariate {column!r} is constant. Leave it out.")
        smoothable = numeric and different >= _LEAST_FOR_SMOOTH
        if kind == "s" and not smoothable:
            raise InputError(
                f"s({column}) needs numbers with at least {_LEAST_FOR_SMOOTH} different values. "
                f"Write {column} without s()."
            )
        basis: Basis
        if kind == "factor" or not numeric:
            if different > _MOST_LEVELS:
                raise InputError(
                    f"The covariate {column!r} has {different:,} levels, too many for a factor. "
                    "Convert it to numbers, or leave it out."
                )
            basis = Factor.of(values)
        elif column in cyclic:
            basis = Periodic.of(values, cyclic[column])
        else:
            basis = Smooth.of(values) if kind and smoothable else Linear.of(values)
        return cls(column, basis, bool(values.isna().any()))

    def __str__(self) -> str:
        if isinstance(self.basis, Factor) and all(
            isinstance(level, int | float) for level in self.basis.levels
        ):
            return f"factor({self.column})"
        return (
            f"s({self.column})" if isinstance(self.basis, Smooth | Periodic) else str(self.column)
        )

    def straightened(self) -> "Term":
        return (
            Term(self.column, self.basis.line, self.gaps)
            if isinstance(self.basis, Smooth)
            else self
        )

    def columns(self, table: pd.DataFrame) -> np.ndarray:
        if self.column not in table:
            raise InputError(
                f"The rows lack the covariate {self.column!r}. Add it, with NaN where it is "
                "unknown."
            )
        present = table[self.column].notna().to_numpy()
        matrix = np.zeros((len(table), len(self.basis.penalised) + self.gaps))
        if present.any():
            matrix[present, : len(self.basis.penalised)] = self.basis.columns(
                table[self.column][present]
            )
        matrix[~present, len(self.basis.penalised) :] = 1
        return matrix


@dataclass(frozen=True, eq=False)
class Design:
    """An intercept and some terms."""

    terms: tuple[Term, ...] = ()

    def __str__(self) -> str:
        return " + ".join(map(str, self.terms)) or "1"

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        return np.hstack([np.ones((len(table), 1)), *(term.columns(table) for term in self.terms)])

    @cached_property
    def owners(self) -> np.ndarray:
        """For each column, the position of its term; -1 for the intercept."""
        return np.array(
            [
                -1,
                *(
                    k
                    for k, term in enumerate(self.terms)
                    for _ in range(len(term.basis.penalised) + term.gaps)
                ),
            ]
        )

    @cached_property
    def groups(self) -> np.ndarray:
        """For each column, its smoothing parameter; -1 for none. Marks of gaps are shrunk too."""
        groups = [-1]
        for k, term in enumerate(self.terms):
            groups += [*np.where(term.basis.penalised, 2 * k, -1), *[2 * k + 1] * term.gaps]
        return np.array(groups)


def parse(formula: str, table: pd.DataFrame, cyclic: Mapping[Any, float]) -> Design:
    """Terms joined by ``+``: a column's name, ``s(name)``, ``factor(name)`` or ``1``.

    Names may hold spaces, brackets and plus signs: the longest reading that names a column wins.
    """
    if not isinstance(formula, str):
        raise InputError(f'Write terms as text, such as "Season + s(Speed)", not as {formula!r}.')
    names = {str(column).strip() for column in table.columns}

    def reading(text: str) -> tuple[str, str]:
        kind, bracket, rest = text.strip().partition("(")
        wrapped = (
            bracket
            and rest.endswith(")")
            and kind.strip() in ("s", "factor")
            and text.strip("` ") not in names
        )
        return (kind.strip(), rest[:-1].strip("` ")) if wrapped else ("", text.strip("` "))

    pieces, terms = formula.split("+"), list[Term]()
    while pieces:
        stop = next(
            (k for k in range(len(pieces), 0, -1) if reading("+".join(pieces[:k]))[1] in names), 1
        )
        (kind, name), pieces = reading("+".join(pieces[:stop])), pieces[stop:]
        if name != "1" or name in names:
            terms.append(Term.of(table, find_column(name, table.columns), kind, cyclic))
    if len({term.column for term in terms}) < len(terms):
        raise InputError(
            f"A covariate appears twice in {formula!r}. A smooth includes its straight line."
        )
    check_independent(terms, table)
    return Design(tuple(terms))


def check_independent(terms: Sequence[Term], table: pd.DataFrame) -> None:
    """Refuse a term whose unpenalised part the earlier ones reproduce."""
    earlier, owners = [np.ones((len(table), 1))], [None]
    for term in terms:
        own, present = (
            term.columns(table)[:, np.flatnonzero(~term.basis.penalised)],
            table[term.column].notna().to_numpy(),
        )
        before = np.hstack(earlier)
        if own.size:
            weights = np.linalg.lstsq(before[present], own[present])[0]
            if np.linalg.svd((own - before @ weights)[present], compute_uv=False)[
                -1
            ] < 1e-4 * np.sqrt(present.sum()):
                others = dict.fromkeys(
                    owners[k] for k in np.flatnonzero(np.abs(weights).max(axis=1) > 1e-3) if k
                )
                raise InputError(
                    f"The covariate {term.column!r} is collinear with "
                    f"{', '.join(map(repr, others))}. Leave one out."
                )
        earlier.append(own)
        owners += [term.column] * own.shape[1]


def check_rows(designs: Sequence[Design], table: pd.DataFrame, fitted: pd.DataFrame) -> None:
    """Warn of new rows that lie far outside the fitted covariates, or lack one that never
    lacked.
    """
    terms = [term for design in designs for term in design.terms]
    periods = {term.column: term.basis.period for term in terms if isinstance(term.basis, Periodic)}
    for column, term in {term.column: term.straightened() for term in terms}.items():
        if column in table and not term.gaps and table[column].isna().any():
            warn(
                f"{column!r} is missing in some rows but never was in the fit. They get its mean "
                "effect, and too narrow an interval."
            )
        if column in table and column in periods:
            seen, x = (
                turned(numbers(each[column].dropna()), periods[column], f"The values of {column!r}")
                for each in (fitted, table)
            )
            seen = np.sort(np.concatenate([seen - periods[column], seen, seen + periods[column]]))
            after = np.searchsorted(seen, x)
            far = np.minimum(seen[after] - x, x - seen[after - 1]) > periods[column] / 12
            if far.any():
                warn(
                    f"{far.sum():,} row(s) have {column!r} far from any that was fitted, such as "
                    f"{x[far][0]:.4g}. Their answers extrapolate."
                )
        elif column in table and isinstance(term.basis, Linear):
            x, (low, high) = numbers(table[column].dropna()), (term.basis.low, term.basis.high)
            far = np.abs(x - (low + high) / 2) > (0.5 + _FAR) * (high - low)
            if far.any():
                warn(
                    f"{far.sum():,} row(s) have {column!r} far outside the fitted {low:.4g} to "
                    f"{high:.4g}, such as {x[far][0]:.4g}. Their answers extrapolate."
                )


def as_frame(table: Any) -> pd.DataFrame:
    """A DataFrame from one, from a dict of columns, or from a dict or Series that is one row."""
    if isinstance(table, pd.DataFrame):
        return table
    if not hasattr(table, "items"):
        raise InputError(f"Give a DataFrame or a dict of columns, not a {type(table).__name__}.")
    try:
        return pd.DataFrame(
            dict(table.items())
            if any(np.ndim(value) for _, value in table.items())
            else [dict(table.items())]
        )
    except ValueError as error:
        raise InputError(
            f"The columns do not form a table ({error}). Give them one length."
        ) from None
