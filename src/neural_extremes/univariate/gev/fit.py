"""Annual maxima."""

from typing import Any

import numpy as np

from neural_extremes.core.checks import check_confidence
from neural_extremes.core.chunks import join_padded
from neural_extremes.core.status import Finding, Findings
from neural_extremes.neural.choice import estimator_for
from neural_extremes.series.blocks import Years
from neural_extremes.series.record import Record, Rows
from neural_extremes.univariate import findings as found
from neural_extremes.univariate.batching import (
    Columns,
    common_findings,
    exposure_findings,
    fit_in_blocks,
)
from neural_extremes.univariate.fit import Fit
from neural_extremes.univariate.fitted_rows import FittedRows
from neural_extremes.univariate.frequency import Frequency
from neural_extremes.univariate.gev.family import GEVFamily
from neural_extremes.univariate.lazy import stays_lazy
from neural_extremes.univariate.sample_fitting import SampleFitter, describe_sample

#: More values than this, without times, are seldom one a year.
MOST_UNDATED = 1000
#: Years without an event bias the levels once they are this share of those with one.
_MOST_EMPTY = 0.1
#: Annual maxima need no rate. Of the times, what matters is whether their years were complete.
_OF_COMPLETENESS = (found.MAYBE_READINGS, found.MAYBE_EVENTS, found.OUTAGE, found.EVENTS)


@stays_lazy
def fit_gev(
    data: Any,
    *,
    method: str = "neural",
    confidence: float = 0.95,
    per_year: float | None = None,
    sampling: str = "auto",
    start_month: int = 1,
    min_coverage: float = 0.8,
    tail: str = "upper",
    axis: int = 0,
    dim: Any = None,
    estimator: Any = None,
    device: Any = None,
) -> Fit:
    """Fit the generalised extreme value distribution to annual maxima.

    A positive shape is a heavy tail, the opposite of SciPy's ``genextreme``. A series with more
    than one value a year, by its time index or by ``per_year``, is first reduced as by
    :func:`block_maxima`, which explains ``start_month`` and ``min_coverage``. Dated maxima, one
    to a calendar or water year, are fitted as they are. The other arguments are those of
    :func:`fit_gpd`.
    """
    confidence = check_confidence(confidence)
    record = Record.of(data, axis, dim, tail, per_year, sampling)
    if record.per_year is not None:
        raw = bool((record.per_year != 1).any())
    else:
        raw = record.times is not None
    years = Years.of(record, start_month, min_coverage) if raw else None
    family = GEVFamily()
    network = estimator_for(method, estimator, family.name, family.name, device)
    fitter = SampleFitter(family, network, confidence)

    def extract(rows: Rows, _: slice) -> Columns:
        maxima, of_years = (rows.values, {}) if years is None else _maxima(years, rows)
        count = (~np.isnan(maxima)).sum(axis=1)
        columns = describe_sample(maxima, count) | of_years
        return columns | {
            "origin": columns["sample"][:, 0],
            "start": np.zeros(len(count)),
            "rate_error": np.zeros(len(count)),
            "years": count.astype(float),
        }

    def solve(columns: Columns) -> tuple[list[FittedRows], Findings]:
        masks, facts = common_findings(record, columns)
        masks[found.FEW_MAXIMA] = columns["events"] < fitter.least
        if raw:
            masks |= _findings_on_years(columns)
            facts |= {name: columns[name] for name in ("dropped", "empty")}
        elif per_year is None:
            masks[found.UNDATED] = columns["events"] > MOST_UNDATED
        return fitter(columns, masks, facts)

    parts, findings = fit_in_blocks(record, extract, solve)
    ones = np.ones(findings.count)
    frequency = Frequency(
        family,
        share=ones,
        per_year=ones,
        lowest=np.full(findings.count, -np.inf),
        highest=fitter.highest_rarity(findings),
    )
    return Fit(
        family.name, tail, confidence, record.labels, findings, frequency, parts, method, network
    )


def _findings_on_years(columns: Columns) -> dict[Finding, np.ndarray]:
    """What there is to say of reducing a raw series to its annual maxima."""
    reduced = ~columns["as_given"]
    many_empty = columns["empty"] > _MOST_EMPTY * columns["events"]
    timing = exposure_findings(columns)
    return {
        **{finding: timing[finding] & reduced for finding in _OF_COMPLETENESS if timing},
        found.DROPPED_YEARS: columns["dropped"] != "",
        found.BLOCKED: (columns["events"] > 0) & reduced,
        found.MANY_EMPTY_YEARS: many_empty,
        found.EMPTY_YEARS: (columns["empty"] > 0) & ~many_empty,
    }


def _maxima(years: Years, rows: Rows) -> tuple[np.ndarray, Columns]:
    """The maxima of each series, filled out with NaN, and what became of its years."""
    maxima, dropped = years.maxima(rows)
    as_given = np.zeros(len(maxima), bool) if rows.exposure is None else rows.exposure.annual
    if as_given.any():
        # Two maxima of water years can fall in one calendar year.
        given = np.sort(rows.values[as_given], axis=1)[:, : rows.count[as_given].max()]
        order = np.argsort(np.argsort(as_given, kind="stable"))
        maxima = join_padded([maxima[~as_given], given])[order]
    return maxima, {
        "as_given": as_given,
        "dropped": years.listed(dropped & ~as_given[:, None]),
        "empty": years.empty(rows) * ~as_given,
    }
