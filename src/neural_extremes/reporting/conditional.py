"""Diagnostic plots of the conditional model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from neural_extremes.core.checks import check_count, check_numbers
from neural_extremes.core.columns import positions
from neural_extremes.core.errors import InputError
from neural_extremes.multivariate.conditional.result import ConditionalFit
from neural_extremes.reporting.axes import (
    axes_or_new,
    band,
    plain,
    qq_axes,
    rank_chances,
    shown_ranks,
)


def threshold_stability(
    fit: ConditionalFit,
    given: Any,
    variable: Any,
    quantiles: Any = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Alpha and beta against the dependence quantile. They are level where the model holds."""
    ax = axes_or_new(ax)
    for name, estimate in fit.threshold_stability(given, variable, quantiles).items():
        band(
            ax,
            estimate.value.index,
            estimate.value,
            estimate.lower,
            estimate.upper,
            fit.confidence,
            name,
        )
    ax.set(xlabel="Dependence quantile", title=plain(f"{variable} given {given}"))
    ax.legend(frameon=False, ncols=2)
    return ax


def answer_stability(
    fit: ConditionalFit, answer: Any, quantiles: Any = None, *, ax: Axes | None = None
) -> Axes:
    """An answer against the threshold of the fit. It is level where the choice does not matter.

    Args:
        fit: The model, which is fitted again at each quantile.
        answer: A function from a fit to the estimate of one number.
        quantiles: Those of the thresholds, as for ``ConditionalFit.stability``.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    found = fit.stability(answer, quantiles)
    ax = axes_or_new(ax)
    band(ax, found.value.index, found.value, found.lower, found.upper, fit.confidence, "Estimate")
    is_chance = found.value.between(0, 1, inclusive="neither").all()
    ax.set(xlabel="Threshold quantile", ylabel="Answer", yscale="log" if is_chance else "linear")
    ax.legend(frameon=False)
    return ax


def extreme_count(
    fit: ConditionalFit, given: Any, above_quantile: Any, *, ax: Axes | None = None, **options: Any
) -> Axes:
    """How many other columns are extreme when one is (Towe et al. 2019, Figure 7).

    Args:
        fit: A conditional fit.
        given: The column that is extreme.
        above_quantile: What extreme means; several give a line each.
        ax: The axes to draw on; by default, new ones.
        **options: Those of ``fit.extreme_count``.
    """
    ax = axes_or_new(ax)
    for quantile in check_numbers("above_quantile", above_quantile, 0, 1).ravel():
        found = fit.extreme_count(given=given, above_quantile=quantile, **options)
        counts = found.value.index
        (line,) = ax.plot(counts, found.value, "o-", markersize=4, label=f"Above {quantile:g}")
        if found.lower is not None:
            ax.fill_between(counts, found.lower, found.upper, color=line.get_color(), alpha=0.15)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=plain(f"Other columns that are extreme when {given} is"), ylabel="Probability")
    ax.set_ylim(bottom=0)
    ax.grid(alpha=0.25)
    ax.legend(frameon=False, title="Quantile")
    return ax


def residuals(fit: ConditionalFit, given: Any, variable: Any, *, ax: Axes | None = None) -> Axes:
    """Residuals against the conditioning value. Their level and spread should not drift."""
    table = fit.residuals(given)
    ax = axes_or_new(ax)
    values = table.iloc[:, positions(list(table.columns), variable)[0]].dropna().sort_index()
    ax.plot(values.index, values, ".", color="black", markersize=3, alpha=0.6)
    window = values.rolling(max(len(values) // 4, 5), center=True)
    for level, style in ((0.1, ":"), (0.5, "-"), (0.9, ":")):
        ax.plot(
            values.index,
            window.quantile(level),
            style,
            color="C0",
            label="Running 10%, 50% and 90%" if level == 0.5 else None,
        )
    ax.set(xlabel=plain(f"{given} on the standard margin"), ylabel=plain(f"Residual of {variable}"))
    ax.legend(frameon=False)
    return ax


def simulated_over_observed(
    fit: ConditionalFit,
    given: Any,
    variable: Any,
    *,
    above_quantile: float | None = None,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Events from the model behind the data, in the data's units."""
    columns = positions(fit.variables, [given, variable])
    ax = axes_or_new(ax)
    events = fit.simulate(2000, given=given, above_quantile=above_quantile, seed=seed)
    observed = fit._point.record()[0, columns]
    ax.plot(
        *events.iloc[:, columns].to_numpy().T,
        ".",
        color="C1",
        markersize=3,
        alpha=0.4,
        label="Simulated",
    )
    ax.plot(
        *observed[:, ~np.isnan(observed).any(axis=0)],
        ".",
        color="black",
        markersize=3,
        alpha=0.6,
        label="Observed",
    )
    ax.set(xlabel=plain(given), ylabel=plain(variable))
    ax.legend(frameon=False, markerscale=3)
    return ax


def qq(
    fit: ConditionalFit,
    *,
    above_quantile: float | None = None,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """The rows' sums against the model's, on its standard margin, where some column is extreme.

    It checks all conditioning columns' models together (Richards et al. 2024, section 3.1).
    """
    point = fit._point
    sampler = fit._sampler(point.given, above_quantile, textbook=True)
    events, _ = sampler.exactly(20_000, np.random.default_rng(check_count("seed", seed)))
    data = point.standard[0][:, ~np.isnan(point.standard[0]).any(axis=0)]
    extreme = (data[point.given] > sampler.level).any(axis=0)
    if extreme.sum() < 5:
        raise InputError("Fewer than 5 complete rows are extreme. Lower above_quantile.")
    observed = np.sort(data[:, extreme].sum(axis=0))[::-1]
    ranks = shown_ranks(len(observed))
    chances = rank_chances(ranks, len(observed), fit.confidence)
    lower, fitted, upper = np.quantile(events.sum(axis=0), 1 - chances)
    return qq_axes(ax, fitted, observed[ranks - 1], lower, upper, fit.confidence, "sum")
