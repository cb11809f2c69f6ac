"""Plots of a regression."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from neural_extremes.regression.additive.result import RegressionFit
from neural_extremes.reporting.axes import axes_or_new, band, exponential_qq_axes, plain

_MOST_LEVELS = 60


def effect(
    fit: RegressionFit, covariate: Any, parameter: str = "scale", *, ax: Axes | None = None
) -> Axes:
    """What a covariate adds to the ``threshold``, the log ``scale`` or the ``shape``."""
    estimate, ax = fit.effect(covariate, parameter), axes_or_new(ax)
    values, covariate = estimate.value, estimate.value.index.name
    if len(values) <= _MOST_LEVELS:
        errors = (
            None if estimate.lower is None else [values - estimate.lower, estimate.upper - values]
        )
        ax.errorbar([plain(level) for level in values.index], values, errors, fmt="o", capsize=4)
        ax.margins(x=0.3)
    else:
        band(ax, values.index, values, estimate.lower, estimate.upper, fit.confidence, "Effect")
        seen = fit._table[covariate].dropna().quantile(np.linspace(0, 1, 101))
        ax.plot(
            seen,
            0 * seen + 0.02,
            "|",
            color="black",
            markersize=5,
            transform=ax.get_xaxis_transform(),
            label="Percentiles of the data",
        )
        ax.legend(frameon=False)
    ax.axhline(0, color="grey", linestyle=":", linewidth=1)
    ax.set(
        xlabel=plain(covariate),
        ylabel=f"Effect on the {'log ' * (parameter == 'scale')}{parameter}",
    )
    return ax


def qq(fit: RegressionFit, *, ax: Axes | None = None) -> Axes:
    """The exceedances on the exponential scale, against that distribution's quantiles."""
    return exponential_qq_axes(ax, fit.residuals.to_numpy(), fit.count, fit.confidence)
