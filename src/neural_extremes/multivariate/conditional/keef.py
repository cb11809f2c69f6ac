"""The constraints of Keef, Papastathopoulos and Tawn (2013), on Laplace margins.

For the smallest and for the largest of the residuals z, of ``y - x`` and of ``y + x``, and for
every ``t >= max(10, largest x)``:  ``-t + (y + x)  <=  alpha t + t ** beta z  <=  t + (y - x)``.

The middle rises with alpha at every such t. So although the feasible set is not convex, at each
beta it is an interval of alpha, whose ends bisection finds.
"""

from functools import cached_property

import numpy as np

from neural_extremes.multivariate.conditional.pair_moments import Pairs

_TOLERANCE = 1e-9
#: They place an end of alpha's interval to 5e-7.
_BISECTIONS = 22


class KeefConstraints:
    """The feasible set of (alpha, beta) for each of a batch of pairs."""

    def __init__(self, pairs: Pairs) -> None:
        self.pairs = pairs

    @cached_property
    def _data(self) -> tuple[np.ndarray, np.ndarray]:
        """x and y, each gap filled with a present value, which leaves their extremes alone."""
        present = self.pairs.present > 0
        source = np.where(present, np.arange(present.shape[1]), present.argmax(axis=1)[:, None])
        x = np.repeat(self.pairs.x, self.pairs.width, axis=0)
        return np.take_along_axis(x, source, 1), np.take_along_axis(self.pairs.y, source, 1)

    @cached_property
    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The least t, and the two extremes of ``side * y - x`` for side 1 and -1."""
        x, y = self._data
        extremes = np.array([_extremes(side * y - x) for side in (1, -1)])
        return np.maximum(x.max(axis=1), 10), extremes

    def project(
        self, alpha: np.ndarray, beta: np.ndarray, pairs: np.ndarray, movable: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The feasible alpha nearest each given one, and by how much even that fails.

        Args:
            alpha: ``(problems,)``.
            beta: ``(problems,)``.
            pairs: Those that share each alpha, ``(problems, members)``.
            movable: False only to measure the failure.
        """
        x, y = (each[pairs] for each in self._data)
        shrink = x ** -beta[:, None, None]
        v = x * shrink
        w = y * shrink
        start = self._limits[0][pairs]
        # The lower constraint is the upper one for -y.
        limits = self._limits[1][:, :, pairs]
        upper, lower = (
            _slack(side * alpha, beta, v, side * w, start, limit)
            for side, limit in zip((1, -1), limits, strict=True)
        )
        shortfall = -np.minimum(upper, lower)
        rows = np.flatnonzero(shortfall > _TOLERANCE)
        if movable and len(rows):
            side = np.where(upper[rows] < lower[rows], 1.0, -1.0)
            own, other = np.where(side[:, None] > 0, limits[:, :, rows], limits[::-1, :, rows])
            beta, v, w, start = (each[rows] for each in (beta, v, w, start))
            w = side[:, None, None] * w
            low = np.full(len(rows), -1.0)
            high = side * alpha[rows]
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                holds = _slack(middle, beta, v, w, start, own) >= -_TOLERANCE
                low = np.where(holds, middle, low)
                high = np.where(holds, high, middle)
            alpha = alpha.copy()
            alpha[rows] = side * low
            shortfall[rows] = -np.minimum(
                _slack(low, beta, v, w, start, own), _slack(-low, beta, v, -w, start, other)
            )
        return alpha, np.maximum(shortfall - 10 * _TOLERANCE, 0)


def _extremes(values: np.ndarray) -> np.ndarray:
    return np.stack([values.min(axis=-1), values.max(axis=-1)])


def _slack(
    alpha: np.ndarray,
    beta: np.ndarray,
    v: np.ndarray,
    w: np.ndarray,
    start: np.ndarray,
    limit: np.ndarray,
) -> np.ndarray:
    """The least of ``(1 - alpha) t - t ** beta z + limit`` over t, both extremes and members."""
    z = _extremes(w - alpha[:, None, None] * v)
    gap = np.maximum(1 - alpha, 1e-13)[:, None]
    beta = beta[:, None]
    # Its one turning point is a minimum, and exists where beta z > 0.
    turn = np.log(np.maximum(beta * z, 1e-300) / gap) / (1 - beta)
    log_t = np.clip(turn, np.log(start), 200)
    return np.arcsinh(gap * np.exp(log_t) - np.exp(beta * log_t) * z + limit).min(axis=(0, 2))
