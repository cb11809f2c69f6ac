"""Where the truth lies within each posterior (Talts et al. 2018, simulation-based calibration).

If the posteriors are right, the share of one that lies below its truth is uniform. So is the
share that has a higher density than the truth, which tests the joint regions.
"""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from neural_extremes.core.isolation import to_device
from neural_extremes.neural.estimator import Estimator
from neural_extremes.neural.losses import Density
from neural_extremes.neural.noise import keyed_uniforms
from neural_extremes.simulators.base import Simulation

#: The column of ranks that concerns all targets together.
JOINT = "(joint)"
REGIONS = (0.5, 0.8, 0.95)
_DRAWS = 199


def ranks(estimator: Estimator, simulation: Simulation, rng: np.random.Generator) -> pd.DataFrame:
    """A row per truth and a column per target, and for a density one more, ``JOINT``.

    A truth is known only to lie between two draws, or two trained quantiles. Its rank is drawn
    evenly from that stretch, which keeps right ranks exactly uniform.
    """
    layout, loss = estimator.network.layout, estimator.loss
    truth = layout.join(simulation.targets)[..., None]
    if isinstance(loss, Density):
        keys = rng.integers(2**63, size=len(truth), dtype=np.uint64)
        columns, edges = [*layout.labels, JOINT], np.linspace(0, 1, _DRAWS + 2)
        cost = _DRAWS * truth.shape[1] * loss.components // 4

        def passed(prediction: Any, true: Tensor, rows: slice) -> Tensor:
            draws = prediction.draws(keyed_uniforms(keys[rows], true.shape[1] + 1, _DRAWS, 0))
            denser = prediction.log_density(draws) > prediction.log_density(true)
            return torch.cat([draws < true, denser[:, None]], 1)
    else:
        columns, edges, cost = layout.labels, np.array([0, *(loss.probabilities or ()), 1]), 0

        def passed(prediction: Any, true: Tensor, rows: slice) -> Tensor:
            return prediction.values < true

    def read(prediction: Any, rows: slice) -> list[Tensor]:
        return [passed(prediction, to_device(truth[rows], estimator.device), rows).sum(2)]

    places = estimator._map(read, simulation.data, simulation.context, cost)[0].astype(int)
    return pd.DataFrame(rng.uniform(edges[places], edges[places + 1]), columns=columns)


def log_scores(estimator: Estimator, simulation: Simulation) -> np.ndarray:
    """The log of the joint posterior density at each truth."""
    truth = estimator.network.layout.join(simulation.targets)[..., None]

    def read(prediction: Any, rows: slice) -> list[Tensor]:
        return [prediction.log_density(to_device(truth[rows], estimator.device))[:, 0]]

    return estimator._map(read, simulation.data, simulation.context)[0]
