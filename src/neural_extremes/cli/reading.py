"""The file argument and its options, shared by every command that reads a table."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from neural_extremes.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", help="A column to use; repeat for several. [default: all with numbers]"
    ),
]
Confidence = Annotated[float, typer.Option(help="Of every interval, from 0.5 to 0.99.")]
AsJSON = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
KnownMargins = Annotated[
    str | None, typer.Option(help="Such as gumbel or laplace, if the data are already on those.")
]
Seed = Annotated[int, typer.Option(help="For the bootstrap and any simulation.")]


def _file_options(
    file: Annotated[
        str, typer.Argument(help="A text table, or - for standard input.", metavar="FILE")
    ],
    column: Columns = None,
    na: Annotated[
        list[str] | None, typer.Option(help="A cell that means missing, such as -999.")
    ] = None,
    time: Annotated[str | None, typer.Option(help="The column of times, or none.")] = None,
    date_order: Annotated[
        str | None, typer.Option(help="dmy or mdy, if it cannot be told.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(help="The decimal mark, if it cannot be told.")
    ] = None,
    delimiter: Annotated[str | None, typer.Option(help="One character, tab or space.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1251.")] = None,
) -> tuple["pd.DataFrame", tuple[str, ...]]:
    from neural_extremes.io import read_table

    table = read_table(
        file,
        na=na or (),
        time=time,
        date_order=date_order,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
    )
    return table.numeric(column), table.notes


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the file's options in place of its first parameter, a DataFrame."""
    shared = inspect.signature(_file_options).parameters
    file, column, *rest = shared.values()
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**options: Any) -> None:
        data, notes = _file_options(**{name: options.pop(name) for name in shared})
        command(data, **options)
        for note in notes:
            print(f"Note: {note}", file=sys.stderr)

    parameters = [file, column, *own, *rest]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def named_numbers(option: str, words: list[str] | None, data: "pd.DataFrame") -> dict[str, float]:
    """Repeated ``COLUMN=NUMBER`` options, by the file's spelling of each column."""
    from neural_extremes.io.table import find_column

    numbers = {}
    for word in words or []:
        name, _, number = word.rpartition("=")
        try:
            value = float(number)
        except ValueError:
            name = ""
        if not name:
            raise InputError(f"Write {option} as COLUMN=NUMBER, not {word!r}.")
        numbers[find_column(name, data.columns)] = value
    return numbers
