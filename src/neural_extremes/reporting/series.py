"""Plots of one variable: a fit's return levels and QQ plot, and guides to a threshold."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from scipy.special import ndtri

from neural_extremes.core.checks import check_confidence, check_numbers
from neural_extremes.core.errors import FitWarning, InputError
from neural_extremes.reporting.axes import (
    axes_or_new,
    band,
    plain,
    qq_axes,
    rank_chances,
    shown_ranks,
)
from neural_extremes.series.record import Record
from neural_extremes.univariate.fit import Fit
from neural_extremes.univariate.gpd.fit import fit_gpd
from neural_extremes.univariate.plotted_series import PlottedSeries

_MOST_POINTS = 2000
#: A predictive level takes a search, so it is found at every so many of a curve's 120 points.
_PREDICTIVE_STEP = 7


def return_levels(
    fit: Fit,
    *,
    series: Any = None,
    longest_period: float | None = None,
    predictive: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The return level curve with its interval, over the observed extremes.

    Args:
        fit: Without a rate, periods are counted in events instead of years.
        series: For a batch, a column's name or a position.
        longest_period: The longest period shown; by default 30 times the record.
        predictive: Draw the predictive levels too.
        ax: Where to draw; by default a new figure.
    """
    plotted = PlottedSeries(fit, series)
    record = plotted.period(plotted.rarity(np.ones(1)))[0]
    stop = (
        plotted.rarity(np.array([1 / 30]))[0]
        if longest_period is None
        else plotted.rarity_of_period(longest_period)
    )
    rarity = np.linspace(plotted.rarity(plotted.ranks.max(keepdims=True))[0], stop, 120)
    period = plotted.period(rarity)
    (value, lower, upper) = plotted.levels(rarity, fit.confidence)

    ax = axes_or_new(ax)
    band(ax, period, value, lower, upper, fit.confidence, "Estimate")
    if predictive:
        every = slice(None, None, _PREDICTIVE_STEP)
        levels = plotted.predictive_levels(rarity[every])
        ax.plot(period[every], levels, "--", color="C0", label="Predictive level")
    ax.plot(
        plotted.period(plotted.rarity(plotted.ranks)),
        plotted.values,
        ".",
        color="black",
        markersize=4,
        label="Observed",
    )
    ax.axvline(record, color="grey", linestyle=":", linewidth=1, label="Length of the record")
    ax.set(xscale="log", xlabel=f"Return period ({plotted.period_unit})")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:,.10g}"))
    # A heavy tail spans orders of magnitude, which would flatten the data on a linear axis.
    if lower.min() > 0 and upper.max() > 50 * np.median(value):
        ax.set_yscale("log")
    ax.set_ylabel(plain(plotted.name or "Return level"))
    ax.legend(loc="upper left" if fit.tail == "upper" else "lower left", edgecolor="none")
    return ax


def qq(fit: Fit, *, series: Any = None, ax: Axes | None = None) -> Axes:
    """Observed against fitted quantiles, with each point's band if the fit is right."""
    plotted = PlottedSeries(fit, series)
    shown = shown_ranks(len(plotted.ranks), _MOST_POINTS) - 1
    ranks = plotted.ranks[::-1][shown]
    values = plotted.values[::-1][shown]
    passing = plotted.count * rank_chances(ranks, plotted.count, fit.confidence)
    lower, fitted, upper = (plotted.levels(plotted.rarity(each, exact=True))[0] for each in passing)
    ax = qq_axes(ax, fitted, values, lower, upper, fit.confidence, plotted.name or "quantile")
    if lower.min() > 0 and upper.max() > 50 * np.median(values):
        ax.set(xscale="log", yscale="log")
    return ax


def _scan(data: Any, thresholds: Any, tail: str) -> tuple[np.ndarray, np.ndarray, float]:
    """One series and the thresholds to try, both with the tail on top, and the sign that did it."""
    record = Record.of(data, tail=tail)
    if not record.labels.single:
        raise InputError("This plot takes one series. Pick a column.")
    rows = record.rows(slice(None))
    values = np.sort(rows.values[rows.present])
    if rows.infinite[0] or len(values) < 30 or values[len(values) // 2] == values[-11]:
        raise InputError(
            "This plot needs at least 30 values that are finite and vary. Check the series."
        )
    if thresholds is None:
        start = values[max(len(values) // 2, len(values) - 5000)]
        thresholds = record.sign * np.linspace(start, values[-11], 40, endpoint=False)
    thresholds = record.sign * check_numbers("thresholds", thresholds).ravel()
    if (thresholds >= values[-10]).any():
        raise InputError(
            "Each threshold must leave at least 10 exceedances. Move them towards the bulk."
        )
    return values[values > thresholds.min()], thresholds, record.sign


def mean_residual_life(
    data: Any,
    thresholds: Any = None,
    *,
    confidence: float = 0.95,
    tail: str = "upper",
    ax: Axes | None = None,
) -> Axes:
    """The mean excess against the threshold. It is linear wherever the GPD holds with shape < 1."""
    values, thresholds, sign = _scan(data, thresholds, tail)
    excess = np.where(values > thresholds[:, None], values - thresholds[:, None], np.nan)
    mean = np.nanmean(excess, axis=1)
    count = (~np.isnan(excess)).sum(axis=1)
    half = (
        ndtri((1 + check_confidence(confidence)) / 2)
        * np.nanstd(excess, axis=1, ddof=1)
        / np.sqrt(count)
    )
    ax = axes_or_new(ax)
    band(ax, sign * thresholds, mean, mean - half, mean + half, confidence, "Mean excess")
    ax.set(xlabel="Threshold", ylabel="Mean excess")
    ax.legend(frameon=False)
    return ax


def threshold_stability(
    data: Any,
    thresholds: Any = None,
    *,
    method: str = "neural",
    confidence: float = 0.95,
    tail: str = "upper",
    ax: Axes | None = None,
) -> Axes:
    """The GPD's shape against the threshold, without declustering. It is level where the GPD holds.

    A cross marks a fit whose status is not ``"ok"``.
    """
    values, thresholds, sign = _scan(data, thresholds, tail)
    copies = np.broadcast_to(values[:, None], (len(values), len(thresholds)))
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fit = fit_gpd(copies, thresholds, method=method, confidence=confidence, decluster=False)
    shape = fit.parameters["shape"]
    doubtful = fit.status != "ok"
    ax = axes_or_new(ax)
    band(
        ax,
        sign * thresholds,
        shape.value,
        shape.lower,
        shape.upper,
        confidence,
        f"Shape ({method})",
    )
    if doubtful.any():
        label = ", ".join(np.unique(fit.status[doubtful]))
        ax.plot(sign * thresholds[doubtful], shape.value[doubtful], "x", color="C3", label=label)
    ax.set(xlabel="Threshold", ylabel="Shape")
    ax.legend(frameon=False)
    return ax
