"""Simulations as a table."""

import numpy as np
import pandas as pd

from neural_extremes.neural.network import DrawShapes
from neural_extremes.simulators.base import Groups, Simulation, members_of


def simulation_table(simulation: Simulation) -> pd.DataFrame:
    """A row per replicate: its data set, its values and the scalar truths behind it."""
    count, size = simulation.data.shape[:2]
    values = simulation.data.reshape(count * size, -1)
    single = not DrawShapes.of(simulation).variables
    names = ["value"] if single else [f"value_{k + 1}" for k in range(values.shape[1])]
    table = pd.DataFrame(values, columns=names)
    table.insert(0, "data_set", np.repeat(np.arange(1, count + 1), size))
    rows: np.ndarray | slice = np.repeat(np.arange(count), size)
    if isinstance(simulation, Groups):
        table, rows = table[members_of(simulation.data).ravel()].copy(), slice(None)
    for name, truth in simulation.targets.items():
        if truth.ndim == 1:
            table[f"true_{name}"] = truth[rows]
    return table
