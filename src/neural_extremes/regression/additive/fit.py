"""``fit_regression``: check the table, choose what was left open, and fit."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_confidence, check_number, check_replicates
from neural_extremes.core.columns import check_periods, find_column
from neural_extremes.core.errors import InputError, warn
from neural_extremes.multivariate.inputs import rows_per_year
from neural_extremes.regression.additive.fitting import AdditiveFit, Data
from neural_extremes.regression.additive.result import RegressionFit
from neural_extremes.series.clusters import is_clustered
from neural_extremes.terms.bases import numbers
from neural_extremes.terms.design import (
    Design,
    Term,
    as_frame,
    check_independent,
    parse,
)
from neural_extremes.univariate.gpd.threshold_choice import CANDIDATES, choose, relative_scores
from neural_extremes.univariate.screening import top_doubts

_POOR_SCORE = 2.0
#: The candidates that share the bootstrap: the chosen one, and those with about a half and a
#: quarter of its exceedances. No test of fit can see a bias as small as the standard error.
_HIGHER = np.array([0, 2, 4])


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
        response: A column's name.
        threshold_terms: Of the threshold.
        scale_terms: Of the log of the GPD's scale.
        shape_terms: Of its shape.
        cyclic: The period of each periodic covariate, such as ``{"Direction": 360}``.
        threshold_quantile: From 0.5, or ``"auto"`` to choose it by twsMAD.
        per_year: Rows a year. Without it the rate comes from a time index.
        sampling: How to read the times, as for :func:`fit_gpd`.
        bootstrap: The number of replicates; 0 for no intervals.
        confidence: Of every interval, from 0.5 to 0.99.
        seed: For the bootstrap.
    """
    confidence, rng, table = (
        check_confidence(confidence),
        check_replicates(bootstrap, seed),
        as_frame(table),
    )
    response, notes, doubts = find_column(response, table.columns), list[str](), list[str]()
    periods = check_periods(cyclic or {}, table.columns)
    if table[response].dtype.kind not in "fiu":
        raise InputError(
            f"The response {response!r} must hold numbers. Convert it, with NaN for missing values."
        )
    if table[response].isna().any():
        notes.append(f"{table[response].isna().sum():,} rows lack the response, and were left out.")
    whole, table = table, table[table[response].notna()].copy()
    values = numbers(table[response])
    if len(values) < 100 or np.ptp(values) == 0:
        raise InputError(
            f"The response {response!r} needs at least 100 values that vary; it has {len(values)}."
        )

    rate = rows_per_year(
        whole, per_year, sampling, whole[response].to_numpy(float, na_value=np.nan)
    )
    doubts += rate.doubts
    notes += rate.notes
    covariates = table.drop(columns=[response])
    designs = [
        None if each is None else parse(each, covariates, periods)
        for each in (threshold_terms, scale_terms, shape_terms)
    ]
    candidates = _candidates(covariates, periods, doubts) if None in designs else []
    data, scores = Data(covariates, values), None
    if isinstance(threshold_quantile, str) and threshold_quantile == "auto":
        fits, scores = _scan(data, designs, candidates)
        notes.append(f"The threshold quantile {fits[0].quantile:g} was chosen by twsMAD.")
    else:
        fits = [
            AdditiveFit.of(
                data,
                check_number('threshold_quantile, unless "auto",', threshold_quantile, 0.4999, 1),
                designs,
                candidates,
            )
        ]

    fit, each = fits[0], bootstrap // len(fits)
    tails = fit.tails(bootstrap, rng)
    higher = tuple(other.tails(each, rng) for other in fits[1:] if each)
    used = list(dict.fromkeys(term.column for design in fit.designs for term in design.terms))
    if covariates[used].isna().any(axis=None):
        notes.append(
            f"{covariates[used].isna().any(axis=1).sum():,} rows lack a covariate. They are kept, "
            "with an effect for each gap."
        )
    doubts += _doubts(fit, tails.rows(tails.matrices(covariates)).threshold[0] < values, values)
    if doubts:
        warn(" ".join(doubts))
    return RegressionFit(
        response,
        fit.quantile,
        scores,
        fit.tail.rows,
        fit.tail.bic + 2 * fit.tail.rows * np.log(data.unit),
        rate.per_year,
        confidence,
        (*doubts, *notes),
        table[[response, *used]],
        tails,
        higher,
    )


def _candidates(
    covariates: pd.DataFrame, periods: Mapping[Any, float], doubts: list[str]
) -> list[Term]:
    terms: list[Term] = []
    for column in covariates.columns:
        try:
            term = Term.of(covariates, find_column(column, covariates.columns), "any", periods)
            check_independent(
                [*(each.straightened() for each in terms), term.straightened()], covariates
            )
            terms.append(term)
        except InputError as error:
            doubts.append(f"{str(error).rsplit('. ', 1)[0]}, so it was not considered.")
    return terms


def _scan(
    data: Data, designs: Sequence[Design | None], candidates: Sequence[Term]
) -> tuple[list[AdditiveFit], pd.Series]:
    """The fit at the chosen threshold and some higher ones, and every candidate's score."""

    def ladder(quantiles: np.ndarray, designs: Sequence[Design | None]) -> list[AdditiveFit]:
        fits = [AdditiveFit.of(data, float(quantiles[0]), designs, candidates)]
        with suppress(InputError):
            for quantile in quantiles[1:]:
                fits.append(AdditiveFit.of(data, float(quantile), fits[0].designs))
        return fits

    fits = ladder(CANDIDATES, designs)
    scores = np.array([relative_scores(fit.rarities) for fit in fits])
    chosen, index = (
        int(choose(scores)),
        pd.Index(CANDIDATES[: len(fits)], name="threshold_quantile"),
    )
    steps = [step for step in chosen + _HIGHER if step < len(fits)]
    # The scan holds the terms of the lowest threshold. Those left open are chosen again.
    again = None in designs and chosen > 0
    kept = ladder(CANDIDATES[steps], designs) if again else [fits[step] for step in steps]
    return kept, pd.Series(scores, index)


def _doubts(fit: AdditiveFit, above: np.ndarray, values: np.ndarray) -> list[str]:
    spacings = np.diff(np.flatnonzero(above))[None] * 1.0
    found = [
        (
            not (fit.threshold.fit.converged and fit.tail.fit.converged),
            "The fit did not converge. Use fewer terms.",
        ),
        (
            relative_scores(fit.rarities) > _POOR_SCORE,
            "The GPD fits the exceedances poorly. Look at the QQ plot, and try a higher threshold "
            "or other terms.",
        ),
        *(
            (mask[0], text.format("the response"))
            for text, mask in top_doubts(values[None]).items()
        ),
        (
            is_clustered(spacings, np.array([len(values)]))[0],
            "The exceedances come in runs of rows, so the intervals are too narrow. Use one row "
            "per storm.",
        ),
    ]
    return [text for holds, text in found if holds]
