"""The report of a conditional fit."""

from functools import partial

import numpy as np

from neural_extremes.core.columns import positions
from neural_extremes.multivariate.conditional.functionals import GivenExtreme
from neural_extremes.multivariate.conditional.result import ConditionalFit
from neural_extremes.reporting import plot
from neural_extremes.reporting.contents.base import (
    Contents,
    Plot,
    ReportRequest,
    contents,
    in_words,
    title_of,
)


@contents.register
def _(fit: ConditionalFit, question: ReportRequest) -> Contents:
    alpha = fit.parameters["alpha"].value.dropna().sort_values(ascending=False)
    own = fit._settings
    if question.above or question.below:
        chance = fit.probability(question.above, question.below, **question.options)
        limits = [
            f"{name} is {side} {level:g}"
            for side in ("above", "below")
            for name, level in (getattr(question, side) or {}).items()
        ]
        at = question.options.get("at")
        where = "" if at is None else f" at the covariates {at}"
        answer = f"The chance that {' and '.join(limits)} in one {fit._event}{where} is "
        answer += f"less than {chance.value:.2g}." if chance.is_bound else f"{in_words(chance)}."
        if (period := fit._period(chance, at)) is not None:
            at_least = f", and at least {period.lower:.3g}" if period.upper == np.inf else ""
            answer += f" Its return period is {in_words(period, unit='years')}{at_least}."
    else:
        given, other = alpha.index[0]
        quantile = max(0.99, own.dependence_quantile.max())
        pair = fit._inference(
            np.unique(positions(fit.variables, [given, other])), fit._site(given), False, 100_000
        )
        chance = pair.probability(partial(GivenExtreme(np.log1p(-quantile)).at_least, 1), [])
        answer = (
            f"When {given} passes its {quantile:g} quantile, the chance that {other} does too is "
            f"{in_words(chance)}."
        )
    plots: list[Plot] = []
    for given, other in alpha.index[:2]:
        plots.append(
            (
                f"Residuals of {other} given {given}. They should not drift.",
                partial(plot.residuals, fit, given, other),
            )
        )
        plots.append(
            (
                f"Simulated and observed {other}, given {given}.",
                partial(plot.simulated_over_observed, fit, given, other),
            )
        )
    names = ("margins", "known_margins", "residuals")
    settings = {name: getattr(own, name) for name in names} | {
        name: ", ".join(map(str, np.unique(getattr(own, name))))
        for name in ("margin_quantile", "dependence_quantile")
    }
    settings |= {
        "method": fit.method,
        "bootstrap": fit._bootstrap.replicates,
        "seed": fit._bootstrap.seed,
        "confidence": fit.confidence,
    }
    table = fit.to_frame(intervals=fit._quick_bootstrap)
    return Contents(
        title_of(fit), answer, {"Parameters": table}, plots, settings, fit.notes, chance.notes
    )
