"""The margins and dependence parameters of a batch of tables: the data, or its bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from neural_extremes.core.chunks import map_arrays
from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.multivariate.conditional.covariates import Covariates
from neural_extremes.series.clusters import Exceedances
from neural_extremes.univariate.margins import Margin

#: What a variable has given itself. With these, drawing it needs no special case.
OWN = {"alpha": 1.0, "beta": 0.0, "c": 0.0, "d": 0.0}


@dataclass(frozen=True)
class Normalisation:
    """``y = alpha x + c - d log(x) + x ** beta z``. Fields broadcast to the values."""

    alpha: np.ndarray
    beta: np.ndarray
    c: np.ndarray
    d: np.ndarray

    def _location_and_scale(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = x[:, None]
        log_x, location = np.log(x), self.alpha * x
        if (self.c != 0).any():
            location += self.c - self.d * log_x
        return location, np.exp(self.beta * log_x)

    def values(self, x: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """From x ``(replicates, n)`` and residuals ``(replicates, variables, n)``."""
        location, scale = self._location_and_scale(x)
        return location + scale * residuals

    def residuals(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        location, scale = self._location_and_scale(x)
        return (values - location) / scale


@dataclass(frozen=True)
class Fitted:
    """Every array but the positions and covariates has the replicates along its first axis.

    Attributes:
        columns: The table's columns that are present.
        given: Which of those are conditioned on, as positions in ``columns``.
        scale: The name of the standard margin.
        margin: Of the columns.
        standard: The data on the standard margin, ``(replicates, columns, rows)``.
        rows: The table's row behind each, ``(replicates, rows)``.
        covariates: Of the table's rows.
        thresholds: ``(replicates, given)``, on that margin.
        parameters: By name, ``(replicates, given, columns)``; NaN where a pair could not be fitted.
    """

    columns: np.ndarray
    given: np.ndarray
    scale: str
    margin: Margin
    standard: np.ndarray
    rows: np.ndarray
    covariates: Covariates
    thresholds: np.ndarray
    parameters: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.standard)

    @property
    def own(self) -> dict[str, float]:
        """The parameters that shape an event, with their values for a variable given itself."""
        return OWN | dict.fromkeys(self.covariates.all_slopes, 0.0)

    def select(self, columns: np.ndarray, given: np.ndarray) -> "Fitted":
        """Some columns, given some of those. Both are positions in the table, in rising order."""
        kept, sites = (
            np.searchsorted(self.columns, columns),
            np.searchsorted(self.columns[self.given], given),
        )
        every = slice(None) if len(kept) == len(self.columns) else kept
        return Fitted(
            columns,
            np.searchsorted(columns, given),
            self.scale,
            map_arrays(self.margin, lambda array: array[:, every]),
            self.standard[:, every],
            self.rows,
            self.covariates,
            self.thresholds[:, sites],
            {name: self.parameters[name][:, sites][:, :, every] for name in self.parameters},
        )

    def replicates(self, part: slice) -> "Fitted":
        return self._with(lambda array: array[part])

    def _with(self, function: Callable[[np.ndarray], np.ndarray]) -> "Fitted":
        names = ("margin", "standard", "rows", "thresholds", "parameters")
        return replace(self, **{name: map_arrays(getattr(self, name), function) for name in names})

    def with_dependent(self, dependent: np.ndarray) -> "Fitted":
        """With (alpha, beta) = (1, 0) for the pairs marked ``(replicates, given, columns)``."""
        copies = self._with(
            lambda array: np.broadcast_to(array, (len(dependent), *array.shape[1:]))
        )
        parameters = {
            name: np.where(dependent, own, self.parameters[name]) for name, own in self.own.items()
        }
        return replace(copies, parameters=parameters)

    def normalisation(self, site: int, rows: np.ndarray) -> Normalisation:
        """Given ``given[site]``, at the covariates of ``(replicates, n)`` rows."""
        values = {name: self.parameters[name][:, site, :, None] for name in self.own}
        alpha, beta = (self.covariates.vary(name, values, rows) for name in ("alpha", "beta"))
        return Normalisation(alpha, beta, values["c"], values["d"])

    def exceedances(self, site: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """x ``(replicates, m)`` above the threshold, filled out with NaN; every column; their
        rows.
        """
        thresholds = np.where(self.thresholds[:, site] > 0, self.thresholds[:, site], np.inf)
        x, y, places = gather(
            self.standard, np.arange(len(self)), self.given[[site] * len(self)], thresholds
        )
        return x, y, np.take_along_axis(self.rows, places, 1)

    def residuals(self, site: int) -> np.ndarray:
        """``(replicates, columns, m)``; those of the conditioning column are 0."""
        x, y, rows = self.exceedances(site)
        return self.normalisation(site, rows).residuals(x, y)

    @property
    def row_margins(self) -> dict[int, Any]:
        """By position in ``columns``, the margins that differ from row to row.

        Such a column enters ``margin`` as its Laplace value in its own row.
        """
        margins = self.covariates.margins
        return {
            k: margins[column]
            for k, column in enumerate(self.columns.tolist())
            if column in margins
        }

    def to_standard(self, values: np.ndarray) -> np.ndarray:
        """A margin that differs from row to row is taken over all rows."""
        values = values.copy()
        for k, margin in self.row_margins.items():
            overall = [margin.overall_log_survival(level[:1]) for level in values[:, k].T]
            values[:, k] = from_log_survival(np.concatenate(overall), "laplace")
        return from_log_survival(self.margin.to_log_survival(values), self.scale)

    def to_original(self, standard: np.ndarray, rows: np.ndarray) -> np.ndarray:
        values = self.margin.from_log_survival(to_log_survival(standard, self.scale))
        for k, margin in self.row_margins.items():
            values[:, k] = margin.take(rows).from_log_survival(
                to_log_survival(values[:, k], "laplace")
            )
        return values


def gather(
    standard: np.ndarray, replicates: np.ndarray, columns: np.ndarray, thresholds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each (replicate, column, threshold): x ``(groups, m)``, all columns, their places."""
    above = Exceedances.of(standard[replicates, columns], thresholds)
    rows = above.places
    y = standard[replicates[:, None, None], np.arange(standard.shape[1])[:, None], rows[:, None]]
    return above.values, y + 0 * above.values[:, None], rows
