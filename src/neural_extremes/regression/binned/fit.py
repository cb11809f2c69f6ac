"""``fit_binned``: check the storms and their bins, fit them, and say what is doubtful."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import (
    check_choice,
    check_confidence,
    check_count,
    check_number,
    check_numbers,
    check_replicates,
)
from neural_extremes.core.columns import as_list, find_column
from neural_extremes.core.errors import InputError, warn
from neural_extremes.multivariate.inputs import rows_per_year
from neural_extremes.regression.binned.bootstrap import Bootstrap
from neural_extremes.regression.binned.fitting import DEPENDENCE, Plan
from neural_extremes.regression.binned.model import BinnedFit
from neural_extremes.regression.binned.screening import THIN_BIN, bin_doubts, fit_doubts
from neural_extremes.series.exposure import SAMPLINGS
from neural_extremes.series.storms import observed_years, seasonal_weights
from neural_extremes.terms.bins import Bins, Edges
from neural_extremes.terms.design import as_frame

_LEAST_EXCEEDANCES = 15
_RESERVED = ("return_period", "piece", "modelled", "bound", "kind", "bin")


def fit_binned(
    storms: Any,
    main: Any,
    *,
    associated: Any = (),
    bins: Mapping[Any, Any] | None = None,
    cyclic: Mapping[Any, float] | None = None,
    years: float | None = None,
    sampling: str = "auto",
    margin_quantile: Any = (0.7, 0.85),
    dependence_quantile: Any = (0.7, 0.85),
    margins: str = "laplace",
    likelihood: str = "gaussian",
    varying: Any = ("alpha",),
    pool_residuals: bool = True,
    margin_penalty: float | None = None,
    dependence_penalty: float | None = None,
    folds: int = 10,
    bootstrap: int = 100,
    bootstrap_penalties: bool = False,
    confidence: float = 0.95,
    seed: int = 0,
) -> BinnedFit:
    """Fit a gamma bulk, a GPD tail and the conditional model by bin (Towe et al. 2024).

    Args:
        storms: A DataFrame with one row per storm, as from ``storm_peaks``.
        main: The column whose return levels are wanted.
        associated: The columns that go with it. They may have missing values.
        bins: By covariate, its edges. Those of one that is not cyclic include both ends.
        cyclic: The period of each periodic covariate. That of ``season`` is 360 unless given.
        years: The time observed. ``storm_peaks`` supplies it.
        sampling: ``"events"`` takes the years from the span of the storms' times instead.
        margin_quantile: Of the GPD's threshold: a number, or a range for the bootstrap to draw
            from; or one of those by column. The fit itself takes the middle.
        dependence_quantile: Likewise, one for all columns.
        margins: The scale of the dependence: ``"laplace"``, or ``"gumbel"`` if it is positive.
        likelihood: The working one of the residuals, ``"gaussian"`` or ``"laplace"``.
        varying: Which of alpha, beta, mu and sigma differ by bin.
        pool_residuals: If False, a bin with at least 10 residuals keeps to its own.
        margin_penalty: The weight on the variance of the log scale; by default, by
            cross-validation.
        dependence_penalty: Likewise, for the varying parameters.
        folds: Of the cross-validation.
        bootstrap: The number of replicates; 0 for no intervals.
        bootstrap_penalties: Choose the penalties again in each replicate. This is slow.
        confidence: Of every interval, from 0.5 to 0.99.
        seed: For the folds and the bootstrap.
    """
    confidence, rng, table = (
        check_confidence(confidence),
        check_replicates(bootstrap, seed),
        as_frame(storms),
    )
    if check_choice("sampling", sampling, SAMPLINGS) == "events" and years is None:
        rate = rows_per_year(table, None, sampling, np.ones(len(table))).per_year
        years = rate and len(table) / rate
    if years is None and observed_years(table) is None:
        raise InputError(
            "Return levels need the time over which the storms were observed. Give years, or "
            'sampling="events" if their times span it without an outage.'
        )
    years = check_number("years", observed_years(table) if years is None else years, above=0)
    names = [find_column(name, table.columns) for name in (main, *as_list(associated))]
    values, grid = _values(table, names), Bins.of(table, {} if bins is None else bins, cyclic or {})
    occupied, place = np.unique(grid.allocate(table), return_inverse=True)
    by_name = (
        {find_column(name, names): each for name, each in margin_quantile.items()}
        if isinstance(margin_quantile, Mapping)
        else dict.fromkeys(names, margin_quantile)
    )
    quantiles = np.column_stack(
        [
            *(_range(f"margin_quantile of {name!r}", by_name.get(name), 0) for name in names),
            _range("dependence_quantile", dependence_quantile, 0.5),
        ]
    )
    needed = int(np.ceil(round(_LEAST_EXCEEDANCES / (1 - quantiles.max()), 6)))
    if np.isfinite(values).all(axis=0).sum() < needed:
        raise InputError(
            f"Too few storms: {np.isfinite(values).all(axis=0).sum()} are complete, and these "
            f"quantiles need {needed}. Use a longer record, or lower the thresholds."
        )
    varying = [check_choice("varying parameter", name, DEPENDENCE) for name in as_list(varying)]
    plan = Plan(
        place,
        rng.permutation(len(table)) % check_count("folds", folds, 2),
        np.array(
            [pair for k in range(1, len(names)) for pair in ((0, k), (k, 0))], np.intp
        ).reshape(-1, 2),
        check_choice("margins", margins, ("laplace", "gumbel")),
        check_choice("likelihood", likelihood, ("gaussian", "laplace")) == "laplace",
        np.isin(DEPENDENCE, varying),
        bool(pool_residuals),
    )
    labels = [grid.labels[k] for k in occupied]
    doubts = bin_doubts(plan.by_bin(values), names, labels)
    empty = [label for label in grid.labels if label not in labels]
    doubts += [f"No storm falls in {'; '.join(empty)}, so the model gives none there."] * bool(
        empty
    )
    penalties = {
        part: np.array(check_number(f"{part}_penalty", weight, -1e-300, 1e9))
        for part, weight in (("margin", margin_penalty), ("dependence", dependence_penalty))
        if weight is not None and (part == "margin" or len(names) > 1)
    }
    engine = Bootstrap(
        values,
        seasonal_weights(table) / years,
        quantiles,
        plan,
        penalties,
        bool(bootstrap_penalties),
        bootstrap,
        seed,
    )
    doubts += fit_doubts(engine, names)
    if doubts:
        warn(" ".join(doubts))
    kept = table[list(dict.fromkeys([*names, *(edges.column for edges in grid.covariates)]))].copy()
    return BinnedFit(years, confidence, tuple(doubts), kept, tuple(names), grid, engine)


def season_edges(seasons: pd.Series) -> dict[str, list[float]]:
    """Bins for these storms: four seasons, two or none, so that none is thin."""
    for edges in ([45.0, 135.0, 225.0, 315.0], [90.0, 270.0]):
        places = Edges.of("season", edges, 360).allocate(seasons)
        if np.bincount(places, minlength=len(edges)).min() >= THIN_BIN:
            return {"season": edges}
    return {}


def _values(table: pd.DataFrame, names: list[Any]) -> np.ndarray:
    for name in names:
        if names.count(name) > 1 or name in _RESERVED:
            raise InputError(
                f"Column {name!r} is named twice, or has a name that contours use: {_RESERVED}. "
                "Rename it."
            )
        if table[name].dtype.kind not in "fiu":
            raise InputError(
                f"Column {name!r} must hold numbers. Convert it, with NaN for missing values."
            )
    values = np.array([table[name].to_numpy(float, na_value=np.nan) for name in names])
    if np.isinf(values).any() or np.isnan(values[0]).any():
        raise InputError(
            f"Some storms lack {names[0]!r}, or hold an infinite value. Correct or remove them."
        )
    return values


def _range(name: str, given: Any, least: float) -> np.ndarray:
    ends = check_numbers(name, given, least, 1)
    if ends.shape not in ((), (2,)) or (np.diff(ends + np.zeros(2)) < 0).any():
        raise InputError(
            f"{name} must be a number or a rising pair, such as (0.7, 0.85), not {given!r}."
        )
    return ends + np.zeros(2)
