"""From a sorted sample to the posterior curves of its tail.

The network answers for levels that few or no observations pass. For commoner levels the order
statistics answer directly, with intervals that hold for any distribution.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from neural_extremes.core.chunks import map_rows
from neural_extremes.neural.quantiles import widened
from neural_extremes.simulators.tail import STATISTICS, statistic_ranks, target_ranks
from neural_extremes.univariate.batching import Columns
from neural_extremes.univariate.curves import PosteriorCurves
from neural_extremes.univariate.part import Part
from neural_extremes.univariate.screening import at_rank, from_top, rounding_step, top_faults

if TYPE_CHECKING:
    from neural_extremes.neural.estimator import Estimator

LEAST_DEPTH = 10
#: Rungs are evenly spaced in rank ** 0.25, which keeps interpolation within the sampling error.
_RUNG = 0.35
_HEAVIEST_SHAPE = 1.3


def summarise(
    sample: np.ndarray, count: np.ndarray, reach: np.ndarray, probabilities: Sequence[float]
) -> Columns:
    """All that the fit needs of ``(series, n)`` values, sorted upwards and filled out with NaN.

    ``reach`` is the rank of the commonest level to answer for.
    """
    # A pile of ties at the bottom, such as dry days, says nothing about the tail.
    varying, piled = (
        count.copy(),
        from_top(sample, count, count[:, None] * 19 // 20)[:, 0] == sample[:, 0],
    )
    piled &= count >= 40
    varying[piled] = (sample[piled] > sample[piled, :1]).sum(axis=1)
    depth = np.maximum(varying // 2, LEAST_DEPTH)
    statistics = from_top(sample, count, statistic_ranks(depth))

    first = np.ceil((1.25 * target_ranks(depth)[:, :1]) ** 0.25 / _RUNG)
    rungs = int(max(np.max(np.ceil(reach[:, None] ** 0.25 / _RUNG) - first), 0)) + 2
    ladder = (_RUNG * (first + np.arange(rungs))) ** 4
    # The rank that passes a level is binomial; this is its quantile, corrected for skew.
    scores, share = (
        ndtri(probabilities),
        np.minimum(ladder / np.maximum(count[:, None], 1), 0.8)[..., None],
    )
    spread = np.sqrt(ladder[..., None] * (1 - share))
    ranks = ladder[..., None] + 0.5 - scores * spread + (scores**2 - 1) * (1 - 2 * share) / 6
    common = at_rank(sample, count, ranks.reshape(len(count), -1)).reshape(ranks.shape)

    # Rounding hides where in its cell a level lies, however many values there are.
    near = np.minimum(
        np.minimum(count // 8, depth)[:, None] + np.arange(31, -1, -1), count[:, None] + 0.5
    )
    window = np.where(
        near <= varying[:, None], from_top(sample, count, near.astype(np.intp)), np.nan
    )
    step = _step(sample, count, window)
    if step.any():
        common = widened(common, probabilities, 0.3 * step[:, None])
    common = np.maximum(common, np.where(piled, sample[:, 0], -np.inf)[:, None, None])

    outlier, capped = top_faults(sample, count)
    return {
        "events": count,
        "varying": varying,
        "depth": depth,
        "statistics": statistics,
        "ladder": ladder,
        "common": common.reshape(len(count), -1),
        "outlier": outlier,
        "capped": capped,
    } | _heaviness(statistics, depth)


def _step(sample: np.ndarray, count: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The rounding step, sought only in series that have ties in a small window."""
    step, tied = np.zeros(len(count)), (window[:, 1:] == window[:, :-1]).any(axis=1)
    if tied.any():
        step[tied] = rounding_step(sample[tied])
    return step


def _heaviness(statistics: np.ndarray, depth: np.ndarray) -> Columns:
    """A Hill estimate of the shape, and by how many doubled standard errors it passes the prior."""
    used = np.minimum(depth // 4 + 1, 20)
    above = statistics - statistics[:, -1:]
    base = np.take_along_axis(above, used[:, None], axis=1)
    ratio = np.where(base > 0, above / np.where(base > 0, base, 1), 1)
    shape = (np.log(np.maximum(ratio, 1)) * (np.arange(STATISTICS) < used[:, None])).sum(
        axis=1
    ) / used
    return {"rough_shape": shape, "heaviness": (shape / _HEAVIEST_SHAPE - 1) * np.sqrt(used) / 2}


def posterior_part(estimator: "Estimator", columns: Columns, rows: np.ndarray) -> Part:
    """Run the network on some ``rows`` of what :func:`summarise` gave."""
    probabilities = estimator.loss.probabilities or ()
    statistics, depth = columns["statistics"][rows], columns["depth"][rows]

    def run(statistics: np.ndarray, depth: np.ndarray) -> list[np.ndarray]:
        prediction = estimator._predict(statistics, depth[:, None].astype(np.float64))
        assert prediction.link is not None
        outputs = (
            prediction.working,
            prediction.link.origin[:, -1:],
            prediction.link.scale[:, -1:],
        )
        return [output.cpu().numpy() for output in outputs]

    working, origin, unit = map_rows(run, statistics, depth)
    ladder = columns["ladder"][rows]
    common = columns["common"][rows].reshape(*ladder.shape, -1)
    # Pieces of a batch can have shorter ladders. Their missing rungs go on below the last.
    missing = np.isnan(ladder).cumsum(axis=1)
    ladder = np.fmax.accumulate(ladder, axis=1) * 2.0**missing
    common = np.arcsinh((np.fmin.accumulate(common, axis=1) - origin[..., None]) / unit[..., None])
    curves = PosteriorCurves(
        probabilities=probabilities,
        knots=-np.log(np.hstack([ladder[:, ::-1], target_ranks(depth)])),
        table=np.concatenate([common[:, ::-1].astype(np.float32), working[:, 1:]], axis=1),
        origin=np.zeros((1, 1)),
        unit=np.ones((1, 1)),
        guide=None,
        parameters={"shape": working[:, 0].copy()},
    )
    sample = ((statistics - origin) / unit).astype(np.float32)
    return Part(
        rows,
        curves,
        origin,
        unit,
        sample[:, ::-1],
        statistic_ranks(depth)[:, ::-1].astype(np.int32),
    )
