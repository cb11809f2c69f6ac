"""Formulas, and the design matrices that they stand for. No part of a formula is ever evaluated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.arrays import as_pandas
from neural_extremes.core.columns import find_column
from neural_extremes.core.errors import InputError
from neural_extremes.core.result import State
from neural_extremes.terms.bases import BASES, Basis, Factor, Linear, Periodic, Smooth

_LEAST_FOR_SMOOTH = 6
_MOST_LEVELS = 50
#: Terms are collinear if they leave less than this unexplained, in standard deviations.
_COLLINEAR = 1e-4


@dataclass(frozen=True, eq=False)
class CovariateTerm:
    """A covariate's basis. If it has ``gaps``, one more column marks the rows that lack it."""

    column: Any
    basis: Basis
    gaps: bool

    @classmethod
    def of(
        cls, table: pd.DataFrame, column: Any, kind: str, cyclic: Mapping[Any, float]
    ) -> "CovariateTerm":
        """The term of one column.

        ``kind`` is ``"s"``, ``"factor"``, ``""`` for linear, or ``"any"`` for the richest.
        """
        values = table[column]
        different = values.nunique()
        numeric = values.dtype.kind in "fiu"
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

    @property
    def width(self) -> int:
        """The number of its columns."""
        return len(self.basis.penalised) + self.gaps

    def straightened(self) -> "CovariateTerm":
        """A smooth as its straight line; any other term as it is."""
        return (
            CovariateTerm(self.column, self.basis.line, self.gaps)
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
        matrix = np.zeros((len(table), self.width))
        if present.any():
            matrix[present, : len(self.basis.penalised)] = self.basis.columns(
                table[self.column][present]
            )
        matrix[~present, len(self.basis.penalised) :] = 1
        return matrix


@dataclass(frozen=True, eq=False)
class Design:
    """An intercept and some terms."""

    terms: tuple[CovariateTerm, ...] = ()

    def __str__(self) -> str:
        return " + ".join(map(str, self.terms)) or "1"

    def state(self) -> list[State]:
        return [
            {"column": term.column, "has_gaps": term.gaps, **term.basis.state()}
            for term in self.terms
        ]

    @classmethod
    def from_state(cls, state: list[State]) -> "Design":
        terms = (
            CovariateTerm(each["column"], BASES[each["basis"]].from_state(each), each["has_gaps"])
            for each in state
        )
        return cls(tuple(terms))

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        return np.hstack([np.ones((len(table), 1)), *(term.columns(table) for term in self.terms)])

    @cached_property
    def owners(self) -> np.ndarray:
        """For each column, the position of its term; -1 for the intercept."""
        widths = [1, *(term.width for term in self.terms)]
        return np.repeat(np.arange(-1, len(self.terms)), widths)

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
        """The kind of term, and the name of its column."""
        kind, bracket, rest = text.strip().partition("(")
        wrapped = (
            bracket
            and rest.endswith(")")
            and kind.strip() in ("s", "factor")
            and text.strip("` ") not in names
        )
        return (kind.strip(), rest[:-1].strip("` ")) if wrapped else ("", text.strip("` "))

    pieces = formula.split("+")
    terms: list[CovariateTerm] = []
    while pieces:
        readings = [reading("+".join(pieces[: k + 1])) for k in range(len(pieces))]
        last = max((k for k, (_, name) in enumerate(readings) if name in names), default=0)
        kind, name = readings[last]
        del pieces[: last + 1]
        if name != "1" or name in names:
            terms.append(CovariateTerm.of(table, find_column(name, table.columns), kind, cyclic))
    if len({term.column for term in terms}) < len(terms):
        raise InputError(
            f"A covariate appears twice in {formula!r}. A smooth includes its straight line."
        )
    check_independent(terms, table)
    return Design(tuple(terms))


def check_independent(terms: Sequence[CovariateTerm], table: pd.DataFrame) -> None:
    """Refuse a term whose unpenalised part the earlier ones reproduce."""
    earlier = np.ones((len(table), 1))
    owners = [None]
    for term in terms:
        own = term.columns(table)[:, np.flatnonzero(~term.basis.penalised)]
        if not own.size:
            continue
        present = table[term.column].notna().to_numpy()
        weights = np.linalg.lstsq(earlier[present], own[present])[0]
        unexplained = np.linalg.svd((own - earlier @ weights)[present], compute_uv=False)[-1]
        if unexplained < _COLLINEAR * np.sqrt(present.sum()):
            involved = np.flatnonzero(np.abs(weights).max(axis=1) > 1e-3)
            others = dict.fromkeys(owners[k] for k in involved if k)
            raise InputError(
                f"The covariate {term.column!r} is collinear with "
                f"{', '.join(map(repr, others))}. Leave one out."
            )
        earlier = np.hstack([earlier, own])
        owners += [term.column] * own.shape[1]


def columns_of(designs: Sequence[Design]) -> list[Any]:
    """The covariates that these designs use, each once and in order."""
    return list(dict.fromkeys(term.column for design in designs for term in design.terms))


def as_frame(table: Any) -> pd.DataFrame:
    """A DataFrame from one, from a dict of columns, or from a dict or Series that is one row."""
    table = as_pandas(table)
    if isinstance(table, pd.DataFrame):
        return table
    if not hasattr(table, "items"):
        raise InputError(f"Give a DataFrame or a dict of columns, not a {type(table).__name__}.")
    columns = dict(table.items())
    try:
        return pd.DataFrame(columns if any(map(np.ndim, columns.values())) else [columns])
    except ValueError as error:
        raise InputError(
            f"The columns do not form a table ({error}). Give them one length."
        ) from None
