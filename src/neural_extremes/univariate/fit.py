"""The result of fitting a tail: an immutable object that answers questions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np

from neural_extremes.core.checks import check_choice, check_count, check_number, check_numbers
from neural_extremes.core.errors import InputError, warn
from neural_extremes.core.estimate import Estimate, deferred
from neural_extremes.core.intervals import interval_probabilities
from neural_extremes.core.parallel import in_parallel
from neural_extremes.core.status import Findings
from neural_extremes.series.batch_result import Reported
from neural_extremes.series.labels import Labels
from neural_extremes.univariate import findings as found
from neural_extremes.univariate.fitter import Fitter
from neural_extremes.univariate.frequency import Frequency
from neural_extremes.univariate.part import Part, take_row
from neural_extremes.univariate.profile import ProfileCurves
from neural_extremes.univariate.view import View

_PARAMETERS = {"gpd": ("scale", "shape"), "gev": ("location", "scale", "shape"), "tail": ("shape",)}

#: Gives a part's answers at some probabilities, ``(probabilities, series, asked)``.
Question = Callable[[Part, list[float]], np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Reported):
    """A fitted tail of one series or of a batch, from ``fit_tail``, ``fit_gpd`` or ``fit_gev``.

    Answers have the labels of the input, and a list of questions adds a first axis.

    Attributes:
        model: ``"tail"``, ``"gpd"`` or ``"gev"``.
        tail: ``"upper"`` or ``"lower"``.
        confidence: That of every interval.
    """

    model: str
    tail: str
    confidence: float
    _labels: Labels
    _findings: Findings
    _frequency: Frequency
    _parts: tuple[Part, ...]
    _fitter: Fitter | None
    _detected_storms: bool = False

    def return_level(self, return_period: Any, *, cost_ratio: float | None = None) -> Estimate:
        """The level that one event exceeds in ``return_period`` years, on average.

        For the GEV it is the ``1 - 1 / return_period`` quantile of the annual maximum.

        Args:
            return_period: In years.
            cost_ratio: How many times more it costs to understate the extreme than to overstate
                it by as much. ``.value`` is then the level with the least expected cost.
        """
        return_period = _asked(
            "The return period", return_period, above=1 if self.model == "gev" else 0
        )
        return self._levels(
            self._frequency.from_period(return_period.ravel()),
            return_period,
            "return_period",
            cost_ratio,
        )

    def quantile(self, quantile: Any, *, cost_ratio: float | None = None) -> Estimate:
        """The level that one event stays below with this probability. See ``event``."""
        quantile = _asked("The quantile", quantile, 0, 1)
        self._say_if_storms()
        beyond = 1 - quantile if self.tail == "upper" else quantile
        return self._levels(
            self._frequency.from_probability(beyond.ravel()), quantile, "quantile", cost_ratio
        )

    def exceedance_probability(self, level: Any) -> Estimate:
        """The probability that one event lies beyond ``level``: below it, for the lower tail."""
        self._say_if_storms()
        return self._chances(level, self._frequency.to_probability, rising=False)

    def return_period(self, level: Any) -> Estimate:
        """The inverse of :meth:`return_level`. It is infinite past an estimated end point."""
        self._frequency.require_rate()
        return self._chances(level, self._frequency.to_period, rising=True)

    @cached_property
    def _parameters(self) -> dict[str, Estimate]:
        def estimate(name: str) -> Estimate:
            sign = self._sign if name == "location" else 1.0
            return self._estimate(
                lambda part, at: part.parameter(name, at)[..., None],
                lambda x: sign * x,
                sign > 0,
                in_units=name != "shape",
            )

        return {name: estimate(name) for name in _PARAMETERS[self.model]}

    @property
    def parameters(self) -> Mapping[str, Estimate]:
        """By name. A positive ``shape`` is a heavy tail."""
        return MappingProxyType(self._parameters)

    @property
    def method(self) -> Any:
        """``"neural"`` or ``"mle"``; per series if some were too large for the network."""
        instead = self._findings.holds(found.LIKELIHOOD_INSTEAD)
        if self._fitter is not None and (self._fitter.estimator is None or instead.all()):
            return "mle"
        return self._labels.wrap(np.where(instead, "mle", "neural")) if instead.any() else "neural"

    @property
    def event(self) -> Any:
        """Per series, what a probability is of: ``"observation"``, ``"storm"`` or ``"year"``."""
        other = "year" if self.model == "gev" else "observation"
        return self._labels.wrap(np.where(found.storms(self._findings), "storm", other))

    @property
    def count(self) -> Any:
        """Per series, how many exceedances, storms, maxima or observations were fitted."""
        return self._labels.wrap(self._findings.facts["events"].astype(int))

    @property
    def years(self) -> Any:
        """Per series, the time observed; NaN without times or ``per_year``."""
        return self._labels.wrap(self._findings.facts["years"].copy())

    @property
    def threshold(self) -> Any:
        """Per series for the GPD; None for the other models."""
        threshold = self._findings.facts.get("threshold")
        return None if threshold is None else self._labels.wrap(threshold.copy(), in_units=True)

    @property
    def log_likelihood(self) -> Any:
        """Per series, at the maximum; None unless the method is ``"mle"``."""
        return self._from_likelihood(Part.log_likelihood)

    @cached_property
    def standard_errors(self) -> Mapping[str, Any] | None:
        """By parameter, from the observed information; None unless the method is ``"mle"``."""
        errors = {
            name: self._from_likelihood(lambda part, name=name: part.standard_errors[name])  # type: ignore[misc]
            for name in _PARAMETERS[self.model]
        }
        return None if errors["shape"] is None else errors

    def bootstrap(
        self, replicates: int = 1000, *, kind: str = "parametric", seed: int = 0
    ) -> "Fit":
        """This fit with percentile bootstrap intervals in place of its own.

        Args:
            replicates: Refits per series, by the fit's own method and all in one batch.
            kind: ``"parametric"`` draws from the fitted model, ``"nonparametric"`` from the data.
            seed: For the draws.
        """
        if self._fitter is None:
            raise InputError(
                "fit_tail has no bootstrap: resampling cannot show the doubt about the tail's "
                "form. Use its own intervals."
            )
        check_count("replicates", replicates, least=20)
        parametric = check_choice("kind", kind, ("parametric", "nonparametric")) == "parametric"
        rng = np.random.default_rng(check_count("seed", seed))
        parts = [self._fitter.bootstrap(part, replicates, parametric, rng) for part in self._parts]
        return replace(self, _parts=tuple(parts))

    def __repr__(self) -> str:
        method = self.method if isinstance(self.method, str) else "neural and mle"
        title = f"Fit of the {self.tail} tail: model {self.model}, method {method}"
        return self._describe(title, lambda: {"events": self.count, **self.parameters})

    def _estimates(self) -> Mapping[str, Any]:
        facts = {name: getattr(self, name) for name in ("threshold", "count", "status")}
        return {
            **self.parameters,
            **{name: each for name, each in facts.items() if each is not None},
        }

    @property
    def _sign(self) -> float:
        return 1.0 if self.tail == "upper" else -1.0

    def _view(self, series: Any) -> View:
        """One series for the plots, by name or position."""
        row = self._labels.position(series)
        if self._findings.failed[row]:
            raise InputError(f"That series could not be fitted. {self.notes_for(series)[0]}")
        part = next(part for part in self._parts if row in part.rows)
        frequency = take_row(self._frequency, row, self._findings.count)
        return View(
            name=self._labels.name if self._labels.columns is None else self._labels.columns[row],
            method="mle" if isinstance(part.own_curves, ProfileCurves) else "neural",
            sign=self._sign,
            count=int(self._findings.facts["events"][row]),
            part=take_row(part, int(np.searchsorted(part.rows, row)), len(part.rows)),
            frequency=replace(frequency, rate=frequency.share)
            if frequency.rate is None
            else frequency,
            period_unit="events" if frequency.rate is None else "years",
        )

    def _say_if_storms(self) -> None:
        if self._detected_storms and found.storms(self._findings).any():
            warn(
                "Clustering was found, so this is about one storm's peak and not one observation "
                "(see .event). For one observation, fit with decluster=False."
            )

    def _from_likelihood(self, read: Callable[[Part], np.ndarray]) -> Any:
        if not isinstance(self.method, str) or self.method != "mle":
            return None
        return self._labels.wrap(
            self._gather(lambda part, _: read(part)[None, :, None], [0.5], 1)[0, :, 0]
        )

    def _gather(self, question: Question, probabilities: list[float], asked: int) -> np.ndarray:
        answers = np.full((len(probabilities), self._findings.count, asked), np.nan)

        def answer(part: Part) -> None:
            answers[:, part.rows] = question(part, probabilities)

        in_parallel(answer, self._parts)
        return answers

    def _estimate(
        self,
        question: Question,
        convert: Callable[[np.ndarray], np.ndarray],
        rising: bool,
        asked: np.ndarray | None = None,
        name: str = "",
        at: float = 0.5,
        value: np.ndarray | None = None,
        in_units: bool = False,
    ) -> Estimate:
        """``convert`` maps the parts' answers to the user's, and rises or falls with the curves."""
        size = 1 if asked is None else asked.size
        centre = convert(self._gather(question, [at], size)[0] if value is None else value)

        def bounds() -> tuple[Any, Any]:
            ends = self._gather(question, list(interval_probabilities(self.confidence)[1:]), size)
            lower, upper = map(convert, ends if rising else ends[::-1])
            if at == 0.5:
                lower, upper = np.minimum(lower, centre), np.maximum(upper, centre)
            return label(lower.T), label(upper.T)

        label = partial(self._labels.wrap, asked=asked, name=name, in_units=in_units)
        return deferred(label(centre.T.copy()), bounds, self.confidence)

    def _levels(
        self, rarity: np.ndarray, asked: np.ndarray, name: str, cost_ratio: float | None
    ) -> Estimate:
        at = 0.5
        if cost_ratio is not None:
            if not 1 / 199 <= check_number("cost_ratio", cost_ratio) <= 199:
                raise InputError(f"cost_ratio must lie from 1/199 to 199, not {cost_ratio}.")
            at = cost_ratio / (1 + cost_ratio)
        usable = self._usable(rarity, asked, name)
        rarity = np.where(np.isnan(usable), 0.0, rarity)
        return self._estimate(
            lambda part, at: part.levels(rarity[part.rows], at),
            lambda level: self._sign * level * usable,
            self._sign > 0,
            asked,
            name,
            at,
            in_units=True,
        )

    def _chances(
        self, level: Any, convert: Callable[[np.ndarray], np.ndarray], rising: bool
    ) -> Estimate:
        asked = _asked("The level", level)

        def rarities(part: Part, at: list[float]) -> np.ndarray:
            return part.rarities(self._sign * asked.reshape(1, -1), at)

        rarity = self._gather(rarities, [0.5], asked.size)[0]
        usable = self._usable(rarity, asked, "level")
        # A higher curve gives a level a lower rarity.
        return self._estimate(
            rarities,
            lambda rarity: convert(rarity) * usable,
            not rising,
            asked,
            "level",
            value=rarity,
        )

    def _usable(self, rarity: np.ndarray, asked: np.ndarray, name: str) -> np.ndarray:
        """1 where a question can be answered and NaN where not, after saying what is amiss."""
        fitted = ~self._findings.failed[:, None]
        common = fitted & (rarity < self._frequency.lowest[:, None] - 1e-9)
        if common.any():
            row, column = np.argwhere(common)[0]
            cause = self._frequency.too_common(self.model, row, name, asked.flat[column], self.tail)
            if self._labels.single:
                raise InputError(cause)
            warn(
                f"{common.any(axis=1).sum():,} series got NaN, such as "
                f"{self._labels.describe(row)}. {cause}"
            )
        far = fitted & (rarity > self._frequency.highest[:, None] + 1e-9)
        if far.any():
            limit = (
                "1,000 times the record"
                if self.model == "tail"
                else "a chance of 1e-7 per fitted value"
            )
            warn(
                f"The {name.replace('_', ' ')} {asked.flat[np.argwhere(far)[0, 1]]:.12g} lies "
                f"beyond {limit}, the farthest that the estimator was trained for. The answer "
                "extrapolates, and its interval is untested."
            )
        return np.where(common, np.nan, 1.0)


def _asked(name: str, values: Any, above: float = -np.inf, below: float = np.inf) -> np.ndarray:
    numbers = check_numbers(name, values, above, below).copy()
    if numbers.ndim > 1 or not numbers.size:
        raise InputError(f"{name} must be one number or a flat list, not shape {numbers.shape}.")
    return numbers
