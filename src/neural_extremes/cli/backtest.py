"""The ``backtest`` command: how each method does on the records of a file."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from neural_extremes.cli.observed import check_annual
from neural_extremes.cli.options import (
    AsJSON,
    AsSampling,
    Columns,
    Confidence,
    PerYear,
    Sampling,
    Tail,
)
from neural_extremes.cli.output import print_json, print_table
from neural_extremes.cli.reading import reads_file
from neural_extremes.cli.regions import Pool, Sites, pooling_options
from neural_extremes.core.numerals import bounds, with_interval


class Split(StrEnum):
    RANDOM = "random"
    FORWARD = "forward"


@reads_file
def backtest(
    table: Any,
    column: Columns = None,
    years: Annotated[int, typer.Option(help="How many to fit on. The others are scored.")] = 20,
    return_period: Annotated[
        list[float] | None, typer.Option(help="In years; repeat for several. [default: 10, 100]")
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(
            help="Repeat for several; the first is the reference. [default: all that apply]"
        ),
    ] = None,
    split: Annotated[
        Split, typer.Option(help="forward fits a run of years, and scores the later ones.")
    ] = Split.RANDOM,
    repeats: Annotated[int, typer.Option(help="How many splits.")] = 20,
    pool: Pool = None,
    sites: Sites = None,
    per_year: PerYear = None,
    sampling: AsSampling = Sampling.AUTO,
    start_month: Annotated[int, typer.Option(help="Of the years, from 1 to 12.")] = 1,
    min_coverage: Annotated[
        float, typer.Option(help="A year with a smaller share observed is dropped.")
    ] = 0.8,
    tail: Annotated[Tail, typer.Option(help="lower is for droughts and cold.")] = Tail.UPPER,
    confidence: Confidence = 0.95,
    seed: Annotated[int, typer.Option(help="For the splits and the intervals.")] = 0,
    output: Annotated[str | None, typer.Option(help="Write the scores as CSV.")] = None,
    as_json: AsJSON = False,
) -> dict[str, Any]:
    """Fit each method on some years of FILE, and score its levels on the other years."""
    import neural_extremes as nex
    from neural_extremes.io.writing import write_csv
    from neural_extremes.series.times import has_times

    data = table.numeric(column)
    if per_year is None and not has_times(data.index):
        check_annual(data.count().max(), table.frame)
    result = nex.backtest(
        data.iloc[:, 0] if data.shape[1] == 1 else data,
        years,
        return_period=return_period or [10, 100],
        methods=method or None,
        split=split.value,
        repeats=repeats,
        confidence=confidence,
        seed=seed,
        per_year=per_year,
        sampling=sampling.value,
        start_month=start_month,
        min_coverage=min_coverage,
        tail=tail.value,
        **pooling_options(pool, sites),
    )
    scores: list[dict[str, Any]] = [
        {"method": name, "period": period}
        | {key: bounds(estimate, (row, k)) for key, estimate in result._estimates().items()}
        for k, period in enumerate(result.return_periods)
        for row, name in enumerate(result.methods)
    ]
    if as_json:
        about = {key: getattr(result, key) for key in ("split", "years", "repeats", "sites")}
        print_json({**about, "status": result.status, "notes": result.notes, "scores": scores})
    else:
        _print(result, scores)
    if output is not None:
        write_csv(result.to_frame(), output)
    return {"fit": result}


def _print(result: Any, scores: list[dict[str, Any]]) -> None:
    print(repr(result).partition("\n")[0], end="\n\n")
    header = [
        "method",
        "loss",
        f"over that of {result.methods[0]}",
        "times passed, over the promise",
    ]
    for period in result.return_periods:
        rows = [
            [each["method"], *(with_interval(each[key], 3) for key in result._estimates())]
            for each in scores
            if each["period"] == period
        ]
        title = f"The {period:,.10g}-year level, {result.confidence * 100:g}% intervals"
        print_table(title, header, rows)
    print("A lower loss is better, and 1 is right for the times passed.")
    print(*result.notes, sep="\n")
