"""Events from a fitted model, on its standard margin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.multivariate.conditional.fitted import Fitted
from neural_extremes.multivariate.conditional.residuals import LAWS, ResidualLaw

#: Weighted draws reach this far in rarity past their start.
_REACH = 60.0
_SPREAD = 2.0


@dataclass(frozen=True)
class Events:
    """``values`` ``(replicates, columns, n)``, the ``rows`` whose covariates they have, and
    ``weights``.
    """

    values: np.ndarray
    rows: np.ndarray
    weights: np.ndarray


def residual_law(fitted: Fitted, site: int, law: str) -> ResidualLaw | None:
    """Of every column but the conditioning one; None if there is no other."""
    if len(fitted.columns) == 1:
        return None
    return LAWS[law](np.delete(fitted.residuals(site), fitted.given[site], axis=1))


def _covariate_rows(
    fitted: Fitted, site: int, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Rows in which the conditioning column is extreme. Under a margin fit, any is as likely."""
    if not (fitted.covariates.all_slopes or fitted.covariates.margins):
        return np.zeros(shape, np.intp)
    if fitted.given[site] in fitted.row_margins:
        return rng.integers(fitted.standard.shape[2], size=shape)
    x, _, rows = fitted.exceedances(site)
    count = np.count_nonzero(~np.isnan(x), axis=1, keepdims=True)
    return np.take_along_axis(rows, (rng.random(shape) * count).astype(np.intp), 1)


def events(
    fitted: Fitted,
    site: int,
    law: ResidualLaw | None,
    log_survival: np.ndarray,
    rng: np.random.Generator,
) -> Events:
    """Given the conditioning column's ``(replicates, size)``: Algorithm 1 of Richards et al.
    (2024).
    """
    x = from_log_survival(log_survival, fitted.scale)
    rows = _covariate_rows(fitted, site, x.shape, rng)
    values = x[:, None]
    if law is not None:
        residuals = np.insert(law.sample(x.shape[1], rng), fitted.given[site], 0, axis=1)
        values = fitted.normalisation(site, rows).values(x, residuals)
    return Events(values, rows, np.ones(x.shape))


def weighted_events(
    fitted: Fitted, site: int, law: str, start: np.ndarray, size: int, rng: np.random.Generator
) -> Events:
    """Events above the ``start`` of each replicate, with weights that add up to the chance of that.

    The conditioning value is stratified, and has a tail far heavier than its true one, so that
    levels many orders of magnitude rarer get their share of the draws. A failed replicate has
    NaN weights.
    """
    share = (np.arange(size) + rng.random((len(fitted), size))) / size * _REACH / (_REACH + _SPREAD)
    rarity = _SPREAD * share / (1 - share)
    weights = np.exp(-rarity) * (1 + rarity / _SPREAD) ** 2
    log_start = np.maximum(to_log_survival(start, fitted.scale), -600)[:, None]
    weights *= np.where(np.isposinf(start)[:, None], 0, np.exp(log_start)) / weights.sum(
        axis=1, keepdims=True
    )
    drawn = events(fitted, site, residual_law(fitted, site, law), log_start - rarity, rng)
    return replace(drawn, weights=np.where(np.isnan(drawn.values).any(axis=1), np.nan, weights))


def partition(
    fitted: Fitted, law: str, limits: np.ndarray, size: int, rng: np.random.Generator
) -> Iterator[Events]:
    """Weighted events that together cover all the extreme ones above the given columns' ``limits``.

    Of the conditioning columns that are above their thresholds, an event belongs to the largest:
    (1.1) of Heffernan and Tawn (2004). With covariates it belongs to them all in equal parts, by
    the importance weights of Algorithm 2 of Richards et al. (2024).
    """
    starts, shared = np.maximum(fitted.thresholds, limits), bool(fitted.covariates.terms)
    if not shared:
        # The largest is above every extreme limit of the others too.
        starts = np.maximum(
            starts, np.where(limits > fitted.thresholds, limits, -np.inf).max(axis=1, keepdims=True)
        )
    for site in range(len(fitted.given)):
        drawn = weighted_events(fitted, site, law, starts[:, site], size, rng)
        rivals = drawn.values[:, fitted.given]
        extreme = rivals > fitted.thresholds[..., None]
        part = (
            1 / np.maximum(extreme.sum(axis=1), 1)
            if shared
            else np.where(extreme, rivals, -np.inf).argmax(axis=1) == site
        )
        yield replace(drawn, weights=drawn.weights * part)


def ordinary_rows(fitted: Fitted) -> Events:
    """The data, weighted to stand for the events in which no conditioning column is extreme."""
    complete = ~np.isnan(fitted.standard).any(axis=1)
    ordinary = complete & (fitted.standard[:, fitted.given] <= fitted.thresholds[..., None]).all(
        axis=1
    )
    return Events(
        np.nan_to_num(fitted.standard),
        fitted.rows,
        ordinary / np.maximum(complete.sum(axis=1, keepdims=True), 1),
    )


def any_extreme(
    fitted: Fitted,
    laws: list[ResidualLaw | None],
    counts: np.ndarray,
    log_survival: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Of each site's draws, those where it is the largest: ``(columns, kept)``, and their rows."""
    values, rows = [np.empty((len(fitted.columns), 0))], [np.empty(0, np.intp)]
    for site in np.flatnonzero(counts).tolist():
        rarity = rng.standard_exponential((1, counts[site]))
        drawn = events(fitted, site, laws[site], log_survival - rarity, rng)
        own = drawn.values[0, fitted.given].argmax(axis=0) == site
        values.append(drawn.values[0][:, own])
        rows.append(drawn.rows[0, own])
    order = rng.permutation(sum(map(len, rows)))
    return np.hstack(values)[:, order], np.concatenate(rows)[order]
