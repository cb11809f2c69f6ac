"""A simulator made from a fitted regression (Richards et al. 2024, section 2.2)."""

from functools import partial

import numpy as np

from neural_extremes.core.checks import check_number
from neural_extremes.core.chunks import map_slices
from neural_extremes.core.errors import InputError
from neural_extremes.numerics.lookup import interpolate
from neural_extremes.regression.additive.result import RegressionFit
from neural_extremes.regression.additive.tails import RowTails, Tails
from neural_extremes.simulators.base import Simulation
from neural_extremes.simulators.tail import order_rarities, statistic_ranks

_CURVE_POINTS = 24


class RegressionSimulator:
    """Records like the fitted one, for estimating one ``quantile`` over all covariates.

    The prior is the fit's bootstrap. Each draw is kept whole, and makes the response a mixture of
    known distributions, so its quantile is a root and needs no simulation. A record is its 40 upper
    order statistics, drawn exactly, as the one replicate of a data set: ``(count, 1, 40)``.

    Args:
        fit: With several hundred bootstrap replicates.
        quantile: The target's probability.
        widen: How many times farther from the fit the draws are moved. The network reads the data
            that made the prior, so at 1 it counts them twice and is too sure.
        shuffled: The paper's prior instead: each row takes its threshold, scale and shape from
            random draws and rows. Its draws are all nearly alike, so there is little to learn.
        seed: For that shuffling.

    Attributes:
        observed: The fitted record itself, in the form of a data set.
    """

    sizes = (1, 1)

    def __init__(
        self,
        fit: RegressionFit,
        quantile: float,
        widen: float = 3.0,
        shuffled: bool = False,
        seed: int = 0,
    ) -> None:
        target = np.log1p(-check_number("quantile", quantile, 0.9, 1))
        if fit._replicates < 100:
            raise InputError("The prior needs at least 100 draws. Fit with a larger bootstrap.")
        factor = 1.0 if shuffled else check_number("widen", widen, above=0)
        groups = [each.widened(factor) for each in fit._mixture]
        matrices, self._size, rng = (
            fit._tails.matrices(fit._table),
            len(fit._table),
            np.random.default_rng(seed),
        )
        self._ranks = statistic_ranks(np.array(max(self._size // 10, 40)))
        self.observed = np.sort(fit._table[fit.response].to_numpy(float))[-self._ranks][None]
        rarities = np.linspace(1.5, max(np.log(self._size), -target) + 7, _CURVE_POINTS)

        def mixed(tails: Tails, count: int) -> RowTails:
            draws = tails.rows(matrices, rng.integers(len(tails), size=50))
            picks = (
                each.ravel()[rng.integers(each.size, size=(count, self._size))]
                for each in (draws.threshold, draws.scale, draws.shape)
            )
            return RowTails(
                next(picks), next(picks), next(picks), draws.share[:1].repeat(count, 0), draws.body
            )

        def curves(tails: Tails, part: slice) -> list[np.ndarray]:
            """Each draw's quantile function, at levels that a typical row and the rarest span."""
            rows = mixed(tails, part.stop - part.start) if shuffled else tails.rows(matrices, part)
            low, high = rows.overall_level(-rarities[0]), rows.overall_level(-rarities[-1])
            spacing = np.median(rows.scale, axis=1)
            levels = low[:, None] + spacing[:, None] * np.expm1(
                np.log1p((high - low) / spacing)[:, None] * np.linspace(0, 1, _CURVE_POINTS)
            )
            return [
                levels,
                -np.stack([rows.overall_log_survival(level) for level in levels.T], 1),
                rows.overall_level(target),
            ]

        pieces = [map_slices(partial(curves, each), len(each), self._size) for each in groups]
        self._levels, self._rarities, self._targets = map(np.concatenate, zip(*pieces, strict=True))

    def sample(self, count: int, size: int, rng: np.random.Generator) -> Simulation:
        draws = rng.integers(len(self._targets), size=count)
        rarity = order_rarities(self._ranks, self._size, count, rng)
        return Simulation(
            interpolate(rarity, self._rarities[draws], self._levels[draws])[:, None],
            {"quantile": self._targets[draws]},
        )
