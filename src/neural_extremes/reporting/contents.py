"""What the report of each kind of fit says and shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, singledispatch
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.checks import check_numbers
from neural_extremes.errors import InputError
from neural_extremes.estimate import Estimate
from neural_extremes.multivariate.conditional.model import ConditionalFit
from neural_extremes.multivariate.conditional.questions import GivenExtreme
from neural_extremes.multivariate.copula import CopulaFit
from neural_extremes.multivariate.inputs import positions
from neural_extremes.multivariate.joint_tail import JointTail
from neural_extremes.multivariate.measures import TailDependence
from neural_extremes.multivariate.pairwise import PairwiseDependence
from neural_extremes.numerals import bounds, with_interval
from neural_extremes.regression.binned.model import BinnedFit
from neural_extremes.regression.result import RegressionFit
from neural_extremes.reporting import plot
from neural_extremes.reporting.axes import band, plain
from neural_extremes.status import Severity
from neural_extremes.tabulated import frame_of
from neural_extremes.univariate.fit import Fit
from neural_extremes.univariate.reported import Reported

#: A caption, and what draws on ``ax=``.
Plot = tuple[str, Callable[..., Any]]
_MOST_PLOTTED = 4
_QQ = "If the model is right, most points lie within the band."


@dataclass(frozen=True)
class Question:
    return_period: Any
    above: Mapping[Any, float] | None
    below: Mapping[Any, float] | None
    options: Mapping[str, Any]

    @property
    def periods(self) -> np.ndarray:
        return np.unique(
            check_numbers(
                "The return period",
                [10, 100] if self.return_period is None else self.return_period,
                above=0,
            )
        )


@dataclass(frozen=True)
class Contents:
    title: str
    answer: str
    tables: Mapping[str, pd.DataFrame]
    plots: Sequence[Plot]
    settings: Mapping[str, Any]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()


def _in_words(estimate: Estimate, position: Any = (), unit: str = "") -> str:
    text = with_interval(bounds(estimate, position), 3, "{}|{}|{}")
    value, *ends = text.split("|")
    interval = (
        f", with a {estimate.confidence * 100:g}% interval from {ends[0]} to {ends[1]}"
        if ends
        else ""
    )
    return f"{value} {unit}".strip() + interval


def _said(fit: Reported) -> dict[str, Sequence[str]]:
    findings, labels = fit._findings, fit._labels
    doubts = (
        findings.sentences(0, Severity.NOTICE)
        if labels.single
        else findings.summary(labels.describe, Severity.NOTICE)
    )
    return {"warnings": doubts, "notes": fit.notes}


def _title(fit: Any) -> str:
    return repr(fit).partition("\n")[0]


def _range_of(values: np.ndarray) -> str:
    found = values[np.isfinite(values)]
    if not len(found):
        return f"could be estimated for none of {values.size:,} series"
    return (
        f"ranges from {found.min():.3g} to {found.max():.3g} over {len(found):,} of "
        f"{values.size:,} series"
    )


@singledispatch
def contents(fit: Any, question: Question) -> Contents:
    raise InputError(f"report takes a fit of this package, not a {type(fit).__name__}.")


@contents.register
def _(fit: Fit, question: Question) -> Contents:
    labels = fit._labels
    if fit._frequency.rate is None and fit.model != "gev" and question.return_period is None:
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
        how = (
            ""
            if fit.model == "tail"
            else f" by the {'likelihood' if fit.method == 'mle' else 'neural estimator'}"
        )
        answer = f"{what}{how} is {_in_words(levels, -1, labels.units or '')}."
        table = pd.concat(
            [
                frame_of({"estimate": value}, [name])
                for name, value in (each | dict(fit.parameters)).items()
            ]
        )
    else:
        answer = f"{what} {_range_of(rarest)}."
        table = frame_of(each | dict(fit._estimates()), labels.index)
        plots.append(
            (f"{what} over all series.", partial(_overview, rarest, labels.dims, names[-1]))
        )
    for row in np.flatnonzero(~fit._findings.failed)[:_MOST_PLOTTED].tolist():
        series = (
            None
            if labels.single
            else labels.columns[row]
            if labels.columns is not None
            else np.unravel_index(row, labels.shape)
        )
        whose = "" if labels.single else f" of {labels.describe(row)}"
        plots.append(
            (
                f"Return levels{whose}, over the observed extremes.",
                partial(plot.return_levels, fit, series=series),
            )
        )
        plots.append((f"QQ plot{whose}. {_QQ}", partial(plot.qq, fit, series=series)))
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
    return Contents(_title(fit), answer, {"Estimates": table}, plots, settings, **_said(fit))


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


@contents.register
def _(fit: CopulaFit, question: Question) -> Contents:
    quantiles = 1 - np.geomspace(min(1 - fit.censor_quantile, 0.1) * 0.99, 1e-4, 20)
    joint, what = (
        fit.joint_exceedance_probability(0.99),
        f"Under the {fit.family} copula, the chance that both variables pass their 0.99 quantile",
    )

    def curve(ax: Any) -> None:
        chi = fit.joint_exceedance_probability(quantiles).map(
            lambda each: each.reshape(20, -1)[:, 0] / (1 - quantiles)
        )
        band(ax, 1 / (1 - quantiles), chi.value, chi.lower, chi.upper, fit.confidence, "Fit")
        ax.set(xscale="log", xlabel="1 / (1 - p)", ylabel="chi(p)")

    single = fit._labels.single
    return Contents(
        _title(fit),
        f"{what} is {_in_words(joint)}." if single else f"{what} {_range_of(joint.value)}.",
        {"Estimates": fit.to_frame()},
        [
            (
                "The chance that one variable is extreme if the other "
                f"is{', in the first set' * (not single)}.",
                curve,
            )
        ],
        {
            "family": fit.family,
            "censor_quantile": fit.censor_quantile,
            "confidence": fit.confidence,
        },
        **_said(fit),
    )


@contents.register
def _(fit: TailDependence, question: Question) -> Contents:
    quantile, single = fit._shown_quantile, fit._labels.single
    chi, what = (
        fit.chi(quantile),
        f"When one variable passes its {quantile:g} quantile, the chance that the other does too",
    )
    plots = [
        (f"{name} against the quantile.", partial(plot.tail_dependence, fit, name))
        for name in ("chi", "eta")
        if single
    ]
    answer = f"{what} is {_in_words(chi)}." if single else f"{what} {_range_of(chi.value)}."
    return Contents(
        "Measures of tail dependence",
        answer,
        {"Estimates": fit.to_frame()},
        plots,
        {"confidence": fit.confidence},
        **_said(fit),
    )


@contents.register
def _(fit: PairwiseDependence, question: Question) -> Contents:
    sizes = ", ".join(str(len(each)) for each in fit.clusters)
    clusters = pd.DataFrame({"columns": [", ".join(map(str, each)) for each in fit.clusters]})
    return Contents(
        "Pairwise dependence",
        f"The extremes of {len(fit.measure.value)} variables come together in {len(fit.clusters)} "
        f"cluster(s), of {sizes}.",
        {
            "Clusters": clusters,
            "Pairs, the most dependent first": fit.to_frame().sort_values(
                "measure", ascending=False
            ),
        },
        [("The measure of each pair, by cluster.", partial(plot.dependence_map, fit))],
        {"measure under independence": f"{fit.independence:.3g}"},
    )


@contents.register
def _(fit: JointTail, question: Question) -> Contents:
    small = fit.log_probability.lower < -700
    return Contents(
        "Joint tail",
        f"The {'log of the ' * small}chance that every variable passes its level at once is "
        f"{_in_words(fit.log_probability if small else fit.probability)}.",
        {"Clusters": fit.to_frame()},
        [
            (
                "The answer should be level about the threshold.",
                partial(plot.threshold_stability, fit),
            )
        ],
        {
            "threshold_quantile": fit.threshold_quantile,
            "bootstrap": fit._bootstrap,
            "seed": fit._seed,
        },
        fit.notes,
    )


@contents.register
def _(fit: ConditionalFit, question: Question) -> Contents:
    alpha, own = fit.parameters["alpha"].value.dropna().sort_values(ascending=False), fit._settings
    if question.above or question.below:
        chance = fit.probability(question.above, question.below, **question.options)
        limits = [
            f"{name} is {side} {level:g}"
            for side in ("above", "below")
            for name, level in (getattr(question, side) or {}).items()
        ]
        answer = f"The chance that {' and '.join(limits)} in one row is "
        answer += f"less than {chance.value:.2g}." if chance.is_bound else f"{_in_words(chance)}."
    else:
        given, other = alpha.index[0]
        quantile = max(0.99, own.dependence_quantile.max())
        pair = fit._inquiry(
            np.unique(positions(fit.variables, [given, other])), fit._site(given), False, 100_000
        )
        chance = pair.probability(
            partial(GivenExtreme(np.log1p(-quantile), own.residuals).at_least, 1),
            [],
            in_units=False,
        )
        answer = (
            f"When {given} passes its {quantile:g} quantile, the chance that {other} does too is "
            f"{_in_words(chance)}."
        )
    plots: list[Plot] = []
    for given, other in alpha.index[:2]:
        plots.append(
            (
                f"Residuals of {other} given {given}. They should not drift.",
                partial(plot.residuals, fit, given, other),
            )
        )
        plots.append(
            (
                f"Simulated and observed {other}, given {given}.",
                partial(plot.simulated_over_observed, fit, given, other),
            )
        )
    names = ("margins", "known_margins", "residuals")
    settings = {name: getattr(own, name) for name in names} | {
        name: ", ".join(map(str, np.unique(getattr(own, name))))
        for name in ("margin_quantile", "dependence_quantile")
    }
    settings |= {
        "method": fit.method,
        "bootstrap": fit._bootstrap.replicates,
        "seed": fit._bootstrap.seed,
        "confidence": fit.confidence,
    }
    table = fit.to_frame(intervals=fit._quick_bootstrap)
    return Contents(
        _title(fit), answer, {"Parameters": table}, plots, settings, fit.notes, chance.notes
    )


@contents.register
def _(fit: RegressionFit, question: Question) -> Contents:
    if fit.per_year is None and question.return_period is None:
        names, levels = ["0.999 quantile", "0.9999 quantile"], fit.quantile([0.999, 0.9999])
    else:
        names, levels = (
            [f"{each:,.10g}-year level" for each in question.periods],
            fit.return_level(question.periods),
        )
    plots: list[Plot] = [(f"Exceedances on the exponential scale. {_QQ}", partial(plot.qq, fit))]
    for part, design in zip(fit.terms, fit._tails.designs, strict=True):
        plots += [
            (
                f"The effect of {term.column} on the {part}.",
                partial(plot.effect, fit, term.column, part),
            )
            for term in design.terms
        ]
    settings = {f"{part} terms": terms for part, terms in fit.terms.items()}
    return Contents(
        _title(fit),
        f"Over all covariates, the {names[-1]} of {fit.response} is {_in_words(levels, -1)}.",
        {"Levels": frame_of({"estimate": levels}, names)},
        plots,
        settings
        | {
            "threshold_quantile": fit.threshold_quantile,
            "bootstrap": len(fit._tails) - 1,
            "confidence": fit.confidence,
        },
        fit.notes,
    )


@contents.register
def _(fit: BinnedFit, question: Question) -> Contents:
    (main, *others), periods, engine = fit.variables, question.periods, fit._bootstrap
    levels = fit.return_level(periods)

    def contours(name: Any, ax: Any) -> None:
        options = {"variable": name, **question.options}
        plot.contours(
            fit,
            fit.contour(periods, **options),
            fit.contour_band(periods, **options) if engine.replicates else None,
            ax=ax,
        )

    kind = question.options.get("kind", "direct_sampling").replace("_", " ")
    plots: list[Plot] = [
        (
            f"Contours of storm peaks, by {kind}. Dotted arcs rest on resampled storms alone.",
            partial(contours, name),
        )
        for name in others
    ]
    plots += [
        (
            f"The {periods[-1]:g}-year maximum by bin.",
            partial(plot.maximum_distribution, fit, periods[-1]),
        )
    ]
    plots += [
        (f"The margin of {name}. {_QQ}", partial(plot.qq, fit, name)) for name in fit.variables
    ]
    plots += [
        ("The storms and their bins.", partial(plot.storms_by_covariate, fit, each.column))
        for each in fit._grid.covariates
    ]
    return Contents(
        _title(fit),
        f"Over all bins, the {periods[-1]:,.10g}-year level of {main} is {_in_words(levels, -1)}.",
        {
            "Return levels": frame_of({"estimate": levels}, pd.Index(periods, name="years")),
            "Bins": fit.occupancy.to_frame(),
            "Margins": fit.to_frame(),
        },
        plots,
        {
            "margins": engine.plan.margins,
            "bootstrap": engine.replicates,
            "seed": engine.seed,
            "confidence": fit.confidence,
        }
        | {f"penalty of {name}": f"{weight:.3g}" for name, weight in fit.penalties.items()},
        fit.notes,
    )
