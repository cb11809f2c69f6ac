"""``fit_conditional``: check the table, fit it, and say what is doubtful."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from neural_extremes.core.checks import check_choice, check_confidence, check_replicates
from neural_extremes.core.columns import per_column, positions
from neural_extremes.core.errors import InputError
from neural_extremes.core.progress import progress_bar
from neural_extremes.core.status import Findings
from neural_extremes.multivariate.conditional import screening
from neural_extremes.multivariate.conditional.bootstrap import SemiparametricBootstrap
from neural_extremes.multivariate.conditional.covariates import split_covariates
from neural_extremes.multivariate.conditional.residuals import LAWS
from neural_extremes.multivariate.conditional.result import ConditionalFit
from neural_extremes.multivariate.conditional.settings import Settings, restrictions, sharing
from neural_extremes.multivariate.conditional.whole_table import fit_table
from neural_extremes.multivariate.inputs import as_table, log_survivals, row_values, rows_per_year
from neural_extremes.multivariate.storms import CLUSTERED, Events, find_events
from neural_extremes.neural.choice import estimator_for
from neural_extremes.univariate.margins import BODIES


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
    covariates: Any = None,
    covariate_terms: Mapping[str, Any] | None = None,
    margin_fits: Mapping[Any, Any] | None = None,
    likelihood: str = "gaussian",
    method: str = "mle",
    bootstrap: int = 200,
    confidence: float = 0.95,
    per_year: float | None = None,
    sampling: str = "auto",
    decluster: Any = "auto",
    seed: int = 0,
    progress: bool = True,
    estimator: Any = None,
    device: Any = None,
) -> ConditionalFit:
    """Fit ``y = alpha x + x ** beta z`` for each column y, given that another, x, is extreme.

    Args:
        table: A column per variable. NaN is missing. Rows are events, or a time series.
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
        covariates: Names of the table's columns, or a DataFrame with as many rows, on which
            alpha and beta may depend. The working likelihood is then delta-Laplace with a
            Gaussian copula, and beta lies in (0, 1).
        covariate_terms: Such as ``{"alpha": ["season"], "beta": []}``; by default, by AIC.
        margin_fits: By column, a result of ``fit_regression`` to serve as its margin. The table
            holds its covariates too.
        likelihood: The working one, ``"gaussian"`` or ``"delta_laplace"``.
        method: ``"mle"`` or ``"neural"``.
        bootstrap: The number of replicates; 0 for no intervals.
        confidence: Of every interval, from 0.5 to 0.99.
        per_year: Rows a year. Without it the rate comes from a time index.
        sampling: How to read the times, as for :func:`fit_gpd`.
        decluster: ``"auto"`` takes one row per storm if the table has times and its extremes
            cluster. Or True, False, or the time or rows within which two peaks are one storm.
        seed: For the bootstrap.
        progress: Show the bootstrap's progress, in a terminal or a notebook.
        estimator: Your own network, or the path of its checkpoint.
        device: The torch device for the network.
    """
    variables, known = split_covariates(table, covariates, covariate_terms, margin_fits)
    confidence = check_confidence(confidence)
    values, names = as_table(variables, least=30)
    columns = np.arange(len(names))
    sites = columns if given is None else np.unique(positions(names, given)).astype(np.intp)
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
        margin_body=check_choice("margin_body", margin_body, BODIES),
        restrictions=restrictions(
            margins, constrain, fixed, common, network is None and not known.labels
        ),
        delta_laplace=check_choice("likelihood", likelihood, ("gaussian", "delta_laplace"))
        == "delta_laplace",
        estimator=network,
        residuals=check_choice("residuals", residuals, LAWS),
        covariates=known,
        **links,
    )
    screening.check_combination(settings)
    check_replicates(bootstrap, seed)
    if known_margins is not None:
        log_survivals(values, names, known_margins)

    rate = rows_per_year(table, per_year, sampling, row_values(values))
    events = _events(variables, values, decluster, settings)
    if events.peaks is not None:
        settings = replace(settings, covariates=known.take(events.peaks))
    model, settings = fit_table(events.values, sites, settings, confidence)
    found = [*screening.findings(model, events.values, settings), *events.findings]
    # Of two findings that the rows cluster, the first names the columns.
    clustered = [each for each in found if each.code == CLUSTERED.code]
    unsaid = clustered if decluster is False or events.peaks is not None else clustered[1:]
    findings = Findings.single([each for each in found if each not in unsaid] + rate.findings)
    findings.report(None)
    tracker = progress_bar("Bootstrap", progress)
    replicates = SemiparametricBootstrap(model, settings, bootstrap, seed, tracker)
    per_year = None if rate.per_year is None else rate.per_year * events.share
    return ConditionalFit(confidence, per_year, findings, replicates, progress)


def _events(table: Any, values: np.ndarray, decluster: Any, settings: Settings) -> Events:
    """The table's storms, if they leave enough exceedances; otherwise its rows."""
    highest = max(settings.margin_quantile.max(), settings.dependence_quantile.max())
    least = int((settings.least_exceedances + 1) / (1 - highest))
    events = find_events(table, values, decluster, least)
    if events.peaks is None or settings.known_margins is None:
        return events
    if decluster != "auto":
        raise InputError(
            "The peaks of storms do not have the known margins of the rows. Leave out "
            "known_margins or decluster."
        )
    return Events(values, (CLUSTERED,))
