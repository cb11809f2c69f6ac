"""Plots of how an estimator does on simulations."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

_MOST_PANELS = 6
_MOST_POINTS = 1500


def against_truth(estimates: np.ndarray, truth: np.ndarray, names: Sequence[str]) -> Figure:
    """Estimates against true values, both ``(count, targets)``, for up to six targets."""
    shown = list(range(len(names)))
    if len(shown) > _MOST_PANELS:
        shown = shown[:3] + np.linspace(3, shown[-1], 3).round().astype(int).tolist()
    rows = slice(None, None, max(1, len(truth) // _MOST_POINTS))
    columns = min(len(shown), 3)
    lines = -(-len(shown) // columns)
    figure = Figure(figsize=(3.2 * columns, 3 * lines), layout="constrained")
    for place, target in enumerate(shown, start=1):
        axes = figure.add_subplot(lines, columns, place)
        true, estimate = truth[rows, target], estimates[rows, target]
        axes.plot(true, estimate, ".", markersize=2, alpha=0.5)
        axes.plot(*[[true.min(), true.max()]] * 2, color="black", linewidth=0.8)
        if true.min() > 0 and true.max() > 1e3 * true.min():
            axes.set(xscale="log", yscale="log")
        axes.set(xlabel="Truth", ylabel="Estimate")
        axes.set_title(names[target], parse_math=False)
    return figure
