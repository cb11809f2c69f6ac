"""The report of a fit to one series, or to a batch."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.result import frame_of
from neural_extremes.reporting import plot
from neural_extremes.reporting.axes import plain
from neural_extremes.reporting.contents.base import (
    QQ,
    Contents,
    Plot,
    ReportRequest,
    contents,
    in_words,
    range_of,
    said,
    title_of,
)
from neural_extremes.series.labels import Labels
from neural_extremes.univariate.fit import Fit

_MOST_PLOTTED = 4


@contents.register
def _(fit: Fit, question: ReportRequest) -> Contents:
    labels = fit._labels
    if fit._frequency.per_year is None and question.return_period is None:
        chances = np.array([1e-3, 1e-4])
        names = [f"level passed once in {1 / each:,.0f} events" for each in chances]
        levels = fit.quantile(1 - chances if fit.tail == "upper" else chances, **question.options)
    else:
        names = [
            f"{each:,.10g}-year {'low ' * (fit.tail == 'lower')}level" for each in question.periods
        ]
        levels = fit.return_level(question.periods, **question.options)
    what = f"The {names[-1]}{'' if labels.name is None else f' of {labels.name}'}"
    each = {name: levels.map(partial(_row, k)) for k, name in enumerate(names)}
    rarest = np.asarray(each[names[-1]].value)
    plots: list[Plot] = []
    if labels.single:
        method = "likelihood" if fit.method == "mle" else "neural estimator"
        how = f" by the {method}" if len(fit._family.methods) > 1 else ""
        answer = f"{what}{how} is {in_words(levels, -1, labels.units or '')}."
        table = pd.concat(
            [
                frame_of({"estimate": value}, [name])
                for name, value in (each | dict(fit.parameters)).items()
            ]
        )
    else:
        answer = f"{what} {range_of(rarest)}."
        table = frame_of(each | dict(fit._estimates()), labels.index)
        plots.append(
            (f"{what} over all series.", partial(_overview, rarest, labels.dims, names[-1]))
        )
    for row in np.flatnonzero(~fit._findings.failed)[:_MOST_PLOTTED].tolist():
        series = _key_of(labels, row)
        whose = "" if labels.single else f" of {labels.describe(row)}"
        plots.append(
            (
                f"Return levels{whose}, over the observed extremes.",
                partial(plot.return_levels, fit, series=series),
            )
        )
        plots.append((f"QQ plot{whose}. {QQ}", partial(plot.qq, fit, series=series)))
    settings = {
        "model": fit.model,
        "tail": fit.tail,
        "confidence": fit.confidence,
        **question.options,
    }
    if labels.single:
        settings |= {
            name: getattr(fit, name)
            for name in ("event", "count", "years", "threshold")
            if pd.notna(getattr(fit, name))
        }
    return Contents(title_of(fit), answer, {"Estimates": table}, plots, settings, **said(fit))


def _key_of(labels: Labels, row: int) -> Any:
    """What picks a series for a plot: its column's name or its index."""
    if labels.single:
        return None
    return np.unravel_index(row, labels.shape) if labels.columns is None else labels.columns[row]


def _row(position: int, values: Any) -> np.ndarray:
    return np.asarray(values)[position]


def _overview(values: np.ndarray, dims: Any, name: str, ax: Any) -> None:
    if values.ndim == 2:
        ax.figure.colorbar(ax.pcolormesh(values), label=name)
        ax.set(
            ylabel=plain(f"Position in {dims[0] if dims else 'axis 0'}"),
            xlabel=plain(f"Position in {dims[1] if dims else 'axis 1'}"),
        )
    else:
        ax.hist(values[np.isfinite(values)], 20)
        ax.set(xlabel=name, ylabel="Series")
