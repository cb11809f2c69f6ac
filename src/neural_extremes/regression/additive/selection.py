"""The choice of terms by BIC."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from neural_extremes.core.errors import InputError
from neural_extremes.regression.additive.stages import Stage
from neural_extremes.terms.bases import Smooth
from neural_extremes.terms.design import CovariateTerm, Design

#: With this many rows, the BIC is the AIC to the nearest whole number.
_ROWS_FOR_AIC = 7
#: A simpler design is refitted if its approximate change in the criterion is below this.
_WORTH_TRYING = 3
#: Near ties go to the simpler design: a term is kept, or added, only for these gains.
_GAIN_TO_KEEP = 1
_GAIN_TO_ADD = 2


def eliminate_backward(fit: Callable[[Design], Stage], design: Design) -> Stage:
    """Drop or straighten the least useful term for as long as the criterion allows."""
    stage = fit(design)
    while True:
        # The approximate change picks what to try, and a refit decides.
        for change, rows, simpler in sorted(_simplifications(stage), key=lambda each: each[0]):
            if change < _WORTH_TRYING:
                trial = fit(simpler)
                if trial.fit.bic(rows) < stage.fit.bic(rows) + _GAIN_TO_KEEP:
                    stage = trial
                    break
        else:
            return stage


def _simplifications(stage: Stage) -> Iterator[tuple[float, int, Design]]:
    """Each design one step simpler, after its approximate change in the BIC of so many rows.

    A smooth is straightened by the AIC. A line that should bend does its harm at the covariate's
    ends, which are the rows that set a rare quantile.
    """
    design = stage.designs[0]
    for place, term in enumerate(design.terms):
        own = np.flatnonzero(design.owners == place)
        before, after = design.terms[:place], design.terms[place + 1 :]
        yield stage.fit.bic_without(own, stage.rows), stage.rows, Design(before + after)
        if isinstance(term.basis, Smooth):
            bends = own[1 : len(term.basis.penalised)]
            straighter = Design((*before, term.straightened(), *after))
            yield stage.fit.bic_without(bends, _ROWS_FOR_AIC), _ROWS_FOR_AIC, straighter


def select_forward(
    fit: Callable[[Design], Stage], stage: Stage, candidates: Sequence[CovariateTerm]
) -> Stage:
    """Add straightened terms to the shape, which the data seldom let vary."""
    while True:
        held = stage.designs[1].terms
        trials = []
        for term in candidates:
            if all(term.column != each.column for each in held):
                with suppress(InputError):  # Too few exceedances for one more term.
                    trials.append(fit(Design((*held, term.straightened()))))
        best = min(trials, key=lambda trial: trial.bic, default=stage)
        if best.bic > stage.bic - _GAIN_TO_ADD:
            return stage
        stage = best
