"""The options that several commands share."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from neural_extremes.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Sampling(StrEnum):
    AUTO = "auto"
    REGULAR = "regular"
    EVENTS = "events"


class Tail(StrEnum):
    UPPER = "upper"
    LOWER = "lower"


SAMPLING_HELP = "regular: readings, whose gaps were not observed. events: all the span was."
AsSampling = Annotated[Sampling, typer.Option("--sampling", help=SAMPLING_HELP)]


PerYear = Annotated[float | None, typer.Option(help="Rows a year, if the file has no times.")]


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


Report = Annotated[str | None, typer.Option(help="Also write the result as one HTML page.")]


Decluster = Annotated[
    str, typer.Option(help="auto, yes, no, a duration such as 48h, or a number of rows.")
]


def decluster_of(text: str) -> bool | int | str:
    """What ``--decluster`` says, as the argument of a fit."""
    words = {"yes": True, "true": True, "no": False, "false": False, "none": False}
    return int(text) if text.isdecimal() else words.get(text.lower(), text)


def named_numbers(option: str, words: list[str] | None, data: "pd.DataFrame") -> dict[str, float]:
    """Repeated ``COLUMN=NUMBER`` options, by the file's spelling of each column."""

    from neural_extremes.core.columns import find_column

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
