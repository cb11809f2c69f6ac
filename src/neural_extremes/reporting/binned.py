"""Plots of each stage of a binned model: Figures 2 to 14 of Towe et al. (2024)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from neural_extremes.checks import check_choice
from neural_extremes.distributions.margins import to_log_survival
from neural_extremes.errors import InputError
from neural_extremes.multivariate.inputs import positions
from neural_extremes.regression.binned.fitting import DEPENDENCE
from neural_extremes.regression.binned.model import MARGIN, BinnedModel
from neural_extremes.reporting.axes import axes_or_new, exponential_qq_axes, plain

_DOTS: dict[str, Any] = {
    "marker": ".",
    "linestyle": "",
    "color": "black",
    "markersize": 3,
    "alpha": 0.6,
}


def _column(model: BinnedModel, variable: Any, first: int) -> Any:
    return model.variables[model._variable(variable, first)]


def storms_by_covariate(
    model: BinnedModel, covariate: Any, variable: Any = None, *, ax: Axes | None = None
) -> Axes:
    """The storms against a covariate, with the bin edges. They should look alike within a bin."""
    grid, name, ax = model._grid.covariates, _column(model, variable, 0), axes_or_new(ax)
    edges = grid[positions([each.column for each in grid], [covariate])[0]]
    values = model._storms[covariate]
    ax.plot(values if edges.period is None else values % edges.period, model._storms[name], **_DOTS)
    for edge in edges.edges:
        ax.axvline(edge, color="C3", linestyle="--", linewidth=1)
    ax.set(xlabel=plain(covariate), ylabel=plain(name))
    return ax


def storms_in_bin(
    model: BinnedModel, bins: Any = None, variable: Any = None, *, ax: Axes | None = None
) -> Axes:
    """An associated variable against the main one."""
    union, name, ax = model._union(bins), _column(model, variable, 1), axes_or_new(ax)
    storms = model._storms[np.isin(union.plan.bins, union.bins)]
    ax.plot(storms[model.variables[0]], storms[name], **_DOTS)
    title = "all bins" if bins is None else "; ".join(model.bins[k] for k in union.bins)
    ax.set(xlabel=plain(model.variables[0]), ylabel=plain(name))
    ax.set_title(plain(f"{title}: {len(storms):,} storms"), fontsize="medium")
    return ax


def _replicates(model: BinnedModel, name: str, variable: Any, reflected: bool) -> np.ndarray:
    """``(replicates, bins)`` of a margin's parameter, or of one given the main variable."""
    if not model._bootstrap.replicates:
        raise InputError("This plot shows the bootstrap. Fit with bootstrap=100.")
    fits = model._bootstrap.fits if reflected else model._bootstrap.refits
    if check_choice("parameter", name, [*MARGIN, *DEPENDENCE]) in DEPENDENCE:
        return fits.dependence[:, 2 * model._variable(variable, 1) - 2, DEPENDENCE.index(name)]
    return getattr(fits.margin, name)[:, model._variable(variable, 0)]


def bin_parameter(
    model: BinnedModel, name: str, variable: Any = None, *, ax: Axes | None = None
) -> Axes:
    """A parameter by bin with its interval; or its bootstrap histogram, if all bins share it."""
    draws, ax = _replicates(model, name, variable, True), axes_or_new(ax)
    column = _column(model, variable, int(name in DEPENDENCE))
    own = (
        model.parameters[name].map(lambda each: each.xs((model.variables[0], column), level=(0, 1)))
        if name in DEPENDENCE
        else model.margin_parameters[name].map(lambda each: each.xs(column))
    )
    if (draws == draws[:, :1]).all():
        ax.hist(draws[:, 0], 15, alpha=0.5)
        ax.axvline(own.value.iloc[0], color="black")
        ax.set_ylabel("Replicates")
    else:
        errors = [own.value - own.lower, own.upper - own.value]
        ax.errorbar(
            own.value, [plain(label) for label in model.bins], xerr=errors, fmt="o", capsize=4
        )
        ax.invert_yaxis()
    ax.set_xlabel(plain(f"{name} of {column}"))
    return ax


