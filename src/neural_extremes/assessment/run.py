"""Measure an estimator on fresh simulations."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import torch

from neural_extremes.assessment.result import Assessment
from neural_extremes.assessment.study import Answers, Method, Study, study_for
from neural_extremes.core.checks import check_confidence, check_count
from neural_extremes.core.errors import InputError
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import interval_probabilities
from neural_extremes.core.storage import PathLike
from neural_extremes.neural.checkpoint import load_estimator
from neural_extremes.neural.estimator import Estimator
from neural_extremes.neural.losses import Loss
from neural_extremes.neural.network import DrawShapes
from neural_extremes.simulators.base import Simulation, Simulator, Stream, draw, size_range


def assess(
    estimator: Estimator | PathLike,
    simulator: Simulator,
    *,
    sizes: Sequence[int] | None = None,
    count: int = 2000,
    confidence: float | None = None,
    seed: int = 0,
    baselines: Mapping[str, Callable[[np.ndarray], Mapping[str, Any]]] | None = None,
) -> Assessment:
    """Risk, bias, coverage and width on simulations that no training run has seen.

    Every estimator is compared with the best constant. The shipped kinds are also compared with
    maximum likelihood, and the GPD with its exact posterior.

    Args:
        estimator: Or the path of its checkpoint.
        simulator: Its prior need not be the one that the estimator was trained with.
        sizes: Sample sizes; by default three that span the simulator's range.
        count: Data sets of each size.
        confidence: 0.95, or that of the interval score if it was trained with one.
        seed: For the simulations.
        baselines: Your own methods, by name. Each maps a batch of data to estimates by target,
            as arrays or as ``Estimate`` objects.
    """
    estimator = estimator if isinstance(estimator, Estimator) else load_estimator(estimator)
    confidence = estimator.confidence if confidence is None else check_confidence(confidence)
    count, seed = check_count("count", count, least=10), check_count("seed", seed)
    if sizes is None:
        sizes = np.unique(np.geomspace(*size_range(simulator), 3).round().astype(int)).tolist()
    study, loss = study_for(estimator, simulator), estimator.loss.point
    methods = {**study.methods, **{name: _method(own) for name, own in (baselines or {}).items()}}

    rows, simulator = [], study.simulator or simulator
    for size in np.atleast_1d(sizes).tolist():
        size = check_count("Each size", size, least=1)
        simulation, other = (
            draw(simulator, count, size, seed, Stream.ASSESSMENT, size, k) for k in (1, 2)
        )
        if DrawShapes.of(simulation) != estimator.network.layout:
            raise InputError(
                f"The simulator gives {DrawShapes.of(simulation)}, but the estimator was trained for "
                f"{estimator.network.layout}. Use the model that it was trained with."
            )
        truth = study.truth(simulation)
        answers = {name: method(simulation, confidence) for name, method in methods.items()}
        answers["constant"] = _best_constant(study.truth(other), loss, count, confidence)
        for group, chosen in _groups(study, truth):
            rows += [
                {"size": size, "group": group, "quantity": quantity, "method": method}
                | _score(answer, quantity, true, chosen, loss)
                for quantity, true in truth.items()
                for method, answer in answers.items()
                if quantity in answer.estimates
            ]
    return Assessment(loss.name, confidence, pd.DataFrame(rows))


def _method(function: Callable[[np.ndarray], Mapping[str, Any]]) -> Method:
    def method(simulation: Simulation, _: float) -> Answers:
        return Answers(
            {
                name: value
                if isinstance(value, Estimate)
                else Estimate(np.asarray(value), None, None)
                for name, value in function(simulation.data).items()
            }
        )

    return method


def _losses(loss: Loss, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return loss(torch.tensor(estimate)[..., None], torch.tensor(truth)[..., None])[..., 0].numpy()


def _best_constant(
    prior: Mapping[str, np.ndarray], loss: Loss, count: int, confidence: float
) -> Answers:
    """The value with the least risk on separate draws from the prior, and the prior's interval."""
    estimates = {}
    for name, draws in prior.items():
        candidates = np.append(np.quantile(draws, np.linspace(0, 1, 201)), draws.mean())
        best = candidates[_losses(loss, candidates[:, None], draws).mean(axis=1).argmin()]
        lower, upper = np.quantile(draws, interval_probabilities(confidence)[1:])
        estimates[name] = Estimate(
            np.full(count, best), np.full(count, lower), np.full(count, upper)
        )
    return Answers(estimates)


def _groups(study: Study, truth: Mapping[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
    by = study.by or next(iter(truth))
    yield "all", np.ones(len(truth[by]), bool)
    edges = np.array(study.edges or np.unique(np.quantile(truth[by], [0.25, 0.5, 0.75])))
    names = [f"{low:.3g} <= {by} < {high:.3g}" for low, high in pairwise([-np.inf, *edges, np.inf])]
    bins = np.searchsorted(edges, truth[by], side="right")
    for k in np.unique(bins):
        yield names[k].removeprefix("-inf <= ").removesuffix(" < inf"), bins == k


def _score(
    answers: Answers, quantity: str, truth: np.ndarray, chosen: np.ndarray, loss: Loss
) -> dict[str, float]:
    estimate = answers.estimates[quantity]
    used = chosen & np.isfinite(estimate.value)
    score = {
        "count": chosen.sum(),
        "flagged": 0 if answers.flagged is None else answers.flagged[chosen].sum(),
        "failed": chosen.sum() - used.sum(),
    } | dict.fromkeys(["risk", "bias", "coverage", "width"], np.nan)
    if used.any():
        value, truth = estimate.value[used], truth[used]
        score |= {"risk": _losses(loss, value, truth).mean(), "bias": (value - truth).mean()}
        if estimate.lower is not None:
            lower, upper = estimate.lower[used], estimate.upper[used]
            score["coverage"] = ((lower <= truth) & (truth <= upper)).mean()
            score["width"] = np.median(upper - lower)
    return score
