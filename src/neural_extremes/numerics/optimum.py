"""What an iterative search for a batch of maxima returns."""

from typing import NamedTuple

import numpy as np


class Optimum(NamedTuple):
    """Where each problem of a batch stopped.

    Attributes:
        point: ``(problems, dimensions)``.
        value: The objective there, ``(problems,)``.
        converged: False where the search ran out of steps, or found no finite value.
    """

    point: np.ndarray
    value: np.ndarray
    converged: np.ndarray
