"""The command line: arguments in, tables out."""

from neural_extremes.cli.app import main

__all__ = ["main"]
