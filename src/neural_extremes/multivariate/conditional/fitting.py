"""Fit the margins and then every pair, for a batch of tables."""

from dataclasses import replace

import numpy as np

from neural_extremes.core.chunks import map_slices
from neural_extremes.distributions.margins import from_log_survival
from neural_extremes.multivariate.conditional.fitted import OWN, Fitted, gather
from neural_extremes.multivariate.conditional.likelihood import (
    Solution,
    fit_pairs,
    refine_delta_laplace,
)
from neural_extremes.multivariate.conditional.pair_moments import Pairs
from neural_extremes.multivariate.conditional.settings import Settings
from neural_extremes.numerics.lookup import quantiles
from neural_extremes.univariate.margins import KnownMargin, Margin, SplicedMargin

_CHUNK_VALUES = 2**20
#: The thresholds on Laplace margins that the shipped network was trained for.
NEURAL_THRESHOLDS = (0.1, 5.3)


def fit_margins(
    values: np.ndarray, columns: np.ndarray, given: np.ndarray, rows: np.ndarray, settings: Settings
) -> Fitted:
    """For ``(replicates, columns, rows)`` values; ``columns`` and ``given`` are the table's."""
    margin: Margin
    if settings.known_margins is None:
        groups = [
            np.searchsorted(columns, group)
            for group in settings.margin_groups
            if np.isin(group, columns).all()
        ]
        margin = SplicedMargin.fit(
            values, settings.margin_quantile[columns], settings.smooth, groups, settings.same_scale
        )
    else:
        margin = KnownMargin(settings.known_margins)
    log_survival = margin.to_log_survival(values)
    # A GPD on the boundary ends at the largest value, which must stay finite.
    log_survival[log_survival < -30 - 670 * (settings.known_margins is not None)] = -np.log(
        2 * values.shape[2]
    )
    standard, sites = (
        from_log_survival(log_survival, settings.margins),
        np.searchsorted(columns, given),
    )
    thresholds = quantiles(
        np.sort(standard[:, sites], axis=-1), settings.dependence_quantile[given, None]
    )[..., 0]
    return Fitted(
        columns,
        sites,
        settings.margins,
        margin,
        standard,
        rows,
        settings.covariates,
        thresholds,
        {},
    )


def fit_dependence(fitted: Fitted, settings: Settings, confidence: float | None = None) -> Fitted:
    """With a ``confidence``, a network's bounds are kept too, as ``alpha_lower`` and so on."""
    replicates, width, rows = fitted.standard.shape
    sites = len(fitted.given)
    if width == 1:
        return replace(
            fitted, parameters={name: np.full((replicates, 1, 1), own) for name, own in OWN.items()}
        )
    others = np.arange(width - 1) + (np.arange(width - 1) >= fitted.given[:, None])
    # Linked pairs must meet in one piece, so then a piece is a whole number of tables.
    unit = sites if settings.pairs_linked else 1
    names: list[str] = []

    def solve(part: slice) -> list[np.ndarray]:
        table, site = np.divmod(np.arange(part.start * unit, part.stop * unit), sites)
        thresholds = fitted.thresholds[table, site]
        x, y, _ = gather(
            fitted.standard, table, fitted.given[site], np.where(thresholds > 0, thresholds, np.inf)
        )
        y = np.take_along_axis(y, others[site][..., None], 1)
        if x.shape[1] < 3:
            x, y = np.full((len(x), 3), np.nan), np.full((*y.shape[:2], 3), np.nan)
        pairs = Pairs(x, y)
        if settings.estimator is None:
            solution = _by_likelihood(pairs, fitted, settings)
        else:
            solution = _by_network(pairs, thresholds, settings, confidence)
        enough = pairs.count >= settings.least_exceedances
        solution = {name: np.where(enough, value, np.nan) for name, value in solution.items()} | {
            "count": pairs.count
        }
        names[:] = solution
        return [value.reshape(part.stop - part.start, -1) for value in solution.values()]

    cost = unit * width * int(rows * (1 - settings.dependence_quantile.min()) + 1) + unit * rows
    parameters = {}
    for values, name in zip(
        map_slices(solve, replicates * sites // unit, cost, _CHUNK_VALUES, parallel=True),
        names,
        strict=True,
    ):
        parameters[name] = np.full((replicates, sites, width), OWN.get(name, np.nan))
        parameters[name][:, np.arange(sites)[:, None], others] = values.reshape(
            replicates, sites, -1
        )
    return replace(fitted, parameters=parameters)


def _by_likelihood(pairs: Pairs, fitted: Fitted, settings: Settings) -> Solution:
    per_table = len(fitted.given) * pairs.width
    firsts = np.arange(0, len(pairs.y), per_table)[:, None]
    if settings.share_all:
        return fit_pairs(pairs, settings.limits, firsts + np.arange(per_table))
    solution = fit_pairs(pairs, replace(settings.limits, shared=frozenset({"alpha", "beta"})))
    linked = settings.exchangeable[
        np.isin(settings.exchangeable, fitted.columns[fitted.given]).all(axis=1)
    ]
    if len(linked):
        ends = np.searchsorted(fitted.columns, linked)
        index = (
            np.searchsorted(fitted.given, ends) * pairs.width
            + ends[:, ::-1]
            - (ends[:, ::-1] > ends)
        )
        members = (firsts[..., None] + index).reshape(-1, 2)
        for name, value in fit_pairs(pairs, settings.limits, members).items():
            solution[name][members.ravel()] = value
    return (
        refine_delta_laplace(pairs, settings.limits, solution)
        if settings.delta_laplace
        else solution
    )


def _by_network(
    pairs: Pairs, thresholds: np.ndarray, settings: Settings, confidence: float | None
) -> Solution:
    assert settings.estimator is not None
    y = np.where(pairs.present > 0, pairs.y, np.nan)
    data = np.stack([pairs.x.repeat(pairs.width, axis=0), y], axis=-1, dtype=np.float32)
    context = np.clip(np.nan_to_num(thresholds), *NEURAL_THRESHOLDS).repeat(pairs.width)[:, None]
    estimates = settings.estimator._estimates(data, context, confidence or 0.95)
    estimates["alpha"] = estimates["alpha"].map(lambda alpha: np.clip(alpha, -1, 1))
    estimates["beta"] = estimates["beta"].map(lambda beta: np.minimum(beta, 0.999))
    estimates["sigma"] = estimates.pop("log_sigma").map(np.exp)
    solution = {name: estimate.value for name, estimate in estimates.items()} | dict.fromkeys(
        "cd", np.zeros(len(y))
    )
    if confidence is not None:
        solution |= {
            f"{name}_{end}": getattr(estimate, end)
            for name, estimate in estimates.items()
            for end in ("lower", "upper")
        }
    return solution
