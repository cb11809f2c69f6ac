"""Studies of the GPD, GEV and threshold-free estimators.

Levels are assessed in logs, as heights above the threshold (GPD), above the true median (GEV), or
above the sample median (no threshold), so that errors have no unit.
"""

from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from neural_extremes.assessment.study import Answers, Study
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import interval_probabilities
from neural_extremes.distributions.standard import standard_level
from neural_extremes.neural.estimator import Estimator
from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.gev import GEVSimulator
from neural_extremes.simulators.gpd import GPDSimulator, Rounding
from neural_extremes.simulators.tail import target_ranks
from neural_extremes.univariate.fitter import Fitter
from neural_extremes.univariate.gpd.quadrature import posterior_quantiles

_SHAPE_EDGES = (-0.5, -0.3, -0.1, 0.1, 0.3, 0.7)
_GPD_LEVELS = {"log_level_1e-3": np.log(1e3), "log_level_1e-7": np.log(1e7)}
_GEV_LEVELS = {
    "log_level_100": -np.log(-np.log1p(-1e-2)),
    "log_level_10000": -np.log(-np.log1p(-1e-4)),
}
_GEV_MEDIAN = -np.log(np.log(2))


def _log_height(height: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(height, 0))


def _estimate(values: np.ndarray, confidence: float) -> Estimate:
    return Estimate(values[0], values[1], values[2], confidence)


def _parametric_study(
    model: str, estimator: Estimator, simulator: Any, levels: dict[str, float]
) -> Study:
    rarities = np.array([list(levels.values())])

    def true_level(simulation: Simulation, rarity: Any) -> np.ndarray:
        targets = {name: value[:, None] for name, value in simulation.targets.items()}
        return targets.get("location", 0) + np.exp(targets["log_scale"]) * standard_level(
            rarity, targets["shape"]
        )

    def base(simulation: Simulation) -> np.ndarray:
        return true_level(simulation, _GEV_MEDIAN if model == "gev" else 0.0)

    def truth(simulation: Simulation) -> dict[str, np.ndarray]:
        heights = _log_height(true_level(simulation, rarities) - base(simulation))
        parameters = {name: simulation.targets[name] for name in ("shape", "log_scale")}
        return parameters | dict(zip(levels, heights.T, strict=True))

    def method(neural: bool) -> Callable[[Simulation, float], Answers]:
        def answer(simulation: Simulation, confidence: float) -> Answers:
            fitter, none = Fitter(model, estimator), np.zeros(len(simulation.data))
            if neural:
                outcome = fitter.neural(simulation.data, simulation.context[:, 0], none, none)
            else:
                outcome = fitter.likelihood(simulation.data)
            curves, at = outcome.curves, interval_probabilities(confidence)
            heights = _log_height(curves.levels(rarities + none[:, None], at) - base(simulation))
            values = {
                "shape": curves.parameter("shape", at),
                "log_scale": np.log(curves.parameter("scale", at)),
                **dict(zip(levels, np.moveaxis(heights, -1, 0), strict=True)),
            }
            estimates = {name: _estimate(value, confidence) for name, value in values.items()}
            return Answers(estimates, outcome.out_of_reach)

        return answer

    # The baselines take values as exact, so rounding would flatter the network.
    rounds = isinstance(simulator, GPDSimulator | GEVSimulator)
    exact = replace(simulator, rounding=Rounding()) if rounds else None
    return Study(
        truth, {"neural": method(True), "mle": method(False)}, "shape", _SHAPE_EDGES, exact
    )


def gpd_study(estimator: Estimator, simulator: Any) -> Study:
    study = _parametric_study("gpd", estimator, simulator, _GPD_LEVELS)

    def quantities(scale: np.ndarray, shape: np.ndarray) -> list[np.ndarray]:
        levels = [np.log(scale * standard_level(rarity, shape)) for rarity in _GPD_LEVELS.values()]
        return [shape, np.log(scale), *levels]

    def exact(simulation: Simulation, confidence: float) -> Answers:
        at = interval_probabilities(confidence)
        values = posterior_quantiles(simulation.data, simulator.shape, quantities, at)
        names = ["shape", "log_scale", *_GPD_LEVELS]
        return Answers(
            {
                name: _estimate(value.T, confidence)
                for name, value in zip(names, values, strict=True)
            }
        )

    known_prior = hasattr(getattr(simulator, "shape", None), "density")
    return replace(study, methods={**study.methods, "posterior": exact}) if known_prior else study


def gev_study(estimator: Estimator, simulator: Any) -> Study:
    return _parametric_study("gev", estimator, simulator, _GEV_LEVELS)


def tail_study(estimator: Estimator, simulator: Any) -> Study:
    """A likelihood needs more than 40 order statistics: ``benchmarks/tail.py`` has that match."""
    ranks = target_ranks(np.array(10))
    levels = {
        f"log_level_{times}n": int(np.isclose(ranks, 1 / times).argmax()) for times in (10, 1000)
    }

    def heights(level: np.ndarray, simulation: Simulation) -> np.ndarray:
        return _log_height(level - simulation.data[:, -1:])

    def truth(simulation: Simulation) -> dict[str, np.ndarray]:
        true = heights(simulation.targets["level"], simulation)
        return {"shape": simulation.targets["shape"]} | {
            name: true[:, k] for name, k in levels.items()
        }

    def neural(simulation: Simulation, confidence: float) -> Answers:
        estimates = estimator._estimates(simulation.data, simulation.context, confidence)
        level = estimates["level"].map(lambda level: heights(level, simulation))
        columns = {name: level.map(itemgetter((slice(None), k))) for name, k in levels.items()}
        return Answers({"shape": estimates["shape"], **columns})

    return Study(truth, {"neural": neural}, "shape", _SHAPE_EDGES)
