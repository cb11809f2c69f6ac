"""The ``joint`` command: the conditional extremes model for the columns of a file."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from neural_extremes.cli.observed import observed, observed_line
from neural_extremes.cli.options import (
    AsJSON,
    AsSampling,
    Columns,
    Confidence,
    Decluster,
    KnownMargins,
    PerYear,
    Sampling,
    Seed,
    decluster_of,
    named_numbers,
)
from neural_extremes.cli.output import print_json, print_table
from neural_extremes.cli.reading import reads_file
from neural_extremes.core.errors import InputError
from neural_extremes.core.numerals import bounds, with_interval

if TYPE_CHECKING:
    import pandas as pd

    from neural_extremes.io.table import Table
    from neural_extremes.multivariate.conditional.result import ConditionalFit


@reads_file
def joint(
    table: "Table",
    column: Columns = None,
    given: Annotated[
        list[str] | None, typer.Option(help="A column to condition on. [default: all]")
    ] = None,
    above: Annotated[
        list[str] | None,
        typer.Option(help="COLUMN=LEVEL: a lower limit of the event whose chance is wanted."),
    ] = None,
    below: Annotated[
        list[str] | None, typer.Option(help="COLUMN=LEVEL: an upper limit of it.")
    ] = None,
    covariate: Annotated[
        list[str] | None, typer.Option(help="A column on which the dependence may depend.")
    ] = None,
    covariate_values: Annotated[
        list[str] | None,
        typer.Option(
            "--at", help="COVARIATE=VALUE, for the chance and the events. [default: over all]"
        ),
    ] = None,
    margin_quantile: Annotated[float, typer.Option(help="Above it each column is a GPD.")] = 0.9,
    dependence_quantile: Annotated[float, typer.Option(help="Above it the model holds.")] = 0.9,
    margins: Annotated[str, typer.Option(help="laplace or gumbel.")] = "laplace",
    known_margins: KnownMargins = None,
    residuals: Annotated[
        str | None,
        typer.Option(
            help=(
                "empirical, independent, kernel, gaussian_copula or infill. [default: "
                "gaussian_copula if cells are missing, else empirical]"
            )
        ),
    ] = None,
    constrain: Annotated[
        bool | None, typer.Option(help="Keef's constraints. [default: where defined]")
    ] = None,
    method: Annotated[str, typer.Option(help="mle or neural.")] = "mle",
    textbook: Annotated[
        bool,
        typer.Option("--textbook", help="Answer by the conditional model alone, as in the papers."),
    ] = False,
    intervals: Annotated[
        bool | None, typer.Option(help="Bootstrap every pair's parameters. [default: if quick]")
    ] = None,
    years: Annotated[
        float | None, typer.Option(help="Simulate the events of so many years, into --output.")
    ] = None,
    above_quantile: Annotated[
        float | None, typer.Option(help="What makes a simulated event extreme.")
    ] = None,
    output: Annotated[str | None, typer.Option(help="A CSV file for the simulated events.")] = None,
    return_periods: Annotated[
        bool, typer.Option("--return-periods", help="Write each value as its period in years.")
    ] = False,
    decluster: Decluster = "auto",
    per_year: PerYear = None,
    sampling: AsSampling = Sampling.AUTO,
    bootstrap: Annotated[int, typer.Option(help="Replicates; 0 for no intervals.")] = 200,
    confidence: Confidence = 0.95,
    seed: Seed = 0,
    as_json: AsJSON = False,
) -> dict[str, Any]:
    """Fit the conditional extremes model to FILE; give joint probabilities and simulated events."""
    import numpy as np

    import neural_extremes as nex
    from neural_extremes.io.writing import write_csv

    covariates = table.checked(covariate) if covariate else None
    data = table.numeric(column).drop(
        columns=[] if covariates is None else list(covariates), errors="ignore"
    )
    limits = named_numbers("--above", above, data), named_numbers("--below", below, data)
    if (years is None) != (output is None):
        raise InputError(
            "--years and --output go together: how much to simulate, and where to write it."
        )
    if return_periods and output is None:
        raise InputError("--return-periods is for simulated events. Add --years and --output.")
    options: dict[str, Any] = {
        "textbook": textbook,
        "seed": seed,
        "at": _covariate_values(covariate_values, covariates),
    }
    law = residuals or ("gaussian_copula" if data.isna().any(axis=None) else "empirical")
    model = nex.fit_conditional(
        data,
        margin_quantile=margin_quantile,
        dependence_quantile=dependence_quantile,
        given=given or None,
        margins=margins,
        known_margins=known_margins,
        residuals=law,
        covariates=covariates,
        constrain=constrain,
        method=method,
        bootstrap=bootstrap,
        confidence=confidence,
        per_year=per_year,
        sampling=sampling.value,
        decluster=decluster_of(decluster),
        seed=seed,
    )
    notes, result = [*model.notes, f"The residual law is {law}."], dict[str, Any](probability=None)
    if above or below:
        chance = model.probability(*limits, **options)
        result["probability"] = {
            "above": limits[0],
            "below": limits[1],
            **bounds(chance),
            "is_bound": chance.is_bound,
            "event": model._event,
            "at": options["at"],
        }
        notes += chance.notes
    if years is not None and output is not None:
        events = model.event_set(years, above_quantile=above_quantile, **options)
        events = model.return_periods(events) if return_periods else events
        write_csv(events.reset_index(), output)
        notes.append(f"Wrote {len(events):,} events to {output}.")
    if intervals is None:
        intervals = model._quick_bootstrap
        notes += ["The bootstrap of every pair would be slow, so it waits for --intervals."] * (
            not intervals
        )
    if intervals and method == "mle" and bootstrap:
        notes.append(f"{model.failed_replicates} of {bootstrap} bootstrap replicates failed.")
    result = {"pairs": _pairs(model, intervals), **result, "notes": notes}
    result |= observed((~np.isnan(model._point.standard[0])).any(axis=0).sum(), model.per_year)
    if as_json:
        print_json(result)
    else:
        _print(result, model)
    return {"fit": model, "above": limits[0], "below": limits[1], **options}


def _covariate_values(
    words: list[str] | None, covariates: "pd.DataFrame | None"
) -> dict[str, Any] | None:
    """Repeated ``--at COVARIATE=VALUE`` options. A value is text if its covariate is."""
    from neural_extremes.core.columns import find_column

    if not words:
        return None
    if covariates is None or not all("=" in word for word in words):
        raise InputError("Write --at as COVARIATE=VALUE, for a column that --covariate names.")
    values: dict[str, Any] = {}
    for word in words:
        name, _, text = word.rpartition("=")
        name = find_column(name, covariates.columns)
        numeric = covariates[name].dtype.kind in "fiu"
        values |= named_numbers("--at", [word], covariates) if numeric else {name: text}
    return values


def _pairs(model: "ConditionalFit", intervals: bool) -> list[dict[str, Any]]:
    from neural_extremes.core.estimate import Estimate

    estimates = {
        name: each if intervals else Estimate(each.value, None, None)
        for name, each in model.parameters.items()
    }
    estimates = {
        name: each.map(lambda series: series.to_numpy()) for name, each in estimates.items()
    }
    return [
        {
            "given": given,
            "variable": variable,
            "count": count,
            "parameters": {name: bounds(each, k) for name, each in estimates.items()},
        }
        for k, ((given, variable), count) in enumerate(model.count.items())
    ]


def _print(result: dict[str, Any], model: "ConditionalFit") -> None:
    print_table(
        f"Conditional model by {model.method}, {model.confidence * 100:g}% intervals",
        ["given", "variable", "count", *model.parameters],
        [
            [
                row["given"],
                row["variable"],
                row["count"],
                *(with_interval(each, digits=3) for each in row["parameters"].values()),
            ]
            for row in result["pairs"]
        ],
    )
    chance = result["probability"]
    if chance is not None:
        event = [
            f"{name} {sign} {level:g}"
            for sign, side in ((">", "above"), ("<", "below"))
            for name, level in chance[side].items()
        ]
        rows = [
            [
                f"per {model._event}",
                "at most " * chance["is_bound"] + with_interval(chance, digits=3),
            ]
        ]
        if model.per_year is not None:
            yearly = {
                end: None if chance[end] is None else chance[end] * model.per_year
                for end in ("value", "lower", "upper")
            }
            rows.append([f"{model._event}s a year", with_interval(yearly, digits=3)])
        print_table(" and ".join(event), ["", "probability"], rows)
    print("\n".join([observed_line(result, f"{model._event}s"), *result["notes"]]))
