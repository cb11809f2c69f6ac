"""What a conditional fit refuses, doubts and notes."""

from typing import Any

import numpy as np

from neural_extremes.core.errors import InputError, warn
from neural_extremes.multivariate.conditional.diagnostics import heavy_tails
from neural_extremes.multivariate.conditional.fitted import Fitted
from neural_extremes.multivariate.conditional.fitting import NEURAL_THRESHOLDS
from neural_extremes.multivariate.conditional.residuals import LEAST_ROWS, complete_rows
from neural_extremes.multivariate.conditional.settings import Settings
from neural_extremes.series.clusters import Exceedances, is_clustered
from neural_extremes.univariate.margins import SplicedMargin
from neural_extremes.univariate.screening import top_doubts


def check_combination(settings: Settings) -> None:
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
    if settings.covariates.labels and (
        settings.estimator is not None
        or settings.limits.gumbel
        or settings.limits.fixed
        or settings.pairs_linked
    ):
        raise InputError(
            "Covariates go with Laplace margins, the likelihood, and no fixed or shared "
            "dependence parameters. Leave out the covariates, or those options."
        )
    if settings.covariates.margins and settings.known_margins is not None:
        raise InputError("Known margins need no margin_fits. Leave out one of the two.")
    if settings.delta_laplace and settings.pairs_linked:
        raise InputError(
            'Pairs share parameters under the Gaussian likelihood only. Use likelihood="gaussian".'
        )
    if settings.margin_groups and settings.known_margins is not None:
        raise InputError("Known margins have no shape or scale to share. Leave out one of the two.")


def check_margins(fitted: Fitted, settings: Settings) -> None:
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


def check_slopes(fitted: Fitted, settings: Settings) -> None:
    lost = np.isnan(fitted.parameters["alpha"][0]) & (
        fitted.parameters["count"][0] >= settings.least_exceedances
    )
    if lost.any():
        raise InputError(
            "There are too few exceedances for the covariates in "
            f"{_pairs(lost, fitted, settings.names)}. Lower dependence_quantile, or use fewer "
            "terms."
        )


def _listed(items: list[str]) -> str:
    return ", ".join(items[:4]) + f" and {len(items) - 4:,} more" * (len(items) > 4)


def margin_doubts(fitted: Fitted, values: np.ndarray, names: list[Any]) -> list[str]:
    found = {}
    if isinstance(fitted.margin, SplicedMargin):
        found[
            "The GPD of {} ends at the largest value, so it cannot extrapolate. Lower "
            "margin_quantile."
        ] = fitted.margin.shape[0, :, 0] <= -0.999
        found |= top_doubts(values)
    standard, clustered = fitted.standard[0, fitted.given], np.zeros(len(names), bool)
    above, present = Exceedances.of(standard, fitted.thresholds[0]), ~np.isnan(standard)
    clustered[fitted.given] = is_clustered(above.observed_spacings(present), present.sum(axis=1))
    found[
        "The extremes of {} come in runs of rows, so the intervals are too narrow. Use one row per "
        "storm."
    ] = clustered
    covariates = fitted.covariates.matrix
    if len(covariates):
        shift = (standard > fitted.thresholds[0, :, None]) @ covariates.T / covariates.std(axis=1)
        follows = np.zeros(len(names), bool)
        follows[fitted.given] = np.abs(shift).max(axis=1) > 4 * np.sqrt(above.count)
        found[
            "The extremes of {} come more often at some covariates than at others, so rare joint "
            "events may be understated. Give those columns margin_fits."
        ] = follows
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


def pair_doubts(fitted: Fitted, settings: Settings) -> list[str]:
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


def notes(fitted: Fitted, settings: Settings) -> list[str]:
    notes = ["Keef's constraints were applied."] * settings.limits.keef
    notes += [
        f"{name} follows {', '.join(map(str, followed)) or 'no covariate'}."
        for name, followed in fitted.covariates.terms.items()
    ]
    heavy = np.array([heavy_tails(fitted, site) for site in range(len(fitted.given))])
    if heavy.any():
        notes.append(
            f"The residuals of {_pairs(heavy, fitted, settings.names)} have a heavier tail than "
            "delta >= 1 / (1 - beta) allows, so far extrapolation may overstate that variable."
        )
    return notes


def check_usable(fitted: Fitted, law: str, names: list[Any]) -> None:
    """Refuse a question that the residuals cannot answer, and name the columns at fault."""
    names = [names[column] for column in fitted.columns]
    for site, column in enumerate(fitted.given if len(names) > 1 else []):
        unfitted = np.isnan(fitted.parameters["alpha"][0, site])
        if unfitted.any():
            raise InputError(
                f"Column {names[unfitted.argmax()]!r} is too seldom observed when "
                f"{names[column]!r} is extreme. Leave one of them out, or lower "
                "dependence_quantile."
            )
        residuals, others = fitted.residuals(site), names[:column] + names[column + 1 :]
        complete, seen = complete_rows(residuals).sum(), ~np.isnan(residuals[0])
        if law in ("empirical", "kernel") and complete < max(LEAST_ROWS, seen[column].sum() / 4):
            cause = (
                f"Only {complete} of the {seen[column].sum()} rows in which {names[column]!r} is "
                'extreme are complete. Use residuals="gaussian_copula", which takes them all.'
            )
            if complete < LEAST_ROWS:
                raise InputError(cause)
            warn(cause)
        if law in ("gaussian_copula", "infill") and complete < 3:
            together = np.delete(seen, column, axis=0).astype(np.float32)
            unseen = np.argwhere(np.triu(together @ together.T < 3))
            if len(unseen):
                listed = ", ".join(
                    f"{others[i]!r} and {others[j]!r}" for i, j in unseen[:5]
                ) + ", ..." * (len(unseen) > 5)
                warn(
                    f"Given {names[column]!r}, {len(unseen)} pair(s) are never observed together: "
                    f"{listed}. They got the mean correlation of the other pairs."
                )
