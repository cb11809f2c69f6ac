"""Peaks over a threshold."""

from typing import Any

import numpy as np

from neural_extremes.core.checks import check_confidence, check_number
from neural_extremes.core.errors import InputError
from neural_extremes.core.status import Findings
from neural_extremes.neural.choice import estimator_for
from neural_extremes.series.clusters import Exceedances
from neural_extremes.series.declustering import Declustering
from neural_extremes.series.record import Record, Rows, per_series
from neural_extremes.univariate import findings as found
from neural_extremes.univariate.batching import Columns, fit_in_blocks, peak_findings, yearly_rate
from neural_extremes.univariate.fit import Fit
from neural_extremes.univariate.fitted_rows import FittedRows
from neural_extremes.univariate.frequency import Frequency
from neural_extremes.univariate.gpd.family import GPDFamily
from neural_extremes.univariate.gpd.threshold_choice import stationary_thresholds
from neural_extremes.univariate.lazy import stays_lazy
from neural_extremes.univariate.sample_fitting import SampleFitter, describe_sample
from neural_extremes.univariate.screening import at_rank
from neural_extremes.univariate.steadiness import TrendTest


@stays_lazy
def fit_gpd(
    data: Any,
    threshold: Any = None,
    *,
    threshold_quantile: float | str | None = None,
    per_year: Any = None,
    sampling: str = "auto",
    method: str = "neural",
    confidence: float = 0.95,
    decluster: Any = "auto",
    tail: str = "upper",
    axis: int = 0,
    dim: Any = None,
    estimator: Any = None,
    device: Any = None,
) -> Fit:
    """Fit the generalised Pareto distribution to the values strictly beyond a threshold.

    Args:
        data: One series or a batch: array, tensor, pandas or xarray object. NaN is missing.
        threshold: One number, or one per series.
        threshold_quantile: Instead, the sample quantile to use. For the lower tail, 0.05 and
            0.95 both leave the lowest 5%. ``"auto"`` chooses it by twsMAD; the intervals then leave
            out the uncertainty of that choice, which those of :func:`fit_tail` hold.
        per_year: Observations a year. Without it the rate comes from a time index.
        sampling: How to read the times. ``"regular"``: readings, whose gaps were not observed,
            though routine breaks such as weekends were. ``"events"``: a list of events, whose
            whole span was observed. ``"auto"`` tells which for each series, and says so.
        method: ``"neural"`` for posterior medians and intervals, or ``"mle"`` for maximum
            likelihood and profile intervals.
        confidence: Of every interval, from 0.5 to 0.99.
        decluster: ``"auto"`` declusters a series with times if it clusters. ``True`` always
            does, ``False`` never. A duration such as ``"48h"``, or a number of observations, is
            the longest calm within one storm.
        tail: ``"upper"`` or ``"lower"``.
        axis: That of the observations in an array.
        dim: That of the observations in an xarray object.
        estimator: Your own, or the path of its checkpoint.
        device: The torch device for the network.
    """
    confidence = check_confidence(confidence)
    if (threshold is None) == (threshold_quantile is None):
        raise InputError(
            "Give either threshold or threshold_quantile, and not both. fit_tail needs neither."
        )
    record = Record.of(data, axis, dim, tail, per_year, sampling)
    declustering = Declustering.of(decluster, record.times)
    automatic = isinstance(threshold_quantile, str) and threshold_quantile == "auto"
    if threshold_quantile is None:
        thresholds = record.sign * per_series("threshold", threshold, record.labels)
    elif not automatic:
        share = 1 - check_number("threshold_quantile", threshold_quantile, 0, 1)
        share = share if tail == "upper" else min(share, 1 - share)
    family = GPDFamily()
    network = estimator_for(method, estimator, family.name, family.name, device)
    fitter = SampleFitter(family, network, confidence)

    def extract(rows: Rows, where: slice) -> Columns:
        if threshold_quantile is None:
            origin = thresholds[where]
        elif automatic:
            origin = stationary_thresholds(rows.sorted_evenly()[0])
        else:
            ordered, count = rows.sorted_evenly()
            rank = 1 + share * (count[:, None] - 1)
            origin = at_rank(ordered, count, rank.round(9))[:, 0]
        above = Exceedances.of(rows.values, origin)
        clustered = declustering.clustered(rows, above)
        events, run = declustering.storms(rows, above, declustering.chosen(clustered))
        columns = describe_sample(events.values, events.count)
        passed = events.count / np.maximum(rows.count, 1)
        return columns | {
            "origin": origin,
            "start": _first_cell(columns["sample"][:, 0] - origin, columns["step"]),
            "rate_error": np.sqrt((1 - passed) / np.maximum(events.count, 1)),
            "clustered": clustered,
            "run": run,
        }

    def solve(columns: Columns) -> tuple[list[FittedRows], Findings]:
        masks, facts = peak_findings(record, columns)
        masks[found.NO_EXCEEDANCES] = columns["events"] == 0
        masks[found.FEW_EXCEEDANCES] = columns["events"] < fitter.least
        facts["threshold"] = record.sign * columns["origin"]
        return fitter(columns, masks, facts)

    parts, findings = fit_in_blocks(record, extract, solve, TrendTest.of(record))
    peaks = np.maximum(findings.facts["events"], 1)
    # An event is a storm in a series that was declustered, and otherwise an observation.
    events = np.where(found.storms(findings), peaks, np.maximum(findings.facts["observations"], 1))
    frequency = Frequency(
        family,
        share=peaks / events,
        per_year=yearly_rate(record, events, findings.facts["years"]),
        lowest=np.zeros(findings.count),
        highest=fitter.highest_rarity(findings),
    )
    return Fit(
        family.name,
        tail,
        confidence,
        record.labels,
        findings,
        frequency,
        parts,
        _method=method,
        _estimator=network,
        _detects_storms=declustering.detect,
    )


def _first_cell(smallest: np.ndarray, step: np.ndarray) -> np.ndarray:
    """How far above the threshold rounded values begin to count as exceedances.

    That is half a step below the first possible value above the threshold: the continuity
    correction.
    """
    cells = np.ceil(smallest / np.where(step > 0, step, np.inf) - 1e-3)
    return np.where(step > 0, smallest - (np.maximum(cells, 1) - 0.5) * step, 0.0)
