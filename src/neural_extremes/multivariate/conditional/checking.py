"""The conditional model's diagnostics, as labelled tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_count, check_numbers
from neural_extremes.core.columns import find_column, positions
from neural_extremes.core.errors import InputError
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import percentiles
from neural_extremes.multivariate.conditional import diagnostics
from neural_extremes.multivariate.conditional.core import ModelCore


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosable(ModelCore):
    def residuals(self, given: Any) -> pd.DataFrame:
        """The other columns' residuals, indexed by the conditioning value on the standard
        margin.
        """
        fitted = self._point.select(self._point.columns, self._site(given))
        given = self.variables[fitted.given[0]]
        index = pd.Index(fitted.exceedances(0)[0][0], name=given)
        return pd.DataFrame(fitted.residuals(0)[0].T, index, self.variables).drop(columns=[given])

    def threshold_stability(
        self, given: Any, variable: Any, quantiles: Any = None
    ) -> dict[str, Estimate]:
        """``alpha`` and ``beta`` of one pair, fitted alone, by dependence quantile."""
        site, columns = self._site(given), np.unique(positions(self.variables, [given, variable]))
        if len(columns) < 2:
            raise InputError("given and variable must be two different columns.")
        if quantiles is None:
            given, variable = (find_column(name, self.variables) for name in (given, variable))
            chosen = self._settings.dependence_quantile[site[0]]
            highest = 1 - 3 * self._settings.least_exceedances / self.count[given, variable] * (
                1 - chosen
            )
            quantiles = 1 - np.geomspace(
                min(4 * (1 - chosen), 0.44), 1 - max(min(highest, 1 - (1 - chosen) / 8), chosen), 9
            )
        asked = pd.Index(
            check_numbers("quantiles", quantiles, 0.5, 1).ravel(), name="dependence_quantile"
        )
        fits = [
            self._point.select(columns, site),
            *(self._bootstrap.fits(columns, site) if self._bootstrap.replicates else ()),
        ]
        scans = [
            diagnostics.threshold_scan(each, self._settings, asked.to_numpy()) for each in fits
        ]
        value, *replicates = np.concatenate(scans)
        lower, upper = (
            percentiles(np.array(replicates), self.confidence) if replicates else (None, None)
        )
        both = Estimate(value, lower, upper, self.confidence)
        return {
            "alpha": both.map(lambda x: pd.Series(x[0], asked)),
            "beta": both.map(lambda x: pd.Series(x[1], asked)),
        }

    def independence_tests(self, given: Any) -> pd.DataFrame:
        """Rank tests of whether each residual's ``level`` or ``spread`` follows the conditioning
        value.

        A small p-value says that the threshold is too low. The parameters were fitted to the same
        values, so large ones say little.
        """
        table = self.residuals(given)
        x, residuals = table.index.to_numpy(), table.to_numpy().T
        level, spread = (
            diagnostics.rank_test(x, each)
            for each in (residuals, np.abs(residuals - table.median().to_numpy()[:, None]))
        )
        return pd.DataFrame(
            {"level": level[0], "level_p": level[1], "spread": spread[0], "spread_p": spread[1]},
            table.columns,
        )

    def residual_dependence(self, given: Any) -> pd.DataFrame:
        """Rank tests between the residuals. Small p-values rule out ``residuals="independent"``."""
        table = self.residuals(given)
        first, second = np.triu_indices(table.shape[1], 1)
        index = pd.MultiIndex.from_arrays([table.columns[first], table.columns[second]])
        correlation, p = diagnostics.rank_test(
            table.to_numpy().T[first], table.to_numpy().T[second]
        )
        return pd.DataFrame({"correlation": correlation, "p": p}, index)

    def gaussian_copula_test(self, given: Any, *, draws: int = 400, seed: int = 0) -> pd.DataFrame:
        """Whether the residuals have a Gaussian copula: the ``mean`` and ``kurtosis``
        statistics.
        """
        residuals = self.residuals(given).dropna(axis=1, how="all").to_numpy().T
        if len(residuals) < 2:
            raise InputError("A copula of residuals needs at least three columns in all.")
        statistic, p = diagnostics.copula_test(
            residuals, check_count("draws", draws, 20), np.random.default_rng(seed)
        )
        return pd.DataFrame({"statistic": statistic, "p": p}, ["mean", "kurtosis"])
