"""Simulated events from a conditional fit, as tables in the data's units."""

from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_count, check_number
from neural_extremes.multivariate.conditional.parameter_tables import ParameterTables
from neural_extremes.multivariate.conditional.sampling import any_extreme

_CHUNK_VALUES = 2**24


class EventSets(ParameterTables):
    """The part of ``ConditionalFit`` that simulates."""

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
        sites = self._sites(given)
        log_survival = self._log_survival(sites, above_quantile)
        return self._event_table(*self._standard_events(size, sites, log_survival, seed))

    def event_set(
        self, years: float, *, above_quantile: float | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """As many events as so many years hold, each with some column above ``above_quantile``.

        The index is the year of each event, from 1.
        """
        years = check_number("years", years, above=0)
        rng = np.random.default_rng(check_count("seed", seed))
        sites = self._point.given
        model = self._inference(self._point.columns, sites).point
        log_survival = self._log_survival(sites, above_quantile)
        counts = rng.poisson(years * self._rate() * np.exp(log_survival), len(sites))
        laws = [model.residual_law(site) for site in range(len(sites))]
        table = self._event_table(*any_extreme(model, laws, counts, log_survival, rng))
        times = np.sort(rng.uniform(0, years, len(table)))
        return table.set_axis(pd.Index(times.astype(int) + 1, name="year"))

    def _standard_events(
        self, size: int, sites: np.ndarray, log_survival: float, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Exactly ``size`` events by rejection, ``(columns, size)``, and their covariates' rows."""
        size = check_count("size", size, 1)
        rng = np.random.default_rng(check_count("seed", seed))
        model = self._inference(self._point.columns, sites).point
        laws = [model.residual_law(site) for site in range(len(sites))]
        pieces = []
        kept = tried = 0
        while kept < size:
            needed = int((size - kept) * (tried + 1) / (kept + 1)) + 1
            trials = min(needed, _CHUNK_VALUES // len(model.columns))
            counts = rng.multinomial(trials, np.full(len(sites), 1 / len(sites)))
            values, rows = any_extreme(model, laws, counts, log_survival, rng)
            pieces.append((values, rows))
            kept += len(rows)
            tried += trials
        values, rows = (np.hstack(each)[..., :size] for each in zip(*pieces, strict=True))
        return values, rows

    def _event_table(self, standard: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
        values = self._point.to_original(standard[None], rows[None])[0]
        return pd.DataFrame(values.T, columns=self.variables)
