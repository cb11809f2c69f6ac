"""The margins and dependence parameters of a batch of tables: the data, or its bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from neural_extremes.chunks import map_arrays
from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.series.clusters import Exceedances
from neural_extremes.univariate.margins import Margin

#: What a variable has given itself. With these, drawing it needs no special case.
OWN = {"alpha": 1.0, "beta": 0.0, "c": 0.0, "d": 0.0}


@dataclass(frozen=True)
class Normalisation:
    """``y = alpha x + c - d log(x) + x ** beta z``. Fields are ``(replicates, variables, 1)``."""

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
    """Every array but the two of positions has the replicates along its first axis.

    Attributes:
        columns: The table's columns that are present.
        given: Which of those are conditioned on, as positions in ``columns``.
        scale: The name of the standard margin.
        margin: Of the columns.
        standard: The data on the standard margin, ``(replicates, columns, rows)``.
        thresholds: ``(replicates, given)``, on that margin.
        parameters: By name, ``(replicates, given, columns)``; NaN where a pair could not be fitted.
    """

    columns: np.ndarray
    given: np.ndarray
    scale: str
    margin: Margin
    standard: np.ndarray
    thresholds: np.ndarray
    parameters: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.standard)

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
            self.thresholds[:, sites],
            {name: self.parameters[name][:, sites][:, :, every] for name in OWN},
        )

    def replicates(self, part: slice) -> "Fitted":
        return self._with(lambda array: array[part])

    def _with(self, function: Callable[[np.ndarray], np.ndarray]) -> "Fitted":
        names = ("margin", "standard", "thresholds", "parameters")
        return replace(self, **{name: map_arrays(getattr(self, name), function) for name in names})

    def with_dependent(self, dependent: np.ndarray) -> "Fitted":
        """With (alpha, beta) = (1, 0) for the pairs marked ``(replicates, given, columns)``."""
        copies = self._with(
            lambda array: np.broadcast_to(array, (len(dependent), *array.shape[1:]))
        )
        parameters = {
            name: np.where(dependent, own, self.parameters[name]) for name, own in OWN.items()
        }
        return replace(copies, parameters=parameters)

    def normalisation(self, site: int) -> Normalisation:
        """Given ``given[site]``."""
        return Normalisation(*(self.parameters[name][:, site, :, None] for name in OWN))

    def exceedances(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        """x ``(replicates, m)`` above the threshold and every column with it, filled out with
        NaN.
        """
        thresholds = np.where(self.thresholds[:, site] > 0, self.thresholds[:, site], np.inf)
        return gather(
            self.standard, np.arange(len(self)), self.given[[site] * len(self)], thresholds
        )

    def residuals(self, site: int) -> np.ndarray:
        """``(replicates, columns, m)``; those of the conditioning column are 0."""
        return self.normalisation(site).residuals(*self.exceedances(site))

    def to_standard(self, values: np.ndarray) -> np.ndarray:
        return from_log_survival(self.margin.to_log_survival(values), self.scale)

    def to_original(self, standard: np.ndarray) -> np.ndarray:
        return self.margin.from_log_survival(to_log_survival(standard, self.scale))


def gather(
    standard: np.ndarray, replicates: np.ndarray, columns: np.ndarray, thresholds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each (replicate, column, threshold): x ``(groups, m)`` and y ``(groups, columns, m)``."""
    above = Exceedances.of(standard[replicates, columns], thresholds)
    rows = np.nan_to_num(above.columns).astype(np.intp)
    y = standard[replicates[:, None, None], np.arange(standard.shape[1])[:, None], rows[:, None]]
    return above.values, y + 0 * above.values[:, None]