def bin_stability(
    model: BinnedModel, name: str = "shape", variable: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Each replicate's parameter, averaged over bins, against its threshold. It should not
    drift.
    """
    draws, fits, ax = (
        _replicates(model, name, variable, False),
        model._bootstrap.refits,
        axes_or_new(ax),
    )
    quantiles = (
        -np.expm1(to_log_survival(fits.threshold, model._bootstrap.plan.margins))
        if name in DEPENDENCE
        else fits.margin.quantile[:, model._variable(variable, 0), 0]
    )
    ax.plot(quantiles, draws.mean(axis=1), **_DOTS)
    ax.set(
        xlabel="Threshold quantile",
        ylabel=plain(f"{name} of {_column(model, variable, int(name in DEPENDENCE))}"),
    )
    return ax


def bin_qq(model: BinnedModel, variable: Any = None, *, ax: Axes | None = None) -> Axes:
    """A variable's storms on the exponential scale of their bins' margins."""
    fit, margins = model._bootstrap.point, model._bootstrap.plan.margins
    rarities = -to_log_survival(fit.standard[0, model._variable(variable, 0)], margins)
    rarities = rarities[~np.isnan(rarities)]
    return exponential_qq_axes(ax, rarities, len(rarities), model.confidence)


def cross_validation(model: BinnedModel, *, ax: Axes | None = None) -> Axes:
    """The held-out likelihood against the roughness penalty, with a dot at each choice."""
    ax = axes_or_new(ax)
    for label, scores in model.cross_validation.items():
        chosen = [scores.index.get_loc(model.penalties[label])]
        ax.plot(scores.index, scores, marker="o", markevery=chosen, label=plain(label))
    ax.set(xscale="log", xlabel="Penalty", ylabel="Held-out log-likelihood, less its best")
    if ax.lines:
        ax.legend(frameon=False, fontsize="small")
    return ax


def maximum_distribution(
    model: BinnedModel,
    years: float,
    variable: Any = None,
    *,
    associated: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The distribution of the maximum in so many years, by bin and over all.

    With ``associated``, it is that of the variable in the storm with the main one's maximum.
    """
    ax, chances = axes_or_new(ax), np.linspace(0.02, 0.98, 25)
    answer = model.associated_quantile if associated else model.maximum_quantile
    for label in model.bins if len(model.bins) > 1 else []:
        try:
            ax.plot(
                answer(chances, years, bins=label, variable=variable).value,
                chances,
                linewidth=1,
                label=plain(label),
            )
        except InputError:
            ax.plot([], [], " ", label=plain(f"{label}: too few storms"))
    overall = answer(chances, years, variable=variable)
    ax.plot(overall.value, chances, color="black", label="all bins")
    if overall.lower is not None:
        ax.fill_betweenx(
            chances, overall.lower, overall.upper, color="black", alpha=0.1, linewidth=0
        )
    for level in (np.exp(-1), 0.5):
        ax.axhline(level, color="grey", linestyle="--", linewidth=0.7)
    title = (
        f"At the {years:g}-year maximum of {model.variables[0]}"
        if associated
        else f"The {years:g}-year maximum"
    )
    ax.set(xlabel=plain(_column(model, variable, int(associated))), ylabel="Probability")
    ax.set_title(plain(title), fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
    return ax


def contours(
    model: BinnedModel,
    contour: pd.DataFrame,
    band: pd.DataFrame | None = None,
    *,
    bins: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """A result of ``model.contour``, and of ``contour_band``, over the storms of the same ``bins``.

    Dots are lock points. Dotted arcs rest on resampled storms alone.
    """
    x, y = contour.columns[:2]
    ax = storms_in_bin(model, bins, y, ax=ax)
    for k, period in enumerate(contour["return_period"].unique()):
        own, colour = contour[contour["return_period"] == period], f"C{k}"
        for _, piece in own.groupby("piece"):
            ax.plot(piece[x], piece[y], ":", color=colour)
            ax.plot(piece[x].where(piece["modelled"]), piece[y], color=colour)
        lock = model.lock_point(period, bins=bins, variable=y).value
        ax.plot(*lock, marker="o", color=colour, label=f"{period:g} year{'s' * int(period != 1)}")
        if band is not None:
            rows = band[band["return_period"] == period]
            inner, outer = (
                rows[rows["bound"] == bound][[x, y]].to_numpy() for bound in ("inner", "outer")
            )
            ax.fill(*np.vstack([inner, outer[::-1]]).T, color=colour, alpha=0.13, linewidth=0)
    ax.legend(frameon=False, loc="lower right")
    return ax
