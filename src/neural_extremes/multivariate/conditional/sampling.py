"""The one sampler of the plain, covariate and binned models. Events are on the standard margin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.multivariate.conditional.fitted import FittedModel
from neural_extremes.multivariate.conditional.residuals import ResidualLaw

#: Weighted draws of the rarity past a start follow a Lomax law of this scale, cut at this reach.
_PROPOSAL_SCALE = 2.0
_PROPOSAL_REACH = 60.0
#: Well above where ``exp`` underflows, even after that reach.
LEAST_LOG_SURVIVAL = -600


@dataclass(frozen=True)
class Events:
    """A weighted sample for each replicate.

    Attributes:
        values: ``(replicates, columns, n)``.
        rows: The table's row whose covariates each event has, ``(replicates, n)``.
        weights: ``(replicates, n)``.
    """

    values: np.ndarray
    rows: np.ndarray
    weights: np.ndarray


def stratified_uniforms(replicates: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """For each replicate, one draw in each of ``size`` equal parts of (0, 1), in rising order."""
    return (np.arange(size) + rng.random((replicates, size))) / size


def _covariate_rows(
    model: FittedModel, site: int, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Rows in which the conditioning column is extreme. Under a margin fit, any is as likely."""
    if not (model.covariates.all_slopes or model.covariates.margins):
        return np.zeros(shape, np.intp)
    if model.given[site] in model.row_margins:
        return rng.integers(model.standard.shape[2], size=shape)
    x, _, rows = model.exceedances(site)
    count = np.count_nonzero(~np.isnan(x), axis=1, keepdims=True)
    return np.take_along_axis(rows, (rng.random(shape) * count).astype(np.intp), 1)


def draw_events(
    model: FittedModel,
    site: int,
    law: ResidualLaw | None,
    log_survival: np.ndarray,
    rng: np.random.Generator,
) -> Events:
    """Events in which a site has this ``(replicates, size)`` log survival probability.

    This is Algorithm 1 of Richards et al. (2024); without covariates, it is the algorithm of
    Heffernan and Tawn (2004, section 4.3).
    """
    x = from_log_survival(log_survival, model.standard_margin)
    rows = _covariate_rows(model, site, x.shape, rng)
    values = x[:, None]
    if law is not None:
        residuals = np.insert(law.sample(x.shape[1], rng), model.given[site], 0, axis=1)
        values = model.normalisation(site, rows).values(values, residuals)
    return Events(values, rows, np.ones(x.shape))


def weighted_events(
    model: FittedModel, site: int, start: np.ndarray, size: int, rng: np.random.Generator
) -> Events:
    """Events above the ``start`` of each replicate, with weights that add up to the chance of that.

    The conditioning value is stratified, and has a tail far heavier than its true one, so that
    levels many orders of magnitude rarer get their share of the draws. A failed replicate has
    NaN weights.
    """
    uniform = stratified_uniforms(len(model), size, rng)
    share = uniform * _PROPOSAL_REACH / (_PROPOSAL_REACH + _PROPOSAL_SCALE)
    rarity = _PROPOSAL_SCALE * share / (1 - share)
    weights = np.exp(-rarity) * (1 + rarity / _PROPOSAL_SCALE) ** 2
    log_start = to_log_survival(start[:, None], model.standard_margin)
    log_start = np.maximum(log_start, LEAST_LOG_SURVIVAL)
    chance = np.where(np.isposinf(start)[:, None], 0, np.exp(log_start))
    weights *= chance / weights.sum(axis=1, keepdims=True)
    drawn = draw_events(model, site, model.residual_law(site), log_start - rarity, rng)
    return replace(drawn, weights=np.where(np.isnan(drawn.values).any(axis=1), np.nan, weights))


def partition(
    model: FittedModel, limits: np.ndarray, size: int, rng: np.random.Generator
) -> Iterator[Events]:
    """Weighted events that together cover all the extreme ones above the given columns' ``limits``.

    Of the conditioning columns that are above their thresholds, an event belongs to the largest
    (Heffernan and Tawn 2004, equation 1.1). With covariates it belongs to them all in equal parts,
    by the importance weights of Algorithm 2 of Richards et al. (2024).
    """
    starts = np.maximum(model.thresholds, limits)
    equal_parts = bool(model.covariates.terms)
    if not equal_parts:
        # The largest is above every extreme limit of the others too.
        extreme_limits = np.where(limits > model.thresholds, limits, -np.inf)
        starts = np.maximum(starts, extreme_limits.max(axis=1, keepdims=True))
    for site in range(len(model.given)):
        drawn = weighted_events(model, site, starts[:, site], size, rng)
        rivals = drawn.values[:, model.given]
        extreme = rivals > model.thresholds[..., None]
        if equal_parts:
            part = 1 / np.maximum(extreme.sum(axis=1), 1)
        else:
            part = np.where(extreme, rivals, -np.inf).argmax(axis=1) == site
        yield replace(drawn, weights=drawn.weights * part)


def ordinary_rows(model: FittedModel) -> Events:
    """The data, weighted to stand for the events in which no conditioning column is extreme."""
    complete = ~np.isnan(model.standard).any(axis=1)
    calm = (model.standard[:, model.given] <= model.thresholds[..., None]).all(axis=1)
    weights = (complete & calm) / np.maximum(complete.sum(axis=1, keepdims=True), 1)
    return Events(np.nan_to_num(model.standard), model.rows, weights)


def all_events(model: FittedModel, size: int, rng: np.random.Generator) -> Iterator[Events]:
    """The whole joint law: ``size`` extreme events for each site, and last the ordinary rows."""
    yield from partition(model, model.thresholds, size, rng)
    yield ordinary_rows(model)


def any_extreme(
    model: FittedModel,
    laws: list[ResidualLaw | None],
    counts: np.ndarray,
    log_survival: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Of ``counts`` draws for each site of a single model, those in which it is the largest.

    Returns:
        The events ``(columns, kept)`` in random order, and the rows whose covariates they have.
    """
    values = [np.empty((len(model.columns), 0))]
    rows = [np.empty(0, np.intp)]
    for site in np.flatnonzero(counts).tolist():
        rarity = rng.standard_exponential((1, counts[site]))
        drawn = draw_events(model, site, laws[site], log_survival - rarity, rng)
        largest = drawn.values[0, model.given].argmax(axis=0) == site
        values.append(drawn.values[0][:, largest])
        rows.append(drawn.rows[0, largest])
    order = rng.permutation(sum(map(len, rows)))
    return np.hstack(values)[:, order], np.concatenate(rows)[order]
