"""The tables and figures of a binned model, each under the name of its file."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neural_extremes.core.errors import warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.regression.binned.fitting import DEPENDENCE
from neural_extremes.regression.binned.result import LEAST_STORMS, BinnedFit
from neural_extremes.reporting import binned
from neural_extremes.reporting.axes import plain

_CHANCES = [0.025, 0.25, 0.5, 0.75, 0.975]
#: For each contour. Their noise is far inside its band.
_DRAWS = 30_000
#: In inches: a panel, the room about it, the distance to its labels, and the width of a letter.
_PANEL_WIDTH, _PANEL_HEIGHT = 4.0, 2.8
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.85, 0.2, 0.6, 0.35
_X_LABEL, _Y_LABEL = 0.3, 0.58
_LETTER = 0.08
_TICKS = 6
Panel = Callable[..., Any]


def _figure(panels: Sequence[Panel], columns: int, title: str = "", shared: bool = False) -> Figure:
    """The margins are reckoned, since a layout engine takes as long as drawing the figure."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(layout="none")  # type: ignore[arg-type]
    for k, panel in enumerate(panels):
        first = figure.axes[0] if k and shared else None
        panel(ax=figure.add_subplot(rows, columns, k + 1, sharex=first, sharey=first))
    named = [ax for ax in figure.axes if ax.yaxis.units is not None]
    letters = [len(label.get_text()) for ax in named for label in ax.get_yticklabels()]
    left = max(_LEFT, _LETTER * max(letters, default=0) + _RIGHT)
    heading = _ABOVE * bool(title)
    width = columns * (left + _PANEL_WIDTH + _RIGHT)
    height = rows * (_BELOW + _PANEL_HEIGHT + _ABOVE) + heading
    figure.set_size_inches(width, height)
    figure.subplots_adjust(
        left=left / width,
        right=1 - _RIGHT / width,
        bottom=_BELOW / height,
        top=1 - (_ABOVE + heading) / height,
        wspace=(left + _RIGHT) / _PANEL_WIDTH,
        hspace=(_BELOW + _ABOVE) / _PANEL_HEIGHT,
    )
    for ax in figure.axes:
        # Left to itself, each label measures its axis's ticks again to find its place.
        ax.set_title(ax.get_title(), fontsize="medium", y=1)
        ax.xaxis.set_label_coords(0.5, -_X_LABEL / _PANEL_HEIGHT)
        ax.yaxis.set_label_coords(-_Y_LABEL / _PANEL_WIDTH, 0.5)
        for axis in (ax.xaxis, ax.yaxis):
            if isinstance(locator := axis.get_major_locator(), MaxNLocator):
                locator.set_params(nbins=_TICKS)
    if title:
        figure.suptitle(plain(title))
    return figure


def _rows(estimate: Estimate, **labels: Any) -> pd.DataFrame:
    ends = {end: getattr(estimate, end) for end in ("value", "lower", "upper")}
    return pd.DataFrame(labels | ends)


def _bin_choices(
    model: BinnedFit, periods: Sequence[float], storms: int
) -> list[tuple[str, Any, list[float]]]:
    """All bins and then each, with the periods that hold enough of its storms."""
    counts = {None: model.occupancy.sum()} | dict(
        model.occupancy[model.bins] if len(model.bins) > 1 else {}
    )
    found = [
        (bins or "all", bins, [each for each in periods if each * count / model.years > storms])
        for bins, count in counts.items()
    ]
    return [each for each in found if each[2]]


