"""What a binned fit refuses and doubts."""

from typing import Any

import numpy as np

from neural_extremes.core.errors import InputError
from neural_extremes.regression.binned.bootstrap import Bootstrap
from neural_extremes.regression.binned.fitting import SHAPES
from neural_extremes.univariate.screening import top_doubts

LEAST_PER_BIN = 10


THIN_BIN = 30


def bin_doubts(values: np.ndarray, names: list[Any], labels: list[str]) -> list[str]:
    """Of ``(variables, bins, most)`` values."""
    counts, different = (
        np.isfinite(values).sum(axis=2),
        1 + (np.diff(np.sort(values)) > 0).sum(axis=2),
    )
    for variable, place in np.argwhere((counts < LEAST_PER_BIN) | (different < 5)):
        raise InputError(
            f"The bin {labels[place]} has too few storms: {counts[variable, place]}, with "
            f"{different[variable, place]} different value(s) of {names[variable]!r}. It needs "
            f"{LEAST_PER_BIN} that vary. Remove an edge, to pool it with a neighbour."
        )
    thin = [
        f"{label} ({count})"
        for label, count in zip(labels, counts[0], strict=True)
        if count < THIN_BIN
    ]
    return [
        f"Few storms fall in {'; '.join(thin)}, so answers there lean on the other bins."
    ] * bool(thin)


def fit_doubts(engine: Bootstrap, names: list[Any]) -> list[str]:
    margin, count = engine.point.margin, np.isfinite(engine.values).sum(axis=1)
    share, nominal = margin.share[0, :, 0], 1 - margin.quantile[0, :, :1]
    for k in np.flatnonzero(share * count < 10):
        raise InputError(
            f"Too few storms pass the threshold of {names[k]!r}. Check it for a sentinel, or lower "
            "margin_quantile."
        )
    by_bin = engine.plan.by_bin(engine.values)
    sizes, passed = (
        np.isfinite(by_bin).sum(axis=2),
        (by_bin > margin.threshold[0, ..., None]).sum(axis=2),
    )
    # All bins together, then each.
    shares, sizes = np.column_stack([share, passed / sizes]), np.column_stack([count, sizes])
    misfit = np.abs(shares - nominal) > 0.03 + np.array([4, *[3.3] * engine.plan.count]) * np.sqrt(
        nominal * (1 - nominal) / sizes
    )
    found = [
        *((mask, text) for text, mask in top_doubts(engine.values).items()),
        (
            np.isin(margin.shape[0, :, 0], SHAPES),
            "The shape of {} is at the end of its range. Try another margin_quantile.",
        ),
        (
            misfit.any(axis=1),
            "A gamma fits the bulk of {} poorly. Look at its QQ plot, and try other bins.",
        ),
    ]
    # A fitted end point near the record's largest value makes every rare level look certain.
    largest, shape = engine.values[0].max(), margin.shape[0, 0, 0]
    end = (margin.threshold[0, 0] - margin.scale[0, 0] / min(shape, -1e-9)).max()
    found.append(
        (
            np.array([end - largest < 0.3 * (largest - margin.threshold[0, 0].mean())]),
            f"The fitted tail of {{}} ends at {end:.4g}, just above the largest storm, so rare "
            "levels may be too low. Try a lower margin_quantile, and compare with fit_tail.",
        )
    )
    return [text.format(repr(names[k])) for mask, text in found for k in np.flatnonzero(mask)]
