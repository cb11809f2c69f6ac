"""``python -m neural_extremes`` is the ``neural-extremes`` command."""

from neural_extremes.cli import main

main()
