"""Annual maxima."""

from typing import Any

import numpy as np

from neural_extremes.core.checks import check_confidence
from neural_extremes.core.status import Findings
from neural_extremes.series.blocks import Years
from neural_extremes.series.record import Record, Rows
from neural_extremes.univariate import findings as found
from neural_extremes.univariate import parametric
from neural_extremes.univariate.batching import Columns, common_findings, fit_in_blocks
from neural_extremes.univariate.fit import Fit
from neural_extremes.univariate.fitter import Fitter
from neural_extremes.univariate.frequency import Frequency
from neural_extremes.univariate.lazy import stays_lazy
from neural_extremes.univariate.part import Part


@stays_lazy
def fit_gev(
    data: Any,
    *,
    method: str = "neural",
    confidence: float = 0.95,
    per_year: float | None = None,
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
    :func:`block_maxima`, which explains ``start_month`` and ``min_coverage``. The other
    arguments are those of :func:`fit_gpd`.
    """
    confidence = check_confidence(confidence)
    record = Record.of(data, axis, dim, tail, per_year)
    if record.per_year is not None:
        raw = bool((record.per_year != 1).any())
    else:
        # Maxima that carry their dates may lie close together, but average one a year at most.
        raw = record.times is not None and len(record.times.seconds) > 1.5 * (
            record.times.seconds[-1] / record.times.year + 1
        )
    years = Years.of(record, start_month, min_coverage) if raw else None
    fitter = Fitter.of("gev", method, estimator, device)

    def extract(rows: Rows, _: slice) -> Columns:
        maxima, extra = rows.values, {}
        if years is not None:
            maxima, dropped = years.maxima(rows)
            extra["dropped"] = years.listed(dropped)
        count = (~np.isnan(maxima)).sum(axis=1)
        columns, none = parametric.describe_sample(maxima, count), np.zeros(len(count))
        extra |= {"origin": columns["sample"][:, 0], "start": none, "rate_error": none}
        return columns | extra | {"years": count.astype(float)}

    def solve(columns: Columns) -> tuple[list[Part], Findings]:
        masks, facts = common_findings(record, columns)
        masks[found.FEW_MAXIMA] = columns["events"] < fitter.sizes[0]
        if raw:
            facts["dropped"] = columns["dropped"]
            masks[found.DROPPED_YEARS] = columns["dropped"] != ""
            masks[found.BLOCKED] = columns["events"] > 0
        return parametric.solve(fitter, columns, masks, facts)

    parts, findings = fit_in_blocks(record, extract, solve)
    ones, highest = np.ones(findings.count), parametric.trained_rarity(fitter, findings)
    frequency = Frequency(ones, ones, -np.inf * ones, highest, annual=True)
    return Fit("gev", tail, confidence, record.labels, findings, frequency, parts, fitter)
