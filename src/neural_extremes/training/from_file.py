"""The simulator of ``experiment=from_file``: a user's file, fitted and turned into a prior."""

from typing import Any

from neural_extremes.io.table import read_table
from neural_extremes.regression.additive.fit import fit_regression
from neural_extremes.regression.additive.simulator import RegressionSimulator


def simulator(
    file: str,
    response: str,
    quantile: float,
    widen: float,
    shuffled: bool,
    regression: dict[str, Any],
) -> RegressionSimulator:
    """``regression`` holds arguments of ``fit_regression``."""
    table = read_table(file)
    fit = fit_regression(table.checked(), table.column(response), **regression)
    return RegressionSimulator(fit, quantile, widen, shuffled)
