"""``fit_regression``: check the table, choose what was left open, and fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_confidence, check_number, check_replicates
from neural_extremes.core.columns import check_periods, find_column
from neural_extremes.core.errors import InputError
from neural_extremes.core.status import Finding, Findings
from neural_extremes.multivariate.inputs import rows_per_year
from neural_extremes.regression.additive.findings import (
    CHOSEN_THRESHOLD,
    MISSING_COVARIATE,
    MISSING_RESPONSE,
    NOT_CONVERGED,
    UNUSED_COVARIATE,
    diagnose,
)
from neural_extremes.regression.additive.fitting import ThresholdFit, scan_thresholds
from neural_extremes.regression.additive.result import RegressionFit
from neural_extremes.regression.additive.stages import StandardisedData
from neural_extremes.terms.bases import numbers
from neural_extremes.terms.design import (
    CovariateTerm,
    as_frame,
    check_independent,
    columns_of,
    parse,
)

_LEAST_ROWS = 100


def fit_regression(
    table: Any,
    response: Any,
    *,
    threshold_terms: str | None = None,
    scale_terms: str | None = None,
    shape_terms: str | None = None,
    cyclic: Mapping[Any, float] | None = None,
    threshold_quantile: float | str = "auto",
    per_year: float | None = None,
    sampling: str = "auto",
    bootstrap: int = 400,
    confidence: float = 0.95,
    seed: int = 0,
) -> RegressionFit:
    """Fit an additive quantile of ``response`` as the threshold, and an additive GPD above it.

    Terms are joined by ``+``: a column's name (linear, or a factor if it holds text),
    ``s(name)`` for a smooth, ``factor(name)``, or ``1`` for none. Terms that are left out are
    chosen by BIC from all the other columns.

    Args:
        table: A DataFrame with independent rows. A missing covariate gets an effect of its own.
        response: The name of the column whose extremes are wanted.
        threshold_terms: The formula of the threshold, such as ``"Season + s(Speed)"``.
        scale_terms: The formula of the log of the GPD's scale.
        shape_terms: The formula of the GPD's shape.
        cyclic: The period of each periodic covariate, such as ``{"Direction": 360}``.
        threshold_quantile: From 0.5, or ``"auto"`` to choose it by twsMAD.
        per_year: Rows a year. Without it the rate comes from a time index.
        sampling: How to read the times, as for :func:`fit_gpd`.
        bootstrap: The number of replicates; 0 for no intervals.
        confidence: Of every interval, from 0.5 to 0.99.
        seed: For the bootstrap.

    Returns:
        The fit, which gives levels and probabilities in any row, or over all the rows.

    Raises:
        InputError: A formula or a column is unusable, or the exceedances are too few for the terms.
    """
    confidence = check_confidence(confidence)
    rng = check_replicates(bootstrap, seed)
    whole = as_frame(table)
    response = find_column(response, whole.columns)
    periods = check_periods(cyclic or {}, whole.columns)
    values = _response_values(whole[response])
    table = whole[whole[response].notna()].copy()

    responses = whole[response].to_numpy(float, na_value=np.nan)
    rate = rows_per_year(whole, per_year, sampling, responses)
    covariates = table.drop(columns=[response])
    designs = [
        None if each is None else parse(each, covariates, periods)
        for each in (threshold_terms, scale_terms, shape_terms)
    ]
    candidates, unused = _candidates(covariates, periods) if None in designs else ([], [])
    found = [*rate.findings, *unused]
    if len(table) < len(whole):
        found.append(MISSING_RESPONSE.about(rows=len(whole) - len(table)))

    data = StandardisedData(covariates, values)
    if isinstance(threshold_quantile, str) and threshold_quantile == "auto":
        (fit, *higher), scores = scan_thresholds(data, designs, candidates)
        found.append(CHOSEN_THRESHOLD.about(quantile=fit.quantile))
    else:
        quantile = check_number('threshold_quantile, unless "auto",', threshold_quantile, 0.4999, 1)
        fit = ThresholdFit.of(data, quantile, designs, candidates)
        higher = []
        scores = None
    replicates_each = bootstrap // (1 + len(higher))
    higher = higher if replicates_each else []

    if not all(each.converged for each in (fit, *higher)):
        found.insert(0, NOT_CONVERGED)
    used = columns_of(fit.designs)
    if incomplete := covariates[used].isna().any(axis=1).sum():
        found.append(MISSING_COVARIATE.about(rows=incomplete))
    findings = Findings.single([*found, *diagnose(fit, values)])
    findings.report(None)
    return RegressionFit(
        response=response,
        threshold_quantile=fit.quantile,
        threshold_scores=scores,
        count=fit.excesses.rows,
        bic=fit.bic,
        per_year=rate.per_year,
        confidence=confidence,
        _findings=findings,
        _table=table[[response, *used]],
        _coefficients=fit.coefficients(bootstrap, rng),
        _higher=tuple(each.coefficients(replicates_each, rng) for each in higher),
    )


def _response_values(column: pd.Series) -> np.ndarray:
    """Those that are present."""
    if column.dtype.kind not in "fiu":
        raise InputError(
            f"The response {column.name!r} must hold numbers. Convert it, with NaN for missing "
            "values."
        )
    values = numbers(column.dropna())
    if len(values) < _LEAST_ROWS or np.ptp(values) == 0:
        raise InputError(
            f"The response {column.name!r} needs at least {_LEAST_ROWS} values that vary; it has "
            f"{len(values)}."
        )
    return values


def _candidates(
    covariates: pd.DataFrame, periods: Mapping[Any, float]
) -> tuple[list[CovariateTerm], list[Finding]]:
    """The richest term of each column that can have one, and why the others cannot."""
    terms: list[CovariateTerm] = []
    unused = []
    for column in covariates.columns:
        try:
            name = find_column(column, covariates.columns)
            term = CovariateTerm.of(covariates, name, "any", periods)
            check_independent([each.straightened() for each in (*terms, term)], covariates)
            terms.append(term)
        except InputError as error:
            cause = str(error).rsplit(". ", 1)[0]
            unused.append(UNUSED_COVARIATE.about(reason=cause))
    return terms, unused
