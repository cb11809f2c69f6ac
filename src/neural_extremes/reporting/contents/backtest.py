"""The report of a backtest."""

from functools import partial

from neural_extremes.reporting import plot
from neural_extremes.reporting.contents.base import (
    Contents,
    Plot,
    ReportRequest,
    contents,
    in_words,
    said,
    title_of,
)
from neural_extremes.univariate.backtest.result import Backtest


@contents.register
def _(result: Backtest, question: ReportRequest) -> Contents:
    best = int(result.loss.value.iloc[:, -1].argmin())
    answer = (
        f"At {result.return_periods[-1]:,.10g} years, {result.methods[best]} had the least loss"
    )
    if best:
        ratio = in_words(result.relative_loss, (best, -1), f"times that of {result.methods[0]}")
        answer += f": {ratio}"
    passed = in_words(result.passed, (best, -1), "times as often as promised")
    answer += f". Its level was passed {passed}."
    plots: list[Plot] = [
        (
            "The quantile loss of the years that were not fitted. Where an interval holds 1, these "
            "records cannot tell the method from the reference.",
            partial(plot.backtest, result),
        ),
        (
            "How often each level was passed in those years. Above 1, the levels were too mild.",
            partial(plot.backtest, result, score="passed"),
        ),
    ]
    settings = {name: getattr(result, name) for name in ("split", "years", "repeats", "confidence")}
    scores = result.to_frame().rename(columns=lambda name: name.replace("_", " "))
    tables = {
        f"The {period:,.10g}-year level": scores.xs(period, level="return_period").rename_axis(None)
        for period in result.return_periods
    }
    return Contents(title_of(result), answer, tables, plots, settings, **said(result))
