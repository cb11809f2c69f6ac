"""The result of ``fit_binned``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from neural_extremes.core.checks import check_choice, check_count, check_number, check_numbers
from neural_extremes.core.chunks import map_arrays, map_slices
from neural_extremes.core.columns import as_list, positions
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.intervals import bootstrapped
from neural_extremes.core.periods import check_return_period
from neural_extremes.core.result import Result, State, side_by_side
from neural_extremes.core.status import Findings
from neural_extremes.regression.binned.bootstrap import StormBootstrap
from neural_extremes.regression.binned.contours import KINDS, Contours
from neural_extremes.regression.binned.fitting import DEPENDENCE
from neural_extremes.regression.binned.likelihood import PENALTIES
from neural_extremes.regression.binned.mixture import BinMixture
from neural_extremes.regression.binned.state import bootstrap_from_state, bootstrap_state
from neural_extremes.terms.bins import Bins

MARGIN = ("threshold", "scale", "shape", "location", "gamma_shape", "gamma_scale")
#: The law of the largest storm is taken at so many evenly spaced quantiles.
_MAXIMA = 40
#: A contour needs a period that holds this many storms.
LEAST_STORMS = 4


@dataclass(frozen=True, eq=False, repr=False)
class BinnedFit(Result):
    """Margins and dependence by bin.

    Every answer takes ``bins``: a label of ``occupancy``, a list of them, or by default all.

    Attributes:
        years: The time observed.
        confidence: That of every interval.
    """

    years: float
    confidence: float
    _findings: Findings
    _storms: pd.DataFrame
    _names: tuple[Any, ...]
    _grid: Bins
    _bootstrap: StormBootstrap
    _last_contours: dict[Any, Contours] = field(default_factory=dict, init=False)

    @property
    def variables(self) -> list[Any]:
        """The main one, then the associated ones."""
        return list(self._names)

    @property
    def occupancy(self) -> pd.Series:
        """The number of storms in each bin."""
        labels = self._grid.labels
        counts = np.bincount(self._grid.allocate(self._storms), minlength=len(labels))
        return pd.Series(counts, pd.Index(labels, name="bin"), name="storms")

    @cached_property
    def _labels(self) -> list[str]:
        return list(self.occupancy.index[self.occupancy > 0])

    @property
    def bins(self) -> list[str]:
        """The labels of those that hold storms."""
        return list(self._labels)

    @property
    def margin_parameters(self) -> Mapping[str, Estimate]:
        """The margins' parameters, as Series by (variable, bin).

        The GPD has a ``threshold``, ``scale`` and ``shape``, and the bulk a ``location``,
        ``gamma_shape`` and ``gamma_scale``.
        """
        return {name: self._parameter(name, self._index()) for name in MARGIN}

    @property
    def parameters(self) -> Mapping[str, Estimate]:
        """``alpha``, ``beta``, ``mu`` and ``sigma``, as Series by (given, variable, bin)."""
        keys = [(*pair, label) for pair in self._pairs for label in self.bins]
        index = pd.MultiIndex.from_tuples(keys, names=["given", "variable", "bin"])
        return {name: self._parameter(name, index) for name in DEPENDENCE}

    @property
    def penalties(self) -> pd.Series:
        """The weight of the roughness penalty, for each margin and each conditional model."""
        chosen = self._bootstrap.point.penalties
        return pd.Series(
            {
                label: chosen[part][0, k]
                for part, labels in self._parts.items()
                for k, label in enumerate(labels)
            }
        )

    @property
    def cross_validation(self) -> pd.DataFrame:
        """The held-out log-likelihood by penalty, less its best; a column for each choice."""
        scores = {
            label: row - row.max()
            for part, rows in self._bootstrap.point.held_out.items()
            for label, row in zip(self._parts[part], rows[0], strict=True)
        }
        return pd.DataFrame(scores, pd.Index(PENALTIES, name="penalty"))

    def return_level(
        self, return_period: Any, *, bins: Any = None, variable: Any = None
    ) -> Estimate:
        """The level that one storm passes in ``return_period`` years, on average."""
        periods = self._periods(return_period, bins, 1)
        column = self._variable(variable, 0)
        return self._estimate(
            lambda mixture: mixture.level(column, 1 / periods.ravel()), periods, bins
        )

    def maximum_quantile(
        self, quantile: Any, years: float, *, bins: Any = None, variable: Any = None
    ) -> Estimate:
        """A quantile of the largest storm in so many years. That of 1/e is the return level."""
        asked = check_numbers("The quantile", quantile, 0, 1)
        rates = -np.log(asked) / check_number("years", years, above=0)
        return self.return_level(1 / rates, bins=bins, variable=variable)

    def maximum_exceedance_probability(
        self, level: Any, years: float, *, bins: Any = None, variable: Any = None
    ) -> Estimate:
        """The chance that some storm in so many years passes ``level``."""
        levels = check_numbers("The level", level)
        column = self._variable(variable, 0)
        years = check_number("years", years, above=0)
        return self._estimate(
            lambda mixture: -np.expm1(-years * mixture.rate_above(column, levels.reshape(1, -1))),
            levels,
            bins,
        )

    def associated_quantile(
        self, quantile: Any, years: float, *, bins: Any = None, variable: Any = None
    ) -> Estimate:
        """A quantile of an associated variable, in the storm with the main one's maximum."""
        asked = check_numbers("The quantile", quantile, 0, 1)
        column = self._variable(variable, 1)
        span = self._periods(check_number("years", years, above=0), bins, 2 * LEAST_STORMS)
        rates = -np.log((np.arange(_MAXIMA) + 0.5) / _MAXIMA) / span
        answer = self._estimate(
            lambda mixture: mixture.associated(column, mixture.level(0, rates), asked.ravel()),
            asked,
            bins,
            mirrored=True,
        )
        self._say_if_floored(answer.value, column, bins)
        return answer

    def lock_point(
        self, return_period: float, *, bins: Any = None, variable: Any = None
    ) -> Estimate:
        """The main variable's return level, and an associated one's median there, as a Series."""
        periods = self._periods(
            check_number("The return period", return_period), bins, LEAST_STORMS
        )
        column = self._variable(variable, 1)
        level = self.return_level(periods, bins=bins)
        median = self._estimate(
            lambda mixture: mixture.lock_points(column, periods.ravel())[:, 0, 1:],
            periods,
            bins,
            mirrored=True,
        )
        self._say_if_floored(median.value, column, bins)
        return side_by_side([level, median], [self._names[0], self._names[column]], self.confidence)

    def contour(
        self,
        return_period: Any,
        kind: str = "direct_sampling",
        *,
        bins: Any = None,
        variable: Any = None,
        through_lock_point: bool = True,
        draws: int = 100_000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """A contour of the main variable and an associated one, a row per point.

        Further columns give the ``return_period``, number the ``piece``, and say whether the point
        is ``modelled`` or rests on resampled storms alone.

        Args:
            return_period: In years; one or a list.
            kind: ``"direct_sampling"``, ``"constant_exceedance"`` or ``"constant_density"``.
            bins: A label or a list of them; by default all.
            variable: By default the first associated one.
            through_lock_point: If False, the contour's probability is that of one storm in the
                period: beyond a tangent, in a quadrant, or outside the line.
            draws: Importance samples. The same number serves for any period.
            seed: For the draws.
        """
        periods = self._periods(return_period, bins, LEAST_STORMS).ravel()
        contours = self._contours(bins, variable, draws, seed)
        lines = contours.lines(
            check_choice("kind of contour", kind, KINDS), periods, through_lock_point
        )
        return pd.concat(
            [
                self._points(line, contours).assign(
                    return_period=years, piece=piece, modelled=contours.modelled(line)
                )
                for years, pieces in zip(periods, lines, strict=True)
                for piece, line in enumerate(pieces)
            ],
            ignore_index=True,
        )

    def contour_band(
        self,
        return_period: Any,
        kind: str = "direct_sampling",
        *,
        bins: Any = None,
        variable: Any = None,
        through_lock_point: bool = True,
        draws: int = 100_000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The ``inner`` and ``outer`` ``bound`` of :meth:`contour`, point by point.

        In the roughest bin it covers less often than ``confidence``, as the benchmarks show.
        """
        if not self._bootstrap.replicates:
            raise InputError("A band needs the bootstrap. Fit with bootstrap=100.")
        periods = self._periods(return_period, bins, LEAST_STORMS).ravel()
        contours = self._contours(bins, variable, draws, seed)
        bands = contours.bands(
            check_choice("kind of contour", kind, KINDS),
            periods,
            through_lock_point,
            self.confidence,
        )
        return pd.concat(
            [
                self._points(line, contours).assign(return_period=years, bound=bound)
                for bound, lines in zip(("inner", "outer"), bands, strict=True)
                for years, line in zip(periods, lines, strict=True)
            ],
            ignore_index=True,
        )

    def __repr__(self) -> str:
        title = (
            f"Binned model of {', '.join(map(str, self._names))}: {len(self._storms):,} storms in "
            f"{self.years:.4g} years"
        )
        table = self.occupancy.to_frame()
        for name in ("threshold", "scale", "shape"):
            table[name] = self._parameter(name, self._index()).value.loc[self._names[0]]
        return "\n".join(
            [title, table.to_string(na_rep="-", float_format="{:.4g}".format), *self.notes]
        )

    def _state(self) -> State:
        if self._bootstrap.replicates:
            self._bootstrap.run()
        return self._state_so_far()

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy takes the replicates if they have been fitted, and does not set them off.
        return self._from_state, (self._state_so_far(),)

    def _state_so_far(self) -> State:
        return {
            "years": self.years,
            "confidence": self.confidence,
            "findings": self._findings.state(),
            "storms": self._storms,
            "variables": self.variables,
            "bins": self._grid.state(),
            **bootstrap_state(self._bootstrap),
        }

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(
            state["years"],
            state["confidence"],
            Findings.from_state(state["findings"]),
            state["storms"],
            tuple(state["variables"]),
            Bins.from_state(state["bins"]),
            bootstrap_from_state(state),
        )

    @property
    def _pairs(self) -> list[tuple[Any, Any]]:
        return [
            (self._names[given], self._names[other]) for given, other in self._bootstrap.plan.pairs
        ]

    @property
    def _parts(self) -> dict[str, list[str]]:
        return {
            "margin": list(map(str, self._names)),
            "dependence": [f"{other} given {given}" for given, other in self._pairs],
        }

    def _index(self) -> Any:
        return pd.MultiIndex.from_product([self.variables, self.bins], names=["variable", "bin"])

    def _estimates(self) -> Mapping[str, Any]:
        return self.margin_parameters

    def _parameter(self, name: str, index: pd.Index) -> Estimate:
        def values(mixture: BinMixture) -> np.ndarray:
            fit = mixture.fit
            found = (
                getattr(fit.margin, name)
                if name in MARGIN
                else fit.dependence[:, :, DEPENDENCE.index(name)]
            )
            return found.reshape(len(fit), -1)

        return self._estimate(values, np.zeros(len(index)), None).map(
            lambda each: pd.Series(each, index)
        )

    def _variable(self, variable: Any, first: int) -> int:
        """A variable's position, from ``first``: 0 allows the main one, and 1 does not."""
        if len(self._names) <= first:
            raise InputError("This needs an associated variable. Fit with associated=[...].")
        place = first if variable is None else positions(self._names, [variable])[0]
        if place < first:
            raise InputError(
                f"{variable!r} is the main variable. Choose from: {self.variables[1:]}."
            )
        return place

    def _mixture(self, bins: Any) -> BinMixture:
        asked = self.bins if bins is None else as_list(bins)
        for label in asked or [None]:
            if label not in self._labels:
                raise InputError(
                    f"There is no bin {label!r} that holds storms. Choose from: {self.bins}."
                )
        places = np.unique([self._labels.index(label) for label in asked])
        return BinMixture(self._bootstrap.point, self._bootstrap.plan, places)

    def _periods(self, period: Any, bins: Any, storms: int) -> np.ndarray:
        """The periods, each of which must hold more than so many ``storms`` of the bins."""
        periods = check_return_period(period)
        least = storms / self._mixture(bins).rate.item()
        if periods.min() <= least:
            raise InputError(
                f"A period of {periods.min():.3g} years holds too few storms of "
                f"{'these bins' if bins is None else bins}. Ask for more than {least:.3g} years, "
                "or for more bins together."
            )
        return periods

    def _say_if_floored(self, values: Any, column: int, bins: Any) -> None:
        mixture = self._mixture(bins)
        seen = self._bootstrap.values[column, np.isin(mixture.plan.bins, mixture.bins)]
        if np.median(values) < np.nanquantile(seen, 0.02):
            warn(
                f"{self._names[column]!r} comes out near its least observed value, below which the "
                "model has no tail, so the truth may be lower. Fit it with its sign reversed."
            )

    def _estimate(
        self,
        functional: Callable[[BinMixture], np.ndarray],
        asked: np.ndarray,
        bins: Any,
        mirrored: bool = False,
    ) -> Estimate:
        """The replicates' tails are reflected about the fit's, or else their answers ``mirrored``.

        Reflecting the tails alone would lose their covariance with the dependence.
        """
        mixture = self._mixture(bins)
        value = functional(mixture)[0]

        def label(values: np.ndarray) -> Any:
            return values.reshape(asked.shape) if asked.ndim else float(values[0])

        def replicates() -> np.ndarray:
            fitted = self._bootstrap.run()
            fits = fitted.refits if mirrored else fitted.draws

            def some(part: slice) -> list[np.ndarray]:
                return [functional(replace(mixture, fit=map_arrays(fits, lambda each: each[part])))]

            (answers,) = map_slices(some, len(fits), len(self._storms), 2**16, parallel=True)
            return 2 * value - answers if mirrored else answers

        wanted = replicates if self._bootstrap.replicates else None
        return bootstrapped(value, wanted, label, self.confidence)

    def _contours(self, bins: Any, variable: Any, draws: int, seed: int) -> Contours:
        """The last one is kept, since all kinds and periods share its samples."""
        mixture = self._mixture(bins)
        column = self._variable(variable, 1)
        key = (
            mixture.bins.tobytes(),
            column,
            check_count("draws", draws, 1000),
            check_count("seed", seed),
        )
        if key not in self._last_contours:
            self._last_contours.clear()
            self._last_contours[key] = Contours(mixture, self._bootstrap, *key[1:])
        return self._last_contours[key]

    def _points(self, line: np.ndarray, contours: Contours) -> pd.DataFrame:
        return pd.DataFrame(line, columns=[self._names[0], self._names[contours.variable]])
