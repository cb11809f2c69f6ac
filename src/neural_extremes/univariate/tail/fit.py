"""Return levels with no threshold to choose."""

from typing import Any

import numpy as np

from neural_extremes.core.checks import check_confidence
from neural_extremes.core.status import Findings
from neural_extremes.series.clusters import Exceedances
from neural_extremes.series.declustering import Declustering
from neural_extremes.series.record import Record, Rows
from neural_extremes.univariate import findings as found
from neural_extremes.univariate.batching import Columns, fit_in_blocks, peak_findings, yearly_rate
from neural_extremes.univariate.fit import Fit
from neural_extremes.univariate.fitted_rows import FittedRows
from neural_extremes.univariate.frequency import Frequency
from neural_extremes.univariate.lazy import stays_lazy
from neural_extremes.univariate.screening import from_top
from neural_extremes.univariate.steadiness import TrendTest
from neural_extremes.univariate.tail.family import TailFamily
from neural_extremes.univariate.tail.order_statistics import (
    LEAST_DEPTH,
    fit_order_statistics,
    summarise,
)

_LEAST_OBSERVATIONS = 50


def _reach(events: np.ndarray, storms: np.ndarray) -> np.ndarray:
    """The rank of the commonest level answered for. Storm peaks are all in the tail already."""
    return events * np.where(storms, 0.75, 0.25)


@stays_lazy
def fit_tail(
    data: Any,
    *,
    per_year: Any = None,
    sampling: str = "auto",
    confidence: float = 0.95,
    decluster: Any = "auto",
    tail: str = "upper",
    axis: int = 0,
    dim: Any = None,
    estimator: Any = None,
    device: Any = None,
) -> Fit:
    """Estimate the tail of 50 to 10,000,000 observations without choosing a threshold.

    A network that was trained on tails of every smooth form reads the upper order statistics, so
    the intervals include the uncertainty of where the limiting tail begins. Answers reach from the
    sample's upper quarter to 1,000 times the record. ``parameters["shape"]`` is the mean local
    shape over that extrapolation. The arguments are those of :func:`fit_gpd`.
    """
    from neural_extremes.neural.checkpoint import choose_estimator

    confidence = check_confidence(confidence)
    record = Record.of(data, axis, dim, tail, per_year, sampling)
    declustering = Declustering.of(decluster, record.times)
    family = TailFamily()
    network = choose_estimator(estimator, family.name, family.name, device)
    probabilities = network.loss.probabilities or ()

    def extract(rows: Rows, _: slice) -> Columns:
        sample, count = rows.sorted_evenly()
        # Clustering matters among the highest values. Storms are then cut at a level low enough
        # to leave plenty of them.
        highest = np.minimum(count // 10, np.maximum(1.5 * np.sqrt(count), 50).astype(np.intp))
        stormy = np.maximum(count // 10, np.minimum(count // 4, 500))
        high, low = from_top(sample, count, np.column_stack([highest, stormy]) + 1).T
        if rows.dense.any():
            sample = np.sort(rows.values, axis=1)
            count = rows.count
        clustered = np.zeros(len(count), bool)
        run = np.full(len(count), np.nan)
        if declustering.detect:
            clustered = declustering.clustered(rows, Exceedances.of(rows.values, high))
        chosen = declustering.chosen(clustered)
        if chosen.any():
            above = Exceedances.of(rows.values, np.where(chosen, low, np.inf))
            storms, run = declustering.storms(rows, above, chosen)
            sample[chosen, : storms.values.shape[1]] = np.sort(storms.values[chosen], axis=1)
            sample[chosen, storms.values.shape[1] :] = np.nan
            count = np.where(chosen, storms.count, count)
        return summarise(sample, count, _reach(count, chosen), probabilities) | {
            "clustered": clustered,
            "run": run,
        }

    def solve(columns: Columns) -> tuple[list[FittedRows], Findings]:
        masks, facts = peak_findings(record, columns)
        series = len(columns["events"])
        statistics = columns["statistics"]
        masks[found.FEW_OBSERVATIONS] = columns["observations"] < _LEAST_OBSERVATIONS
        masks[found.FEW_EVENTS] = columns["varying"] < LEAST_DEPTH
        masks[found.FLAT] = statistics[:, 0] == statistics[:, -1]
        masks[found.UNTRAINED_SIZE] = columns["varying"] > network.sizes[1]
        rows = np.flatnonzero(~Findings.of(series, masks, {}).failed)
        parts = [fit_order_statistics(network, columns, rows)] if len(rows) else []
        masks[found.OUTSIDE_PRIOR] = columns["heaviness"] > 1
        facts |= {"varying": columns["varying"], "shape": columns["rough_shape"]}
        return parts, Findings.of(series, masks, facts)

    parts, findings = fit_in_blocks(record, extract, solve, TrendTest.of(record))
    # The level of rarity 0 is the one that a record of this length is expected to pass once.
    events = np.maximum(findings.facts["events"], 1)
    frequency = Frequency(
        family,
        share=1 / events,
        per_year=yearly_rate(record, events, findings.facts["years"]),
        lowest=-np.log(_reach(events, found.storms(findings))),
        highest=np.full(findings.count, np.log(1000)),
    )
    return Fit(
        family.name,
        tail,
        confidence,
        record.labels,
        findings,
        frequency,
        parts,
        _method="neural",
        _detects_storms=declustering.detect,
    )
