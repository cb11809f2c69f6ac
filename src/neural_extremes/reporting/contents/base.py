"""What a report is made of. Each kind of fit registers its own contents."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_numbers
from neural_extremes.core.errors import InputError
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.numerals import bounds, with_interval
from neural_extremes.core.status import Severity
from neural_extremes.series.batch_result import Reported

#: A caption, and what draws on ``ax=``.
Plot = tuple[str, Callable[..., Any]]
QQ = "If the model is right, most points lie within the band."


@dataclass(frozen=True)
class Question:
    return_period: Any
    above: Mapping[Any, float] | None
    below: Mapping[Any, float] | None
    options: Mapping[str, Any]

    @property
    def periods(self) -> np.ndarray:
        return np.unique(
            check_numbers(
                "The return period",
                [10, 100] if self.return_period is None else self.return_period,
                above=0,
            )
        )


@dataclass(frozen=True)
class Contents:
    title: str
    answer: str
    tables: Mapping[str, pd.DataFrame]
    plots: Sequence[Plot]
    settings: Mapping[str, Any]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()


def in_words(estimate: Estimate, position: Any = (), unit: str = "") -> str:
    text = with_interval(bounds(estimate, position), 3, "{}|{}|{}")
    value, *ends = text.split("|")
    interval = (
        f", with a {estimate.confidence * 100:g}% interval from {ends[0]} to {ends[1]}"
        if ends
        else ""
    )
    return f"{value} {unit}".strip() + interval


def said(fit: Reported) -> dict[str, Sequence[str]]:
    findings, labels = fit._findings, fit._labels
    doubts = (
        findings.sentences(0, Severity.NOTICE)
        if labels.single
        else findings.summary(labels.describe, Severity.NOTICE)
    )
    return {"warnings": doubts, "notes": fit.notes}


def title_of(fit: Any) -> str:
    return repr(fit).partition("\n")[0]


def range_of(values: np.ndarray) -> str:
    found = values[np.isfinite(values)]
    if not len(found):
        return f"could be estimated for none of {values.size:,} series"
    return (
        f"ranges from {found.min():.3g} to {found.max():.3g} over {len(found):,} of "
        f"{values.size:,} series"
    )


@singledispatch
def contents(fit: Any, question: Question) -> Contents:
    raise InputError(f"report takes a fit of this package, not a {type(fit).__name__}.")