def outputs(
    model: BinnedFit,
    periods: Sequence[float],
    kinds: Sequence[str],
    through_lock_point: bool,
    seed: int,
) -> Iterator[tuple[str, pd.DataFrame | Figure]]:
    others = model.variables[1:]
    model._periods(periods, None, LEAST_STORMS if others else 1)
    drawn = _bin_choices(model, periods, LEAST_STORMS)
    if others and sum(len(each[2]) for each in drawn) < len(periods) * len(
        _bin_choices(model, [np.inf], LEAST_STORMS)
    ):
        warn("Some bins hold too few storms for the shortest period, and have no contour for it.")
    yield "bins.csv", model.occupancy.to_frame()
    yield (
        "return_levels.csv",
        pd.concat(
            _rows(
                model.return_level(asked, bins=bins, variable=name),
                variable=name,
                bin=label,
                return_period=asked,
            )
            for name in model.variables
            for label, bins, asked in _bin_choices(model, periods, 1)
        ),
    )
    yield (
        "margins.csv",
        pd.concat(_rows(each, parameter=name) for name, each in model.margin_parameters.items()),
    )
    yield from _diagnostics(model, periods)
    if not others:
        return
    yield (
        "dependence.csv",
        pd.concat(_rows(each, parameter=name) for name, each in model.parameters.items()),
    )
    associated = [
        _rows(
            model.associated_quantile(_CHANCES, years, bins=bins, variable=name),
            variable=name,
            bin=label,
            years=years,
            quantile=_CHANCES,
        )
        for name in others
        for label, bins, asked in _bin_choices(model, periods, 2 * LEAST_STORMS)
        for years in asked
    ]
    if associated:
        yield "associated.csv", pd.concat(associated)
    for k, name in enumerate(others, 1):
        lines, bands = [], []
        panels: dict[str, list[Panel]] = {kind: [] for kind in kinds}
        for label, bins, asked in drawn:
            options = {
                "bins": bins,
                "variable": name,
                "through_lock_point": through_lock_point,
                "draws": _DRAWS,
                "seed": seed,
            }
            for kind in kinds:
                line = model.contour(asked, kind, **options)
                band = (
                    model.contour_band(asked, kind, **options)
                    if model._uncertainty.replicates
                    else None
                )
                lines.append(line.assign(kind=kind, bin=label))
                bands += [] if band is None else [band.assign(kind=kind, bin=label)]
                panels[kind].append(partial(binned.contours, model, line, band, bins=bins))
        yield f"contours_{k}.csv", pd.concat(lines)
        if bands:
            yield f"contour_bands_{k}.csv", pd.concat(bands)
        for kind, own in panels.items():
            yield (
                f"contours_{k}_{kind}.png",
                _figure(own, 3, kind.replace("_", " ").capitalize(), shared=True),
            )


def _diagnostics(model: BinnedFit, periods: Sequence[float]) -> Iterator[tuple[str, Figure]]:
    covariates = [each.column for each in model._grid.covariates]
    resampled = bool(model._uncertainty.replicates)
    spans = [
        years for years in periods if years * model.occupancy.sum() / model.years > 2 * LEAST_STORMS
    ][-2:]
    if covariates:
        scatters = [
            partial(binned.storms_by_covariate, model, each, name)
            for name in model.variables
            for each in covariates
        ]
        yield "covariates.png", _figure(scatters, max(len(covariates), 2))
    if not model.cross_validation.empty:
        yield "cross_validation.png", _figure([partial(binned.cross_validation, model)], 1)
    for k, name in enumerate(model.variables):
        names = ("scale", "gamma_shape", "gamma_scale", "shape")
        panels: list[Panel] = [
            partial(binned.bin_parameter, model, each, name) for each in names if resampled
        ]
        panels += [partial(binned.threshold_stability, model, "shape", name)] * resampled
        panels += [partial(binned.qq, model, name)]
        panels += [partial(binned.maximum_distribution, model, years, name) for years in spans]
        yield f"margin_{k}.png", _figure(panels, 4, f"The margin of {name}")
        if k:
            yield (
                f"storms_{k}.png",
                _figure(
                    [partial(binned.storms_in_bin, model, label, name) for label in model.bins],
                    3,
                    shared=True,
                ),
            )
            panels = [
                partial(binned.bin_parameter, model, each, name) for each in DEPENDENCE if resampled
            ]
            panels += [
                partial(binned.threshold_stability, model, each, name)
                for each in DEPENDENCE[:2]
                if resampled
            ]
            panels += [
                partial(binned.maximum_distribution, model, years, name, associated=True)
                for years in spans
            ]
            if panels:
                yield (
                    f"dependence_{k}.png",
                    _figure(panels, 4, f"{name} given {model.variables[0]}"),
                )
