"""Adds what each command prints for ``--help`` to the page commands.md."""

import typer

from neural_extremes.cli.app import app as program

WIDTH = 92


def add_help(app, page: str, source: list[str]) -> None:
    if page != "commands":
        return
    group = typer.main.get_command(program)
    parent = group.context_class(group, info_name="neural-extremes", terminal_width=WIDTH)
    for name, command in group.commands.items():
        text = command.get_help(command.context_class(command, parent, name))
        source[0] += f"\n## {name}\n\n````text\n{text}\n````\n"


def setup(app) -> None:
    app.connect("source-read", add_help)
