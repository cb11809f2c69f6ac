"""Checks of tables and of batches of pairs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from neural_extremes.arrays import as_pandas, is_instance, unmasked
from neural_extremes.checks import check_number
from neural_extremes.distributions.margins import to_log_survival
from neural_extremes.distributions.ranks import mid_ranks
from neural_extremes.errors import InputError
from neural_extremes.series.labels import Labels, as_batch, as_numbers
from neural_extremes.series.storms import observed_years
from neural_extremes.series.times import DAY, timeline, uneven_seasons


def as_pairs(data: Any) -> tuple[np.ndarray, Labels]:
    """``(sets, n, 2)`` from ``(..., n, 2)``, and the labels of the batch."""
    data = as_pandas(data)
    values = as_batch(data)[0].T if hasattr(data, "columns") else as_numbers(data)
    if values.ndim < 2 or values.shape[-1] != 2 or not values.size:
        raise InputError(f"Pairs have the shape (..., n, 2), not {values.shape}. Give two columns.")
    return values.reshape(-1, *values.shape[-2:]), Labels(values.shape[:-2])


def as_table(data: Any, least: int) -> tuple[np.ndarray, list[Any]]:
    """``(variables, rows)`` floats and the names, for columns with ``least`` values that vary."""
    if isinstance(data, Mapping):
        import pandas as pd

        data = pd.DataFrame(
            {
                name: column if is_instance(column, "pandas", "Series") else unmasked(column)
                for name, column in data.items()
            }
        )
    values, labels, _ = as_batch(data)
    if len(labels.shape) != 1 or len(values) < 2:
        raise InputError("Give a table with a column per variable, and at least two of them.")
    names = list(range(len(values)) if labels.columns is None else labels.columns.tolist())
    if len(set(names)) < len(names):
        raise InputError(
            f"Two columns are called {next(n for n in names if names.count(n) > 1)!r}. Rename one."
        )
    count = np.count_nonzero(~np.isnan(values), axis=1)
    faults = {
        "holds infinite values. Replace them with NaN if they are missing": np.isinf(values).any(
            axis=1
        ),
        f"has fewer than {least} values. Leave it out": count < least,
        "is constant. Leave it out": np.fmin.reduce(values, axis=1)
        == np.fmax.reduce(values, axis=1),
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(f"Column {names[found.argmax()]!r} {fault}.")
    return np.array(values, dtype=np.float64, order="C"), names


def log_survivals(
    values: np.ndarray, names: Sequence[Any], known_margins: str | None
) -> np.ndarray:
    """Of each of ``(variables, rows)``: from its rank, or from the margin that it is known to
    have.
    """
    if known_margins is None:
        return np.log1p(
            -mid_ranks(values) / (np.count_nonzero(~np.isnan(values), axis=1, keepdims=True) + 1)
        )
    result = to_log_survival(values, known_margins)
    # The mean survival probability is 1/2 whatever the dependence, so a gross error shows here.
    count = np.count_nonzero(~np.isnan(values), axis=1)
    wrong = np.isinf(result).any(axis=1) | (
        np.abs(np.nanmean(np.exp(result), axis=1) - 0.5) > 0.04 + 1.5 / np.sqrt(count)
    )
    if wrong.any():
        raise InputError(
            f"Column {names[wrong.argmax()]!r} is not on standard {known_margins} margins. "
            "Transform it, or leave known_margins out."
        )
    return result


def rows_per_year(
    table: Any, per_year: float | None, doubts: list[str], present: np.ndarray | None = None
) -> float | None:
    """As stated, as ``storm_peaks`` found it, or from a DataFrame's times; None if unknown.

    What is doubtful about it joins ``doubts``. Of a sampled record, only ``present`` rows count.
    """
    if per_year is not None:
        return check_number("per_year", per_year, above=0)
    table = as_pandas(table)
    if not hasattr(table, "columns"):
        return None
    if (years := observed_years(table)) is not None:
        return len(table) / years
    # Events may share a date, and then their times say nothing about the rate.
    times = timeline(table.index) if table.index.is_unique else None
    if times is None:
        return None
    # Rows that come irregularly and days apart are events. Between them, a calm season is no gap.
    calm = times.durations_with(times.year).sum()
    if times.step > 1.5 * DAY and calm > times.durations.sum():
        if calm > 1.2 * times.durations.sum():
            doubts.append(
                "Long spells without rows were counted as calm. If they are outages, return levels "
                "are too low: give per_year."
            )
        return len(table) * times.year / calm
    present = np.ones(len(table), bool) if present is None else present
    (years,), months = times.years_observed(
        present[None, slice(None) if times.order is None else times.order]
    )
    if uneven_seasons(months)[0]:
        doubts.append(
            "Some months were observed far less often than others. If those are the stormy ones, "
            "the answers are too low. Keep whole years alone."
        )
    return present.sum() / years
