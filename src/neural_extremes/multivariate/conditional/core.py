"""The fitted conditional model: its parameters and simulations, and the parts that answers
share.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_count, check_number
from neural_extremes.core.columns import positions
from neural_extremes.core.errors import InputError
from neural_extremes.core.estimate import Estimate, deferred
from neural_extremes.core.intervals import bootstrapped
from neural_extremes.core.result import Tabulated
from neural_extremes.multivariate.conditional.answers import Inquiry
from neural_extremes.multivariate.conditional.bootstrap import Bootstrap
from neural_extremes.multivariate.conditional.fitted import Fitted
from neural_extremes.multivariate.conditional.regression import aic
from neural_extremes.multivariate.conditional.sampling import any_extreme, residual_law
from neural_extremes.multivariate.conditional.settings import Settings
from neural_extremes.univariate.margins import SplicedMargin

_MOST_BOOTSTRAP_VALUES = 2**25


@dataclass(frozen=True, eq=False, repr=False)
class ModelCore(Tabulated):
    """What was fitted.

    Attributes:
        confidence: That of every interval.
        per_year: Rows a year, if known.
        notes: What the fit decided, and what is doubtful.
    """

    confidence: float
    per_year: float | None
    notes: tuple[str, ...]
    _bootstrap: Bootstrap

    @property
    def _point(self) -> Fitted:
        return self._bootstrap.point

    @property
    def _settings(self) -> Settings:
        return self._bootstrap.settings

    @property
    def variables(self) -> list[Any]:
        return list(self._settings.names)

    @property
    def given(self) -> list[Any]:
        """The columns that can be conditioned on."""
        return [self._settings.names[column] for column in self._point.given]

    @property
    def method(self) -> str:
        return "mle" if self._settings.estimator is None else "neural"

    @property
    def constrained(self) -> bool:
        """Whether Keef's constraints were applied."""
        return self._settings.limits.keef

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, pd.MultiIndex]:
        others = self._point.given[:, None] != self._point.columns
        sites, columns = np.nonzero(others)
        names = pd.Index(self.variables, tupleize_cols=False)
        return others, pd.MultiIndex(
            [names, names], [self._point.given[sites], columns], names=["given", "variable"]
        ).remove_unused_levels()

    def _by_pair(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values[self._pairs[0]], self._pairs[1])

    @cached_property
    def _replicates(self) -> dict[str, np.ndarray]:
        """Every parameter in every bootstrap replicate."""
        if self._bootstrap.replicates * self._pairs[0].size > _MOST_BOOTSTRAP_VALUES:
            raise InputError(
                "There are too many pairs to bootstrap them all. Fit with fewer columns in given."
            )
        pieces = [
            {name: each.parameters[name] for name in self._names} | _margin_parameters(each)
            for each in self._bootstrap.fits(self._point.columns, self._point.given)
        ]
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    @property
    def _names(self) -> list[str]:
        return [
            "alpha",
            "beta",
            *["c", "d"] * self._settings.limits.gumbel,
            "mu",
            "sigma",
            *["delta"] * ("delta" in self._point.parameters),
            *self._point.covariates.all_slopes,
        ]

    def _bootstrapped(
        self, name: str, value: np.ndarray, label: Callable[[np.ndarray], Any]
    ) -> Estimate:
        own = self._point.parameters
        if f"{name}_lower" in own:
            lower, upper = own[f"{name}_lower"][0], own[f"{name}_upper"][0]
            return deferred(label(value), lambda: (label(lower), label(upper)), self.confidence)

        def replicates() -> np.ndarray:
            return self._replicates[name] + 0 * value

        return bootstrapped(
            value, replicates if self._bootstrap.replicates else None, label, self.confidence
        )

    @cached_property
    def _parameters(self) -> dict[str, Estimate]:
        return {
            name: self._bootstrapped(name, self._point.parameters[name][0], self._by_pair)
            for name in self._names
        }

    @property
    def parameters(self) -> Mapping[str, Estimate]:
        """``alpha``, ``beta``, ``mu`` and ``sigma`` as Series by (given, variable).

        Gumbel margins add ``c`` and ``d``, and the delta-Laplace likelihood ``delta``. Covariates
        add slopes such as ``alpha:season``, per unit of the covariate and on the link's scale;
        ``alpha`` and ``beta`` are then those at the mean covariates.
        """
        return MappingProxyType(self._parameters)

    @property
    def margin_parameters(self) -> Mapping[str, Estimate]:
        """The ``threshold``, ``scale`` and ``shape`` of each column's GPD; empty for known
        margins.
        """
        return {
            name: self._bootstrapped(
                name, value[0], lambda values: pd.Series(values, self.variables)
            )
            for name, value in _margin_parameters(self._point).items()
        }

    @property
    def count(self) -> pd.Series:
        """The number of exceedances behind each pair."""
        return self._by_pair(self._point.parameters["count"][0]).astype(int)

    @property
    def log_likelihood(self) -> pd.Series | None:
        """The pseudo-log-likelihood of each pair; None for the neural method."""
        values = self._point.parameters.get("log_likelihood")
        return None if values is None else self._by_pair(values[0])

    @property
    def covariate_terms(self) -> Mapping[str, tuple[Any, ...]]:
        """The covariates that ``alpha`` and ``beta`` follow; empty for a fit without any."""
        return {name: tuple(each) for name, each in self._point.covariates.terms.items()}

    @property
    def aic(self) -> float | None:
        """Of a fit with covariates, summed over the conditioning columns; otherwise None."""
        return aic(self._point) if self._point.covariates.terms else None

    @property
    def failed_replicates(self) -> int:
        """In how many bootstrap replicates some pair could not be fitted. This runs the
        bootstrap.
        """
        if not self._bootstrap.replicates:
            return 0
        return int(
            (np.isnan(self._replicates["alpha"]) > np.isnan(self._point.parameters["alpha"]))
            .any(axis=(1, 2))
            .sum()
        )

    def simulate(
        self, size: int, *, given: Any = None, above_quantile: float | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """Events in the data's units, from the fit alone.

        Args:
            size: Their number.
            given: The column that is extreme in each; by default, at least one of ``given`` is.
            above_quantile: What extreme means; by default, above the dependence quantile.
            seed: For the draws.
        """
        sites = self._point.given if given is None else self._site(given)
        log_survival = self._log_survival(sites, above_quantile)
        return self._table(*self._standard_events(size, sites, log_survival, seed))

    def _standard_events(
        self, size: int, sites: np.ndarray, log_survival: float, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        size, rng = check_count("size", size, 1), np.random.default_rng(check_count("seed", seed))
        fitted = self._inquiry(self._point.columns, sites).point
        laws = [residual_law(fitted, site, self._settings.residuals) for site in range(len(sites))]
        pieces, kept, tried = [], 0, 0
        while kept < size:
            more = min(
                int((size - kept) * (tried + 1) / (kept + 1)) + 1, 2**24 // len(fitted.columns)
            )
            counts = rng.multinomial(more, np.full(len(sites), 1 / len(sites)))
            pieces.append(any_extreme(fitted, laws, counts, log_survival, rng))
            kept, tried = kept + len(pieces[-1][1]), tried + more
        values, rows = (np.hstack(each)[..., :size] for each in zip(*pieces, strict=True))
        return values, rows

    def event_set(
        self, years: float, *, above_quantile: float | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """As many events as so many years hold, each with some column above ``above_quantile``.

        The index is the year of each event, from 1.
        """
        years, rng = (
            check_number("years", years, above=0),
            np.random.default_rng(check_count("seed", seed)),
        )
        sites = self._point.given
        fitted, log_survival = (
            self._inquiry(self._point.columns, sites).point,
            self._log_survival(sites, above_quantile),
        )
        counts = rng.poisson(years * self._rate() * np.exp(log_survival), len(sites))
        laws = [residual_law(fitted, site, self._settings.residuals) for site in range(len(sites))]
        table = self._table(*any_extreme(fitted, laws, counts, log_survival, rng))
        return table.set_axis(
            pd.Index(np.sort(rng.uniform(0, years, len(table))).astype(int) + 1, name="year")
        )

    def __repr__(self) -> str:
        title = (
            f"Conditional model of {len(self.variables)} variables, given {len(self.given)}; "
            f"{self._settings.margins} margins, {self.method}"
        )
        table = pd.DataFrame(
            {name: estimate.value for name, estimate in self.parameters.items()}
            | {"count": self.count}
        )
        return "\n".join(
            [title, table.to_string(max_rows=30, float_format="{:.3f}".format), *self.notes]
        )

    def _index(self) -> Any:
        return self._pairs[1]

    def _estimates(self) -> Mapping[str, Any]:
        return {**self.parameters, "count": self.count}

    @property
    def _quick_bootstrap(self) -> bool:
        """Whether the intervals of all pairs can be had in seconds."""
        return self.method == "neural" or self.count.sum() * self._bootstrap.replicates <= 10**7

    def _table(self, standard: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
        values = self._point.to_original(standard[None], rows[None])[0]
        return pd.DataFrame(values.T, columns=self.variables)

    def _rate(self) -> float:
        if self.per_year is None:
            raise InputError(
                "Years need the rate of the rows. Fit with per_year, or with a time index."
            )
        return self.per_year

    def _site(self, given: Any) -> np.ndarray:
        columns = positions(self.variables, given)
        if len(columns) != 1 or columns[0] not in self._point.given:
            raise InputError(
                "Condition on one of the columns that the model was fitted for, "
                f"{self.given[:20]}, not on {given!r}."
            )
        return np.array(columns)

    def _log_survival(self, sites: np.ndarray, quantile: float | None) -> float:
        """Of the level that makes these columns extreme."""
        least = self._settings.dependence_quantile[sites]
        quantile = (
            least.max() if quantile is None else check_number("above_quantile", quantile, 0, 1)
        )
        if quantile < least.max():
            raise InputError(
                f"The {quantile:g} quantile of {self.variables[sites[least.argmax()]]!r} is not "
                f"extreme: the model holds above its {least.max():g} quantile. Ask for a higher "
                "one, or fit with a lower dependence_quantile."
            )
        return float(np.log1p(-quantile))

    def _inquiry(
        self,
        columns: np.ndarray,
        given: np.ndarray,
        textbook: bool = True,
        draws: int = 1000,
        seed: int = 0,
    ) -> Inquiry:
        return Inquiry(
            self._bootstrap,
            columns,
            given,
            self.confidence,
            textbook,
            True,
            check_count("draws", draws, 1000),
            check_count("seed", seed),
        )


def _margin_parameters(fitted: Fitted) -> dict[str, np.ndarray]:
    names = ("threshold", "scale", "shape") if isinstance(fitted.margin, SplicedMargin) else ()
    return {name: getattr(fitted.margin, name)[..., 0] for name in names}
