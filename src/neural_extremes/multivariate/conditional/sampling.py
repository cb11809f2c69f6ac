"""Events from a fitted model, on its standard margin."""

from collections.abc import Iterator

import numpy as np

from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.multivariate.conditional.fitted import Fitted
from neural_extremes.multivariate.conditional.residuals import LAWS, ResidualLaw

#: Weighted draws reach this far in rarity past their start.
_REACH = 60.0
_SPREAD = 2.0


def residual_law(fitted: Fitted, site: int, law: str) -> ResidualLaw:
    """Of every column but the conditioning one."""
    return LAWS[law](np.delete(fitted.residuals(site), fitted.given[site], axis=1))


def events(
    fitted: Fitted,
    site: int,
    law: ResidualLaw | None,
    log_survival: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """``(replicates, columns, size)``, given the conditioning column's ``(replicates, size)``."""
    x = from_log_survival(log_survival, fitted.scale)
    if law is None:
        return x[:, None]
    return fitted.normalisation(site).values(
        x, np.insert(law.sample(x.shape[1], rng), fitted.given[site], 0, axis=1)
    )


def weighted_events(
    fitted: Fitted, site: int, law: str, start: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Events above the ``start`` of each replicate, and weights that add up to the chance of that.

    The conditioning value is stratified, and has a tail far heavier than its true one, so that
    levels many orders of magnitude rarer get their share of the draws.
    """
    share = (np.arange(size) + rng.random((len(fitted), size))) / size * _REACH / (_REACH + _SPREAD)
    rarity = _SPREAD * share / (1 - share)
    weights = np.exp(-rarity) * (1 + rarity / _SPREAD) ** 2
    log_start = np.maximum(to_log_survival(start, fitted.scale), -600)[:, None]
    weights *= np.where(np.isposinf(start)[:, None], 0, np.exp(log_start)) / weights.sum(
        axis=1, keepdims=True
    )
    chosen = residual_law(fitted, site, law) if len(fitted.columns) > 1 else None
    return events(fitted, site, chosen, log_start - rarity, rng), weights


def partition(
    fitted: Fitted, law: str, starts: np.ndarray, size: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Weighted events that together cover all extreme ones: (1.1) of Heffernan and Tawn (2004).

    An event belongs to the largest of the conditioning columns that are above their thresholds,
    and has the weight 0 in the draws of any other. A failed replicate has NaN weights.
    """
    for site in range(len(fitted.given)):
        draws, weights = weighted_events(fitted, site, law, starts[:, site], size, rng)
        rivals = draws[:, fitted.given]
        largest = np.where(rivals > fitted.thresholds[..., None], rivals, -np.inf).argmax(axis=1)
        yield draws, np.where(np.isnan(draws).any(axis=1), np.nan, weights * (largest == site))


def ordinary_rows(fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
    """The data, weighted to stand for the events in which no conditioning column is extreme."""
    complete = ~np.isnan(fitted.standard).any(axis=1)
    ordinary = complete & (fitted.standard[:, fitted.given] <= fitted.thresholds[..., None]).all(
        axis=1
    )
    return np.nan_to_num(fitted.standard), ordinary / np.maximum(
        complete.sum(axis=1, keepdims=True), 1
    )


def any_extreme(
    fitted: Fitted,
    laws: list[ResidualLaw],
    counts: np.ndarray,
    log_survival: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """``(columns, kept)``: of ``counts`` draws above a level at each site, those where it is
    largest.
    """
    kept = [np.empty((len(fitted.columns), 0))]
    for site in np.flatnonzero(counts).tolist():
        draws = events(
            fitted,
            site,
            laws[site],
            log_survival - rng.standard_exponential((1, counts[site])),
            rng,
        )[0]
        kept.append(draws[:, draws[fitted.given].argmax(axis=0) == site])
    return rng.permutation(np.hstack(kept), axis=1)
