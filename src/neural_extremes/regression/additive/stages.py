"""The two stages of a fit with given terms: the threshold, and the GPD above it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from neural_extremes.core.errors import InputError
from neural_extremes.regression.additive.likelihood import ExcessLikelihood, QuantileLikelihood
from neural_extremes.regression.additive.smoothing import Likelihood, PenalisedFit, fit_penalised
from neural_extremes.terms.bases import Factor
from neural_extremes.terms.design import CovariateTerm, Design

_LEAST_EXCEEDANCES = 20
_LEAST_PER_PARAMETER = 8
_LEAST_PER_LEVEL = 5
_START_SHAPE = 0.1
#: The median of a GPD with scale 1 and about that shape.
_START_MEDIAN = 0.7


class StandardisedData:
    """The response less its ``origin`` and over its ``unit``, and the covariates' ``table``."""

    def __init__(self, table: pd.DataFrame, values: np.ndarray) -> None:
        self.table = table
        self.origin = float(np.median(values))
        self.unit = float(np.mean(np.abs(values - self.origin)))
        self.values = (values - self.origin) / self.unit
        self._columns: dict[CovariateTerm, np.ndarray] = {}

    def matrix(self, design: Design, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """As ``design.matrix``, but the columns of each term are made only once."""
        blocks = [np.ones((len(self.values), 1))[rows]]
        for term in design.terms:
            if term not in self._columns:
                self._columns[term] = term.columns(self.table)
            blocks.append(self._columns[term][rows])
        return np.hstack(blocks)


@dataclass(frozen=True)
class Stage:
    """The fit to so many ``rows`` of the threshold's design, or of the scale's and the shape's."""

    likelihood: Likelihood
    designs: tuple[Design, ...]
    fit: PenalisedFit
    rows: int

    @property
    def bic(self) -> float:
        return self.fit.bic(self.rows)


def fit_threshold(
    data: StandardisedData, design: Design, quantile: float, scale: np.ndarray | None = None
) -> Stage:
    """An additive quantile regression. ``scale`` is each row's mean excess, if that is known."""
    matrix = data.matrix(design)
    # Ridge regression on clipped values is a start that a heavy tail cannot throw off.
    clipped = np.clip(data.values, *np.quantile(data.values, [0.02, max(quantile, 0.95)]))
    gram = matrix.T @ matrix + 10 * np.diag(design.groups >= 0) + 1e-6 * np.eye(matrix.shape[1])
    start = np.linalg.solve(gram, clipped @ matrix)
    # In an exponential tail, the level that is e times rarer lies one mean excess further.
    level, further = np.quantile(
        data.values - matrix @ start, [quantile, 1 - (1 - quantile) / np.e]
    )
    start[0] += level
    if scale is None:
        scale = np.full(len(matrix), max(further - level, 1e-3))
    likelihood = QuantileLikelihood(data.values, matrix, quantile, scale)
    return Stage(
        likelihood, (design,), fit_penalised(likelihood, start, design.groups), len(matrix)
    )


def fit_excesses(
    data: StandardisedData, threshold: np.ndarray, scale: Design, shape: Design
) -> Stage:
    """An additive GPD for the rows that pass their ``threshold``."""
    above = np.flatnonzero(data.values > threshold)
    # Each term has two groups, and the shape's are numbered after the scale's.
    shape_groups = np.where(shape.groups < 0, -1, shape.groups + 2 * len(scale.terms))
    groups = np.concatenate([scale.groups, shape_groups])
    parameters = int(np.sum(groups < 0)) + len(set(groups[groups >= 0]))
    needed = max(_LEAST_EXCEEDANCES, _LEAST_PER_PARAMETER * parameters)
    if len(above) < needed:
        raise InputError(
            f"Too few exceedances for the terms: {len(above)}, and scale = {scale} with shape = "
            f"{shape} needs {needed}. Lower threshold_quantile, or use fewer terms."
        )
    for term in (*scale.terms, *shape.terms):
        if isinstance(term.basis, Factor):
            _check_levels(data.table[term.column].iloc[above], term.basis)
    excesses = (data.values - threshold)[above]
    likelihood = ExcessLikelihood(excesses, data.matrix(scale, above), data.matrix(shape, above))
    start = np.zeros(len(groups))
    start[0] = np.log(np.median(excesses) / _START_MEDIAN)
    start[len(scale.groups)] = _START_SHAPE
    return Stage(likelihood, (scale, shape), fit_penalised(likelihood, start, groups), len(above))


def _check_levels(exceedances: pd.Series, factor: Factor) -> None:
    counts = exceedances.astype(object).value_counts().reindex(factor.levels, fill_value=0)
    if counts.min() < _LEAST_PER_LEVEL:
        raise InputError(
            f"Too few exceedances where {exceedances.name!r} is {counts.idxmin()!r}: "
            f"{counts.min()}. Merge that level with another, or lower threshold_quantile."
        )
