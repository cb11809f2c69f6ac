"""A covariate cut into a few sectors, each of which may have a far tail of its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from neural_extremes.core.result import State
from neural_extremes.terms.bases import Factor, Periodic, numbers, turned
from neural_extremes.terms.design import CovariateTerm

#: A number is cut at these quantiles. A cycle is also cut into equal quarters, in two ways.
_QUARTERS = np.array([0, 0.25, 0.5, 0.75])
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Sectors:
    """The ``levels`` of a factor, or the stretches of a number that start at the ``edges``.

    Without a ``period`` the first stretch has no lower end. With one, the last wraps round.
    """

    column: Any
    levels: list[Any] | None = None
    edges: np.ndarray | None = None
    period: float | None = None

    @classmethod
    def along(cls, term: CovariateTerm, table: pd.DataFrame) -> Iterator[Self]:
        """The ways to cut a term's covariate into sectors."""
        if isinstance(term.basis, Factor):
            if len(term.basis.levels) <= _MOST_LEVELS:
                yield cls(term.column, levels=list(term.basis.levels))
            return
        period = term.basis.period if isinstance(term.basis, Periodic) else None
        values = _positions(table[term.column], period)
        values = values[~np.isnan(values)]
        edges = np.unique(np.sort(values)[(_QUARTERS * len(values)).astype(np.intp)[: len(values)]])
        if len(edges) > 1:
            yield cls(term.column, edges=edges, period=period)
        if period:
            yield cls(term.column, edges=period * _QUARTERS, period=period)
            yield cls(term.column, edges=period * (_QUARTERS + _QUARTERS[1] / 2), period=period)

    def __len__(self) -> int:
        return len(self.labels if self.edges is None else self.edges)

    @property
    def labels(self) -> list[str]:
        """Each sector, in words that follow "where the covariate is"."""
        if self.edges is None:
            return [repr(level) for level in self.levels or ()]
        ends = zip(self.edges, np.roll(self.edges, -1), strict=True)
        labels = [f"from {low:.4g} to {high:.4g}" for low, high in ends]
        if self.period is None:
            labels[0], labels[-1] = f"under {self.edges[1]:.4g}", f"{self.edges[-1]:.4g} or more"
        return labels

    def allocate(self, table: pd.DataFrame) -> np.ndarray:
        """Each row's sector, or -1 if it lacks the covariate or has a level that was never seen."""
        if self.column not in table:
            return np.full(len(table), -1)
        column = table[self.column]
        if self.edges is None:
            return pd.Index(self.levels, dtype=object).get_indexer(column.astype(object))
        values = _positions(column, self.period)
        passed = np.searchsorted(self.edges, values, "right") - 1
        places = passed % len(self) if self.period else np.maximum(passed, 0)
        return np.where(np.isnan(values), -1, places)

    def state(self) -> State:
        return dict(vars(self))


def _positions(column: pd.Series, period: float | None) -> np.ndarray:
    """The values, from 0 up to any period, with NaN for a gap."""
    present = pd.notna(column.to_numpy())
    known = numbers(column if present.all() else column[present])
    values = np.full(len(column), np.nan)
    values[present] = turned(known, period, f"The values of {column.name!r}") if period else known
    return values
