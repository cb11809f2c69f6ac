"""The steps that every fit of one variable shares: read in pieces, screen, assemble, report."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from neural_extremes.core.chunks import even_slices, join_padded, row_slices
from neural_extremes.core.status import Finding, Findings
from neural_extremes.series.batch_result import fit_blocks
from neural_extremes.series.record import Record, Rows
from neural_extremes.series.wording import exposure_facts, exposure_masks
from neural_extremes.univariate import findings as found
from neural_extremes.univariate.part import Part
from neural_extremes.univariate.screening import low_sentinel

#: Arrays with a row per series, by name.
Columns = dict[str, np.ndarray]

_BLOCK_SERIES = 8192
_BLOCK_VALUES = 2**24
_READ_VALUES = 2**19


def fit_in_blocks(
    record: Record,
    extract: Callable[[Rows, slice], Columns],
    solve: Callable[[Columns], tuple[list[Part], Findings]],
) -> tuple[tuple[Part, ...], Findings]:
    """Fit every series and report on them.

    ``extract`` reduces a few raw series at a time, while they are in the cache. ``solve`` then
    takes a larger block of what is left, enough to keep a network busy.
    """
    series, length = record.values.shape

    def fit(block: slice) -> tuple[list[Part], Findings]:
        pieces = []
        for piece in row_slices(block.stop - block.start, length, _READ_VALUES):
            where = slice(block.start + piece.start, block.start + piece.stop)
            rows = record.rows(where)
            pieces.append({**_screen(record, rows), **extract(rows, where)})
        fitted, said = solve(
            {name: join_padded([each[name] for each in pieces]) for name in pieces[0]}
        )
        return [replace(part, rows=part.rows + block.start) for part in fitted], said

    cost = max(length, _BLOCK_VALUES // _BLOCK_SERIES)
    return fit_blocks(fit, even_slices(series, cost, _BLOCK_VALUES), found.ORDER, record.labels)


def _screen(record: Record, rows: Rows) -> Columns:
    lowest, highest = np.fmin.reduce(rows.values, axis=1), np.fmax.reduce(rows.values, axis=1)
    timing = {}
    if rows.exposure is not None:
        masks = exposure_masks(rows.exposure)
        timing = exposure_facts(rows.exposure) | {f"is_{name}": masks[name] for name in masks}
    return timing | {
        "observations": rows.count,
        "years": rows.years,
        "infinite": rows.infinite,
        "uneven": rows.uneven,
        "lowest": lowest,
        "highest": highest,
        "low_sentinel": low_sentinel(rows.values, lowest),
    }


def common_findings(
    record: Record,
    columns: Columns,
) -> tuple[dict[Finding, np.ndarray], Columns]:
    """The findings that do not depend on the model, and the facts that they quote.

    ``columns`` also holds ``events``, ``outlier`` and ``capped``; and with declustering,
    ``clustered`` and ``run``.
    """
    masks = {
        found.INFINITE: columns["infinite"],
        found.NO_DATA: columns["observations"] == 0,
        found.CONSTANT: (columns["lowest"] == columns["highest"]) & (columns["observations"] > 1),
        found.OUTLIER: columns["outlier"] | columns["low_sentinel"],
        found.CAPPED: columns["capped"],
    }
    facts = {
        "observations": columns["observations"],
        "events": columns["events"],
        "years": columns["years"],
        "extreme": record.sign * columns["highest"],
        "suspect": record.sign
        * np.where(columns["outlier"], columns["highest"], columns["lowest"]),
    }
    if "run" in columns:
        run, timed = columns["run"], record.times is not None
        masks[found.CLUSTERED] = columns["clustered"] & np.isnan(run)
        masks[found.DECLUSTERED_IN_TIME if timed else found.DECLUSTERED] = ~np.isnan(run)
        facts["run_hours" if timed else "run"] = run / 3600 if timed else run
    if "observed" in columns:
        facts |= {name: columns[name] for name in ("observed", "span", "lost", "missing")}
        timing = {finding: columns[f"is_{name}"] for name, finding in found.OF_EXPOSURE.items()}
        if "run" in columns:
            listed = timing[found.EVENTS] | timing[found.MAYBE_READINGS] | timing[found.ONE_A_YEAR]
            patchy = ~listed & (columns["years"] < columns["span"] / 2)
            timing[found.TIMED] = ~listed
            timing[found.PATCHY] = patchy & ~timing[found.MAYBE_EVENTS]
            timing[found.GAPS] = timing[found.GAPS] & ~patchy
            timing[found.SEASONAL_GAPS] = columns["uneven"]
            timing[found.DENSE_READINGS] = timing[found.DENSE] & np.isnan(columns["run"])
        else:
            # Annual maxima need no rate. What matters is whether their years were complete.
            kept = (found.MAYBE_READINGS, found.MAYBE_EVENTS, found.OUTAGE, found.EVENTS)
            timing = {finding: timing[finding] & ~columns["as_given"] for finding in kept}
        masks |= timing
    return masks, facts


def rate_of(record: Record, passes: np.ndarray, years: np.ndarray) -> np.ndarray | None:
    """How often a year something happens that was seen ``passes`` times; None if unknown."""
    if record.per_year is None and record.times is None:
        return None
    return np.where(years > 0, np.maximum(passes, 1) / np.where(years > 0, years, 1), 1.0)
