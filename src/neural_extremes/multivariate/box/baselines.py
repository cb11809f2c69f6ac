"""The study of the box network, beside the likelihood fit of Ledford and Tawn (1996)."""

from typing import Any

import numpy as np

from neural_extremes.assessment.study import Answers, Study, plain_study
from neural_extremes.core.estimate import Estimate
from neural_extremes.neural.estimator import Estimator
from neural_extremes.simulators.base import Simulation

#: The likelihood's threshold is the last step that leaves so many rows inside.
_ROWS_FITTED = 100


def _constant_rate(simulation: Simulation, _: float) -> Answers:
    """Past a threshold, rows leave the box at a constant rate, which is fitted to the counts."""
    counts, marginal, _others, progress = np.moveaxis(simulation.data, -1, 0)
    length = simulation.context[:, 1]
    usable = (counts >= _ROWS_FITTED) & (progress <= length[:, None])
    start = np.clip(usable.sum(axis=1) - 1, 0, counts.shape[1] - 2)
    at_start = np.arange(len(counts)), start
    fitted = np.arange(counts.shape[1] - 1) >= start[:, None]
    exposure = (np.diff(progress) * (counts[:, 1:] + counts[:, :-1]) / 2 * fitted).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = (counts[at_start] - counts[:, -1]) / exposure
        share = np.log(counts[at_start] / marginal[at_start])
    log_share = np.minimum(share - (rate - 1) * (length - progress[at_start]), 0)
    return Answers({"log_share": Estimate(log_share, None, None)})


def box_study(estimator: Estimator, simulator: Any) -> Study:
    plain = plain_study(estimator, simulator)
    methods = {**plain.methods, "mle": _constant_rate}
    return Study(plain.truth, methods, "log_share", (-20.0, -6.0, -3.0, -1.0))
