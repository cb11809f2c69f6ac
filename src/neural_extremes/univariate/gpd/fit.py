"""Peaks over a threshold."""

from dataclasses import replace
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
from neural_extremes.univariate.gpd.threshold_choice import LEAST_EXCEEDANCES, stationary_thresholds
from neural_extremes.univariate.gpd.two_thresholds import TwoThresholds
from neural_extremes.univariate.lazy import stays_lazy
from neural_extremes.univariate.sample_fitting import SampleFitter, describe_sample
from neural_extremes.univariate.screening import at_rank, from_top
from neural_extremes.univariate.steadiness import TrendTest

#: The share of a chosen threshold's exceedances that are fitted alone too, for the intervals.
_HIGHER_SHARE = 1 / 3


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
            0.95 both leave the lowest 5%. ``"auto"`` chooses it by twsMAD, and widens the
            intervals of levels and probabilities to hold those of a higher threshold.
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
        dim: That of the observations in an xarray object. ``["member", "time"]`` joins the
            members of an ensemble into one record, in which no storm runs from one into the next.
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
        parts, findings = fitter(columns, masks, facts)
        if automatic:
            parts = [_with_higher_threshold(part, columns, fitter) for part in parts]
        return parts, findings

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


def _with_higher_threshold(part: FittedRows, columns: Columns, fitter: SampleFitter) -> FittedRows:
    """The ``part``, with the same method's fit to its top exceedances beside its own."""
    sample, count, step = (columns[name][part.rows] for name in ("sample", "events", "step"))
    least = max(LEAST_EXCEEDANCES, fitter.least)
    wanted = np.maximum(_HIGHER_SHARE * count, least).astype(np.intp)
    smallest = from_top(sample, count, wanted[:, None])
    following = np.fmax.reduce(np.where(sample < smallest, sample, np.nan), axis=1)
    # Too few exceedances, or ties at the top, leave the threshold where it is.
    rises = ~np.isnan(following) & (smallest[:, 0] < np.nanmax(sample, axis=1))
    origin = np.where(rises, (smallest[:, 0] + following) / 2, columns["origin"][part.rows])
    above = Exceedances.of(sample, origin)
    passed = above.count / columns["observations"][part.rows]
    top = {
        "sample": above.values,
        "events": above.count,
        "step": step,
        "origin": origin,
        "start": _first_cell(above.values[:, 0] - origin, step),
        "rate_error": np.sqrt((1 - passed) / above.count),
    }
    network = fitter.estimator if part.posterior.method == "neural" else None
    higher_fitter = SampleFitter(fitter.family, network, fitter.confidence)
    (higher,), _ = higher_fitter(top, {}, {"events": above.count})
    posterior = TwoThresholds(
        part.posterior,
        higher.posterior,
        origin=(higher.origin - part.origin) / part.unit,
        unit=higher.unit / part.unit,
        rarity=np.log(count / above.count)[:, None],
    )
    return replace(part, posterior=posterior)


def _first_cell(smallest: np.ndarray, step: np.ndarray) -> np.ndarray:
    """How far above the threshold rounded values begin to count as exceedances.

    That is half a step below the first possible value above the threshold: the continuity
    correction.
    """
    cells = np.ceil(smallest / np.where(step > 0, step, np.inf) - 1e-3)
    return np.where(step > 0, smallest - (np.maximum(cells, 1) - 0.5) * step, 0.0)
