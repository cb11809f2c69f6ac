"""``fit_conditional``: check the table, fit it, and say what is doubtful."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from neural_extremes.checks import check_choice, check_confidence, check_count, check_number
from neural_extremes.errors import InputError, warn
from neural_extremes.multivariate.conditional.bootstrap import Bootstrap
from neural_extremes.multivariate.conditional.diagnostics import heavy_tails
from neural_extremes.multivariate.conditional.fitted import Fitted
from neural_extremes.multivariate.conditional.fitting import (
    NEURAL_THRESHOLDS,
    fit_dependence,
    fit_margins,
)
from neural_extremes.multivariate.conditional.model import ConditionalModel
from neural_extremes.multivariate.conditional.residuals import LAWS
from neural_extremes.multivariate.conditional.settings import Settings, restrictions, sharing
from neural_extremes.multivariate.inputs import as_table, log_survivals, per_column, positions
from neural_extremes.neural.choice import estimator_for
from neural_extremes.series.clusters import Exceedances, is_clustered
from neural_extremes.series.times import timeline
from neural_extremes.univariate.margins import SplicedMargin
from neural_extremes.univariate.screening import top_faults


def fit_conditional(
    table: Any,
    *,
    margin_quantile: Any = 0.9,
    dependence_quantile: Any = 0.9,
    given: Any = None,
    margins: str = "laplace",
    known_margins: str | None = None,
    margin_body: str = "empirical",
    residuals: str = "empirical",
    constrain: bool | None = None,
    fixed: Mapping[str, float] | None = None,
    exchangeable: Any = False,
    shared: Any = (),
    margin_groups: Any = None,
    likelihood: str = "gaussian",
    method: str = "mle",
    bootstrap: int = 200,
    confidence: float = 0.95,
    per_year: float | None = None,
    seed: int = 0,
    progress: bool = True,
    estimator: Any = None,
    device: Any = None,
) -> ConditionalModel:
    """Fit ``y = alpha x + x ** beta z`` for each column y, given that another, x, is extreme.

    Args:
        table: A column per variable and independent rows. NaN is missing.
        margin_quantile: Above it a column is a GPD. One, or one per column as a list or by name.
        dependence_quantile: Above it a column's conditional model holds; given likewise.
        given: The columns to condition on: one, a list, or by default all.
        margins: The scale of the model, ``"laplace"`` or ``"gumbel"``.
        known_margins: Such as ``"gumbel"``, if the data are already on those.
        margin_body: ``"empirical"`` or ``"kernel"``, below the GPD.
        residuals: ``"empirical"``, ``"independent"``, ``"kernel"``, ``"gaussian_copula"`` or
            ``"infill"``. With many gaps, use the Gaussian copula.
        constrain: Keef's constraints; by default wherever they are defined.
        fixed: Such as ``{"alpha": 1, "beta": 0}``.
        exchangeable: True, or a list of pairs, to fit both directions of a pair with the same
            alpha and beta, or with the dependence parameters in ``shared``.
        shared: Parameters in common: ``shape`` and ``scale`` among columns; ``alpha``, ``beta``,
            ``mu`` and ``sigma`` among all pairs.
        margin_groups: Lists of columns within which the margins' parameters are shared.
        likelihood: The working one, ``"gaussian"`` or ``"delta_laplace"``.
        method: ``"mle"`` or ``"neural"``.
        bootstrap: The number of replicates; 0 for no intervals.
        confidence: Of every interval, from 0.5 to 0.99.
        per_year: Rows a year. Without it the rate comes from a time index.
        seed: For the bootstrap.
        progress: Show the bootstrap's progress, in a terminal or a notebook.
        estimator: Your own network, or the path of its checkpoint.
        device: The torch device for the network.
    """
    confidence, (values, names) = check_confidence(confidence), as_table(table, least=30)
    sites = (
        np.arange(len(names))
        if given is None
        else np.unique(positions(names, given)).astype(np.intp)
    )
    if not len(sites):
        raise InputError("given is empty. Name at least one column, or leave it out for all.")
    network = estimator_for(method, estimator, "conditional", "conditional", device)
    links, common = sharing(names, sites.tolist(), shared, margin_groups, exchangeable)
    settings = Settings(
        names=names,
        margins=margins,
        known_margins=known_margins,
        margin_quantile=per_column("margin_quantile", margin_quantile, names, 0, 1),
        dependence_quantile=per_column("dependence_quantile", dependence_quantile, names, 0.5, 1),
        smooth=check_choice("margin_body", margin_body, ("empirical", "kernel")) == "kernel",
        limits=restrictions(margins, constrain, fixed, common, network is not None),
        delta_laplace=check_choice("likelihood", likelihood, ("gaussian", "delta_laplace"))
        == "delta_laplace",
        estimator=network,
        residuals=check_choice("residuals", residuals, LAWS),
        **links,
    )
    _check_combination(settings)
    if check_count("bootstrap", bootstrap) in range(1, 20):
        raise InputError(f"bootstrap must be at least 20, or 0 for no intervals, not {bootstrap}.")
    if known_margins is not None:
        log_survivals(values, names, known_margins)

    fitted = fit_margins(values[None], np.arange(len(names)), sites, settings)
    _check_margins(fitted, settings)
    fitted = fit_dependence(fitted, settings, confidence)
    doubts = [*_margin_doubts(fitted, values, names), *_pair_doubts(fitted, settings)]
    if doubts:
        warn(" ".join(doubts))
    engine = Bootstrap(fitted, settings, bootstrap, check_count("seed", seed), progress)
    return ConditionalModel(
        confidence, _rate(table, per_year, values), (*doubts, *_notes(fitted, settings)), engine
    )


def _check_combination(settings: Settings) -> None:
    if settings.estimator is not None and (
        settings.limits.gumbel
        or settings.limits.fixed
        or settings.pairs_linked
        or settings.delta_laplace
    ):
        raise InputError(
            "The network fits each pair freely on Laplace margins. For Gumbel margins, fixed or "
            'shared parameters, or another likelihood, use method="mle".'
        )
    if settings.delta_laplace and settings.pairs_linked:
        raise InputError(
            'Pairs share parameters under the Gaussian likelihood only. Use likelihood="gaussian".'
        )
    if settings.margin_groups and settings.known_margins is not None:
        raise InputError("Known margins have no shape or scale to share. Leave out one of the two.")


def _rate(table: Any, per_year: float | None, values: np.ndarray) -> float | None:
    if per_year is not None:
        return check_number("per_year", per_year, above=0)
    index = table.index if hasattr(table, "columns") else None
    # Events may share a date, and then their times say nothing about the rate.
    times = None if index is None or not index.is_unique else timeline(index)
    return None if times is None else values.shape[1] * times.year / float(times.durations.sum())


def _check_margins(fitted: Fitted, settings: Settings) -> None:
    names = settings.names
    if isinstance(fitted.margin, SplicedMargin) and np.isnan(fitted.margin.shape).any():
        column = int(np.isnan(fitted.margin.shape[0, :, 0]).argmax())
        raise InputError(
            f"Column {names[column]!r} has too few exceedances of its margin's threshold: "
            f"{fitted.margin.exceedances[0, column, 0]}, and at least 10 that differ are needed. "
            "Lower its margin_quantile."
        )
    seen: dict[int, Any] = {}
    for name, column in zip(names, fitted.standard[0], strict=True):
        twin = seen.setdefault(hash(np.argsort(column, kind="stable").tobytes()), name)
        if twin != name:
            raise InputError(
                f"Column {name!r} is a duplicate of {twin!r}, or a rising function of it. Leave "
                "one out."
            )
    counts = (fitted.standard[0, fitted.given] > fitted.thresholds[0, :, None]).sum(axis=1)
    if counts.min() < settings.least_exceedances:
        raise InputError(
            f"Column {names[fitted.given[counts.argmin()]]!r} has too few exceedances of its "
            f"dependence threshold: {counts.min()}, and at least {settings.least_exceedances} are "
            "needed. Lower its dependence_quantile."
        )
    if fitted.thresholds.min() <= 0:
        raise InputError(
            f"The dependence threshold of {names[fitted.given[fitted.thresholds.argmin()]]!r} is "
            "not in its upper tail. Raise its dependence_quantile."
        )


def _listed(items: list[str]) -> str:
    return ", ".join(items[:4]) + f" and {len(items) - 4:,} more" * (len(items) > 4)


def _margin_doubts(fitted: Fitted, values: np.ndarray, names: list[Any]) -> list[str]:
    found = {}
    if isinstance(fitted.margin, SplicedMargin):
        outlier, capped = top_faults(np.sort(values, axis=1), np.isfinite(values).sum(axis=1))
        found[
            "The GPD of {} ends at the largest value, so it cannot extrapolate. Lower "
            "margin_quantile."
        ] = fitted.margin.shape[0, :, 0] <= -0.999
        found[
            "The top value of {} lies far from all others, like a sentinel. If it is one, make it "
            "NaN."
        ] = outlier
        found["The top value of {} recurs, as if the sensor were capped."] = capped
    standard, clustered = fitted.standard[0, fitted.given], np.zeros(len(names), bool)
    above, present = Exceedances.of(standard, fitted.thresholds[0]), ~np.isnan(standard)
    clustered[fitted.given] = is_clustered(above.observed_spacings(present), present.sum(axis=1))
    found[
        "The extremes of {} come in runs of rows, so the intervals are too narrow. Use one row per "
        "storm."
    ] = clustered
    return [
        text.format(_listed([repr(names[k]) for k in np.flatnonzero(mask)]))
        for text, mask in found.items()
        if mask.any()
    ]


def _pairs(mask: np.ndarray, fitted: Fitted, names: list[Any]) -> str:
    return _listed(
        [
            f"{names[column]!r} given {names[fitted.given[site]]!r}"
            for site, column in np.argwhere(mask)
        ]
    )


def _pair_doubts(fitted: Fitted, settings: Settings) -> list[str]:
    count, names, doubts = fitted.parameters["count"][0], settings.names, []
    few = count < settings.least_exceedances
    if few.sum() == np.isfinite(count).sum():
        raise InputError(
            f"Too few rows hold both columns of {_pairs(few, fitted, names)}. Lower "
            "dependence_quantile."
        )
    if few.any():
        doubts.append(
            f"Too few rows hold both columns of {_pairs(few, fitted, names)}, so those parameters "
            "are NaN."
        )
    exact = fitted.parameters["sigma"][0] < 1e-5
    if exact.any():
        raise InputError(
            f"There is no scatter in {_pairs(exact, fitted, names)}: one duplicates the other. "
            "Leave one out."
        )
    if settings.estimator is not None:
        thresholds = fitted.thresholds[0, :, None]
        outside = (count > settings.estimator.sizes[1]) | (
            ((thresholds < NEURAL_THRESHOLDS[0]) | (thresholds > NEURAL_THRESHOLDS[1]))
            & (count > 0)
        )
        outside |= (fitted.parameters["sigma"][0] < 0.04) | (fitted.parameters["beta"][0] < -1)
        if outside.any():
            doubts.append(
                f"The count, threshold or fit of {_pairs(outside, fitted, names)} is outside the "
                'network\'s training. Use method="mle".'
            )
    return doubts


def _notes(fitted: Fitted, settings: Settings) -> list[str]:
    notes = ["Keef's constraints were applied."] * settings.limits.keef
    heavy = np.array([heavy_tails(fitted, site) for site in range(len(fitted.given))])
    if heavy.any():
        notes.append(
            f"The residuals of {_pairs(heavy, fitted, settings.names)} have a heavier tail than "
            "delta >= 1 / (1 - beta) allows, so far extrapolation may overstate that variable."
        )
    return notes
