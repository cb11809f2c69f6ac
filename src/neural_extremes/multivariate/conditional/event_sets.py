"""Simulated events from a conditional fit, as tables in the data's units or in years."""

from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.arrays import as_pandas
from neural_extremes.core.checks import check_count, check_number
from neural_extremes.core.columns import positions
from neural_extremes.core.errors import InputError
from neural_extremes.core.periods import period_of
from neural_extremes.multivariate.conditional.event_sampler import EventSampler
from neural_extremes.multivariate.conditional.parameter_tables import ParameterTables


class EventSets(ParameterTables):
    """The part of ``ConditionalFit`` that simulates."""

    def simulate(
        self,
        size: int,
        *,
        given: Any = None,
        above_quantile: float | None = None,
        at: Any = None,
        textbook: bool = False,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Events in the data's units.

        Args:
            size: Their number.
            given: The column that is extreme in each; by default, at least one of ``given`` is.
            above_quantile: What extreme means; by default, above the dependence quantile.
            at: The covariates of the events, as for :meth:`probability`.
            textbook: Take the fit alone. By default each conditioning column keeps its fitted
                margin, and a share of the events is jointly extreme, as the box network finds.
            seed: For the draws.
        """
        size = check_count("size", size, 1)
        rng = np.random.default_rng(check_count("seed", seed))
        sampler = self._sampler(self._sites(given), above_quantile, textbook, at)
        return self._event_table(sampler, *sampler.exactly(size, rng))

    def event_set(
        self,
        years: float,
        *,
        above_quantile: float | None = None,
        at: Any = None,
        textbook: bool = False,
        seed: int = 0,
    ) -> pd.DataFrame:
        """As many events as so many years hold, each with some column above ``above_quantile``.

        The index is the year of each event, from 1. The options are those of :meth:`simulate`.
        """
        years = check_number("years", years, above=0)
        rng = np.random.default_rng(check_count("seed", seed))
        rows = years * self._rate()
        sampler = self._sampler(self._point.given, above_quantile, textbook, at)
        counts = rng.poisson(rows * np.exp(sampler.log_start), len(self.given))
        table = self._event_table(sampler, *sampler.of_trials(counts, rng))
        times = np.sort(rng.uniform(0, years, len(table)))
        return table.set_axis(pd.Index(times.astype(int) + 1, name="year"))

    def return_periods(self, events: Any) -> pd.DataFrame:
        """Events on the return-period scale (Towe et al. 2019, Figures 6 and 8).

        Args:
            events: Simulated or observed, as a DataFrame with some of the fit's columns; or one
                event, as a Series or a mapping.

        Returns:
            For each value, the mean number of years between rows that pass it, under its column's
            fitted margin. It is infinite past an end point, and NaN for a missing value.

        Raises:
            InputError: If a column is not the fit's, or the fit has no rate.

        Example:
            >>> model.return_periods(model.event_set(1000)).max()  # doctest: +SKIP
        """
        events = as_pandas(events)
        table = events if isinstance(events, pd.DataFrame) else pd.DataFrame([events])
        columns, order = np.unique(positions(self.variables, list(table)), return_inverse=True)
        if len(columns) < len(order) or any(each.kind not in "fiu" for each in table.dtypes):
            raise InputError("Events need one column of numbers for each variable that they give.")
        model = self._point.select(columns, columns[:0])
        values = table.to_numpy(float, na_value=np.nan).T[order.argsort()]
        log_survival = model.margin.to_log_survival(model.to_margin_units(values[None]))[0]
        return pd.DataFrame(
            period_of(log_survival[order].T, self._rate()), table.index, table.columns
        )

    def _sampler(
        self, sites: np.ndarray, quantile: float | None, textbook: bool, at: Any = None
    ) -> EventSampler:
        log_survival = self._log_survival(sites, quantile)
        inference = self._inference(self._point.columns, sites, textbook, at=at)
        return EventSampler.of(inference.point, log_survival, inference.keeps_margins)

    def _event_table(
        self, sampler: EventSampler, standard: np.ndarray, rows: np.ndarray
    ) -> pd.DataFrame:
        values = sampler.model.to_original(standard[None], rows[None])[0]
        return pd.DataFrame(values.T, columns=self.variables)
