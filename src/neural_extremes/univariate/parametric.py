"""From samples of excesses or maxima to fitted parts, with the findings on them."""

import numpy as np

from neural_extremes.core.chunks import map_rows
from neural_extremes.core.status import Finding, Findings
from neural_extremes.distributions.standard import standard_rarity
from neural_extremes.univariate import findings as found
from neural_extremes.univariate.batching import Columns
from neural_extremes.univariate.curves import Curves
from neural_extremes.univariate.fitter import Fitter
from neural_extremes.univariate.part import Part
from neural_extremes.univariate.screening import (
    MISFIT_LIMIT,
    at_rank,
    from_top,
    misfit,
    rounding_step,
    top_faults,
)

#: A fit is implausible if it overshoots the data by this factor. See :func:`_overshoot`.
_MOST_OVERSHOOT = 20


def describe_sample(values: np.ndarray, count: np.ndarray) -> Columns:
    """Sort and screen samples that are filled out with NaN."""
    sample = np.sort(values, axis=1)
    outlier, capped = top_faults(sample, count)
    return {
        "sample": sample,
        "events": count,
        "step": rounding_step(sample),
        "outlier": outlier,
        "capped": capped,
    }


def solve(
    fitter: Fitter, columns: Columns, masks: dict[Finding, np.ndarray], facts: Columns
) -> tuple[list[Part], Findings]:
    """Fit each series that has not failed: by the network if it takes that size.

    Beside a described sample, ``columns`` holds each series' ``origin``, the ``start`` of its
    first rounding cell and its ``rate_error``.
    """
    count, series = columns["events"], len(columns["events"])
    top = from_top(columns["sample"], count, np.ones((1, 1), np.intp))[:, 0]
    masks = {**masks, found.FLAT: top == columns["sample"][:, 0]}
    usable = ~Findings.of(series, masks, {}).failed
    by_network = usable & (count <= fitter.sizes[1])

    shape, statistic, bias, coarseness, overshoot = np.zeros((5, series))
    out_of_reach, parts = np.zeros(series, bool), []
    for neural, rows in (
        (True, np.flatnonzero(by_network)),
        (False, np.flatnonzero(usable & ~by_network)),
    ):
        if not len(rows):
            continue
        origin = columns["origin"][rows, None]
        # Asked for the neural method, the user gets the continuity correction at any size.
        origin = (
            origin if neural or fitter.estimator is None else origin + columns["start"][rows, None]
        )
        unit = top[rows, None] - origin
        heights = (
            columns["sample"][slice(None) if len(rows) == series else rows, : count[rows].max()]
            - origin
        )
        precision = np.float32 if neural and fitter.model == "gpd" else np.float64
        sample = np.divide(heights, unit, out=np.empty(heights.shape, precision))
        step, start = columns["step"][rows] / unit[:, 0], columns["start"][rows] / unit[:, 0]
        if neural:
            outcome = fitter.neural(sample, step, start, columns["rate_error"][rows])
        else:
            outcome = fitter.likelihood(sample)
        shape[rows], out_of_reach[rows] = outcome.shape, outcome.out_of_reach
        scale = outcome.curves.parameter("scale", [0.5])[0]
        coarseness[rows] = step / scale
        bias[rows] = (
            np.sqrt(count[rows])
            * (step if fitter.estimator is not None else 2 * np.abs(start))
            / scale
        )
        statistic[rows] = _misfit(
            fitter.model, outcome.curves, sample, count[rows], step, start * neural
        )
        overshoot[rows] = _overshoot(fitter.model, outcome.curves, sample, count[rows])
        parts.append(Part(rows, outcome.curves, origin, unit, sample))

    masks |= {
        found.BOUNDARY: out_of_reach & ~by_network,
        found.OUTSIDE_PRIOR: out_of_reach & by_network,
        found.IMPLAUSIBLE: overshoot > _MOST_OVERSHOOT,
        found.COARSE: coarseness > 0.8,
        found.POOR_FIT: statistic > MISFIT_LIMIT,
        found.ROUNDED if fitter.estimator is None else found.CORRECTED: bias > 1,
        found.LIKELIHOOD_INSTEAD: ~by_network & (fitter.estimator is not None),
    }
    facts = {**facts, "shape": shape, "misfit": statistic, "step": columns["step"]}
    facts["overshoot"] = overshoot
    return parts, Findings.of(
        series, masks, {**facts, "needed": np.full(series, fitter.sizes[0], np.int32)}
    )


def _overshoot(model: str, curves: Curves, sample: np.ndarray, count: np.ndarray) -> np.ndarray:
    """How many times as far from the sample's median as its top a rare level lies.

    The level is that of 100 years for maxima, and of five times the record for excesses.
    """
    period = np.full(len(count), 100.0) if model == "gev" else 5.0 * count
    level = curves.levels(np.log(period)[:, None], [0.5])[0, :, 0]
    top, median = at_rank(sample, count, np.column_stack([np.ones(len(count)), (count + 1) / 2])).T
    return (level - median) / np.where(top > median, top - median, np.inf)


def _misfit(
    model: str,
    curves: Curves,
    sample: np.ndarray,
    count: np.ndarray,
    step: np.ndarray,
    start: np.ndarray,
) -> np.ndarray:
    scale, shape = curves.parameter("scale", [0.5])[0], curves.parameter("shape", [0.5])[0]
    location = curves.parameter("location", [0.5])[0] if model == "gev" else start
    scale = scale if model == "gev" else np.maximum(scale + shape * start, scale / 2)
    settings = np.column_stack([location, scale, shape, step / 2]).astype(sample.dtype)

    def statistic(sample: np.ndarray, count: np.ndarray, settings: np.ndarray) -> list[np.ndarray]:
        location, scale, shape, half = settings.T[..., None]

        def survival(shift: np.ndarray) -> np.ndarray:
            rarity = standard_rarity((sample + (shift - location)) / scale, shape)
            expected = np.exp(
                np.negative(np.maximum(rarity, -50, out=rarity), out=rarity), out=rarity
            )
            return -np.expm1(-expected) if model == "gev" else expected

        lower = survival(-half)
        return [misfit(lower, survival(half) if half.any() else lower, count)]

    return map_rows(statistic, sample, count, settings)[0]


def trained_rarity(fitter: Fitter, findings: Findings) -> np.ndarray:
    """The greatest rarity that each series' method is made for."""
    if fitter.estimator is None:
        return np.full(findings.count, np.inf)
    last = float(fitter.estimator.network.get_buffer("rarities")[-1])
    return np.where(findings.holds(found.LIKELIHOOD_INSTEAD), np.inf, last)
