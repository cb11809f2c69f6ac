"""The study of a copula estimator, beside the censored pseudo-likelihood."""

from typing import Any

import numpy as np

from neural_extremes.assessment.study import Answers, Method, Study
from neural_extremes.core.chunks import map_rows
from neural_extremes.core.estimate import Estimate
from neural_extremes.multivariate.copulas.posterior import (
    LikelihoodAnswers,
    PosteriorAnswers,
    implied,
)
from neural_extremes.neural.estimator import Estimator
from neural_extremes.numerics.ranks import CensoredPairs, pair_ranks
from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.pairs import FAMILIES


def copula_study(estimator: Estimator, simulator: Any) -> Study:
    family = estimator.architecture["family"]
    names = list(FAMILIES[family].ranges)
    measure = "eta" if family in ("gaussian", "inverted_logistic") else "chi"
    quantities = {name: name for name in [*names, measure]} | {
        "log_joint_1e-3": np.log([[1e-3, 1e-3]])
    }

    def truth(simulation: Simulation) -> dict[str, np.ndarray]:
        parameters = np.column_stack([simulation.targets[name] for name in names])
        return {
            name: implied(family, parameters, quantity).ravel()
            for name, quantity in quantities.items()
        }

    def method(neural: bool) -> Method:
        def answer(simulation: Simulation, confidence: float) -> Answers:
            def fit(data: np.ndarray, context: np.ndarray) -> list[np.ndarray]:
                pairs = CensoredPairs.of(*pair_ranks(data), context[:, 0])
                answers = (
                    PosteriorAnswers.fit(family, pairs, estimator, confidence)
                    if neural
                    else LikelihoodAnswers.fit(family, pairs, confidence)
                )
                return [
                    np.column_stack([answers.value(each), *answers.bounds(each)])
                    for each in quantities.values()
                ]

            # In order of censoring, so that each piece is padded little.
            order = np.argsort(simulation.context[:, 0])
            results = map_rows(fit, simulation.data[order], simulation.context[order])
            columns = (result[order.argsort()].T for result in results)
            return Answers(
                {
                    name: Estimate(c[0], c[1], c[2], confidence)
                    for name, c in zip(quantities, columns, strict=True)
                }
            )

        return answer

    return Study(truth, {"neural": method(True), "mle": method(False)})
