"""The ``contour`` command: from a record to storms, bins, return levels and design contours."""

import functools
import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from neural_extremes.cli.observed import observed, observed_line
from neural_extremes.cli.options import SAMPLING_HELP, AsJSON, named_numbers
from neural_extremes.cli.output import print_json, print_table
from neural_extremes.cli.reading import reads_file
from neural_extremes.cli.storms import PEAK_OPTIONS, listed, storms_of
from neural_extremes.core.errors import InputError
from neural_extremes.core.numerals import bounds, with_interval

if TYPE_CHECKING:
    import pandas as pd

    from neural_extremes.io.table import Table

_OWN = ("file", "output", "return_period", "kind", "through_lock_point")


def _settings(path: str) -> dict[str, Any]:
    import neural_extremes as nex
    from neural_extremes.io.settings import read_settings

    return read_settings(
        path, [*_OWN, *PEAK_OPTIONS, *list(inspect.signature(nex.fit_binned).parameters)[1:]]
    )


@reads_file
def _contour(
    table: "Table",
    main: Annotated[
        str | None, typer.Option(help="The column that defines a storm. [default: the first]")
    ] = None,
    associated: Annotated[
        list[str] | None,
        typer.Option(
            help="A column that goes with it. [default: all but covariates and directions]"
        ),
    ] = None,
    bins: Annotated[
        list[str] | None,
        typer.Option(help="COLUMN=EDGE,EDGE,... or none. [default: up to four seasons]"),
    ] = None,
    cyclic: Annotated[
        list[str] | None, typer.Option(help="COLUMN=PERIOD, such as Direction=360.")
    ] = None,
    return_period: Annotated[
        list[float] | None, typer.Option(help="In years; repeat for several. [default: 1, 20, 100]")
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(
            help="direct_sampling, constant_exceedance or constant_density. [default: all]"
        ),
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(help="Storms lie above it. [default: the 0.75 quantile]")
    ] = None,
    separation: Annotated[
        str | None, typer.Option(help="A longer lull ends a storm. [default: 24h]")
    ] = None,
    years: Annotated[
        float | None, typer.Option(help="The time observed, if the rows are storm peaks already.")
    ] = None,
    sampling: Annotated[str | None, typer.Option(help=f"{SAMPLING_HELP} [default: auto]")] = None,
    method: Annotated[
        str | None,
        typer.Option(help="posterior, or mle for the paper's own fit. [default: posterior]"),
    ] = None,
    bootstrap: Annotated[
        int | None, typer.Option(help="Draws behind the bands; 0 for no intervals. [default: 100]")
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(help="Of every interval. [default: 0.95]")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="For all that is random. [default: 0]")] = None,
    output: Annotated[
        str | None, typer.Option(help="The folder to write to. [default: contours]")
    ] = None,
    settings: Annotated[
        str | None, typer.Option(help="A YAML file of settings. Options override it.")
    ] = None,
    as_json: AsJSON = False,
) -> dict[str, Any]:
    """Storm peaks, return levels and design contours of FILE, as tables and figures in a folder.

    FILE may also be a YAML file of settings that names the record as 'file'.
    """
    given = {
        name: value
        for name, value in locals().items()
        if value is not None and name not in ("table", "settings", "as_json")
    }
    import neural_extremes as nex
    from neural_extremes.core.checks import check_choice, check_numbers
    from neural_extremes.regression.binned.contours import KINDS

    options = (_settings(settings) if settings else {}) | given
    options.pop("file", None)
    if bins:
        options["bins"] = _edges(bins)
    folder = Path(str(options.pop("output", "contours")))
    periods = sorted(
        set(
            check_numbers(
                "The return period", options.pop("return_period", [1, 20, 100]), above=0
            ).ravel()
        )
    )
    kinds = [
        check_choice("kind of contour", each, KINDS)
        for each in listed(options.pop("kind", list(KINDS)))
    ]
    locked = bool(options.pop("through_lock_point", True))

    storms = storms_of(table, options)
    if cyclic:
        options["cyclic"] = named_numbers("--cyclic", cyclic, storms)
    model = nex.fit_binned(storms, **options)
    _write(model, storms, folder, table.source, (periods, kinds, locked, options.get("seed", 0)))

    levels = model.return_level(periods)
    rows = [{"period": float(period), **bounds(levels, k)} for k, period in enumerate(periods)]
    time = observed(len(storms), len(storms) / model.years)
    reading = storms.attrs.get("notes", ())
    if as_json:
        print_json(
            {
                "output": str(folder),
                "main": options["main"],
                "return_levels": rows,
                "notes": [*model.notes, *reading],
                **time,
            }
        )
    else:
        print(model, end="\n\n")
        if "threshold" in storms.attrs:
            print(f"A storm is a spell of {options['main']} above {storms.attrs['threshold']:.4g}.")
        print_table(
            f"Return levels over all bins, with {model.confidence * 100:g}% intervals",
            ["years", str(options["main"])],
            [[f"{row['period']:g}", with_interval(row)] for row in rows],
        )
        print("\n".join([observed_line(time, "storms"), *reading]))
        print(f"Wrote the tables and figures to {folder}.")
    return {
        "fit": model,
        "return_period": periods,
        "kind": kinds[0],
        "through_lock_point": locked,
        "seed": options.get("seed", 0),
    }


@functools.wraps(_contour)
def contour(**options: Any) -> None:
    path = Path(options["file"])
    if path.suffix.lower() in (".yaml", ".yml"):
        record = _settings(options["file"]).get("file")
        if record is None:
            raise InputError(f"{path} names no record. Add a line such as 'file: waves.csv'.")
        options |= {"file": str(path.parent / str(record)), "settings": str(path)}
    _contour(**options)


def _edges(words: list[str]) -> dict[str, list[float]]:
    try:
        pairs = [word.rsplit("=", 1) for word in words if word != "none"]
        return {name: [float(edge) for edge in edges.split(",")] for name, edges in pairs}
    except ValueError:
        raise InputError(
            f"Write --bins as COLUMN=EDGE,EDGE,..., such as season=90,270, not {words}."
        ) from None


def _write(
    model: Any, storms: "pd.DataFrame", folder: Path, source: str, asked: tuple[Any, ...]
) -> None:
    import pandas as pd

    from neural_extremes.core.storage import replacing
    from neural_extremes.io.writing import check_not_input, write_csv
    from neural_extremes.reporting.binned_folder import outputs

    # Everything is made before anything is written, so that an error leaves the folder as it was.
    files = {"storms.csv": storms, **dict(outputs(model, *asked))}
    for name in files:
        check_not_input(folder / name, source)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if isinstance(content, pd.DataFrame):
            write_csv(content, folder / name)
        else:
            with replacing(folder / name) as temporary:
                content.savefig(temporary, dpi=90, pil_kwargs={"compress_level": 3})
