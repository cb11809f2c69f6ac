"""Fit an additive threshold and an additive GPD above it, and choose their terms by BIC."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from neural_extremes.core.errors import InputError
from neural_extremes.distributions.standard import standard_rarity
from neural_extremes.regression.additive.likelihood import GPDModel, QuantileModel
from neural_extremes.regression.additive.smoothing import PenalisedFit, fit_penalised
from neural_extremes.regression.additive.tails import Tails
from neural_extremes.terms.bases import Factor, Periodic, Smooth
from neural_extremes.terms.design import Design, Term

PARTS = ("threshold", "scale", "shape")
_PER_COEFFICIENT = 8
_LEAST_PER_LEVEL = 5
#: With this many rows, the BIC is the AIC to the nearest whole number.
_AS_AIC = 7


class Data:
    """The response, standardised, and the columns of each term, made once."""

    def __init__(self, table: pd.DataFrame, values: np.ndarray) -> None:
        self.table, self.origin = table, float(np.median(values))
        self.unit = float(np.mean(np.abs(values - self.origin)))
        self.values, self._columns = (values - self.origin) / self.unit, dict[Term, np.ndarray]()

    def matrix(self, design: Design, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        for term in design.terms:
            if term not in self._columns:
                self._columns[term] = term.columns(self.table)
        return np.hstack(
            [
                np.ones((len(self.values), 1))[rows],
                *(self._columns[term][rows] for term in design.terms),
            ]
        )


@dataclass(frozen=True)
class Stage:
    """A model, its designs and its fit."""

    model: QuantileModel | GPDModel
    designs: tuple[Design, ...]
    fit: PenalisedFit
    rows: int

    @property
    def bic(self) -> float:
        return self.fit.bic(self.rows)


def _threshold(data: Data, design: Design, quantile: float, scale: np.ndarray | None) -> Stage:
    matrix = data.matrix(design)
    # Least squares on clipped values is a start that a heavy tail cannot throw off.
    clipped = np.clip(data.values, *np.quantile(data.values, [0.02, max(quantile, 0.95)]))
    start = np.linalg.solve(
        matrix.T @ matrix + 10 * np.diag(design.groups >= 0) + 1e-6 * np.eye(matrix.shape[1]),
        clipped @ matrix,
    )
    residuals = data.values - matrix @ start
    level, further = np.quantile(residuals, [quantile, 1 - (1 - quantile) / np.e])
    start[0] += level
    model = QuantileModel(
        data.values,
        matrix,
        quantile,
        np.full(len(matrix), max(further - level, 1e-3)) if scale is None else scale,
    )
    return Stage(model, (design,), fit_penalised(model, start, design.groups), len(matrix))


def _tail(data: Data, threshold: np.ndarray, scale: Design, shape: Design) -> Stage:
    above = np.flatnonzero(data.values > threshold)
    groups = np.concatenate(
        [scale.groups, np.where(shape.groups < 0, -1, shape.groups + 2 * len(scale.terms))]
    )
    needed = max(20, _PER_COEFFICIENT * int(np.sum(groups < 0) + len(set(groups[groups >= 0]))))
    if len(above) < needed:
        raise InputError(
            f"Too few exceedances for the terms: {len(above)}, and scale = {scale} with shape = "
            f"{shape} needs {needed}. Lower threshold_quantile, or use fewer terms."
        )
    for term in (*scale.terms, *shape.terms):
        if not isinstance(term.basis, Factor):
            continue
        levels = data.table[term.column].iloc[above].astype(object)
        counts = levels.value_counts().reindex(term.basis.levels, fill_value=0)
        if counts.min() < _LEAST_PER_LEVEL:
            raise InputError(
                f"Too few exceedances where {term.column!r} is {counts.idxmin()!r}: "
                f"{counts.min()}. Merge that level with another, or lower threshold_quantile."
            )
    excesses = (data.values - threshold)[above]
    model, start = (
        GPDModel(excesses, data.matrix(scale, above), data.matrix(shape, above)),
        np.zeros(len(groups)),
    )
    start[0], start[len(scale.groups)] = np.log(np.median(excesses) / 0.7), 0.1
    return Stage(model, (scale, shape), fit_penalised(model, start, groups), len(above))


def _pruned(fit: Callable[[Design], Stage], design: Design) -> Stage:
    """Backward elimination: drop the least useful term for as long as the BIC falls.

    A smooth is straightened only if the AIC falls too. A line that should bend does its harm at
    the covariate's ends, which are the rows that set a rare quantile.
    """
    stage = fit(design)
    while True:
        options = []
        for k, term in enumerate(design.terms):
            own, before, after = (
                np.flatnonzero(design.owners == k),
                design.terms[:k],
                design.terms[k + 1 :],
            )
            options.append((stage.fit.bic_without(own, stage.rows), stage.rows, before + after))
            if isinstance(term.basis, Smooth):
                bends, line = own[: len(term.basis.penalised)][1:], term.straightened()
                options.append(
                    (stage.fit.bic_without(bends, _AS_AIC), _AS_AIC, (*before, line, *after))
                )
        # The approximate change picks what to try, and a refit decides.
        for change, rows, terms in sorted(options, key=lambda option: option[0]):
            trial = fit(Design(terms)) if change < 3 else None
            if trial is not None and trial.fit.bic(rows) < stage.fit.bic(rows) + 1:
                stage, design = trial, trial.designs[0]
                break
        else:
            return stage


def _grown(fit: Callable[[Design], Stage], stage: Stage, candidates: Sequence[Term]) -> Stage:
    """Forward selection for the shape, which the data seldom let vary."""
    while True:
        held = stage.designs[1].terms
        trials = []
        for term in (
            term for term in candidates if term.column not in {each.column for each in held}
        ):
            with suppress(InputError):
                trials.append(
                    fit(
                        Design(
                            (
                                *held,
                                term if isinstance(term.basis, Periodic) else term.straightened(),
                            )
                        )
                    )
                )
        best = min(trials, key=lambda trial: trial.bic, default=stage)
        if best.bic > stage.bic - 2:
            return stage
        stage = best


@dataclass(frozen=True)
class AdditiveFit:
    data: Data
    quantile: float
    threshold: Stage
    tail: Stage

    @classmethod
    def of(
        cls,
        data: Data,
        quantile: float,
        designs: Sequence[Design | None],
        candidates: Sequence[Term] = (),
    ) -> "AdditiveFit":
        """A design of None is chosen from the ``candidates``."""
        full = Design(tuple(candidates))
        given = [
            full if designs[0] is None else designs[0],
            full if designs[1] is None else designs[1],
            designs[2] or Design(),
        ]

        def level(stage: Stage) -> np.ndarray:
            return data.matrix(stage.designs[0]) @ stage.fit.coefficients

        # A first round gives the local scale, by which the second weighs the threshold's residuals.
        first = _tail(data, level(_threshold(data, given[0], quantile, None)), given[1], Design())
        scale = np.exp(data.matrix(given[1]) @ first.fit.coefficients[:-1])
        scale = np.clip(scale, np.median(scale) / 8, np.median(scale) * 8)
        fit_threshold = partial(_threshold, data, quantile=quantile, scale=scale)
        threshold = _pruned(fit_threshold, full) if designs[0] is None else fit_threshold(given[0])
        fit_tail = partial(_tail, data, level(threshold))
        tail = (
            _pruned(lambda design: fit_tail(design, given[2]), full)
            if designs[1] is None
            else fit_tail(given[1], given[2])
        )
        if designs[2] is None:
            tail = _grown(partial(fit_tail, tail.designs[0]), tail, candidates)
        return cls(data, quantile, threshold, tail)

    @property
    def designs(self) -> tuple[Design, ...]:
        return (*self.threshold.designs, *self.tail.designs)

    @cached_property
    def _standard_excess(self) -> tuple[np.ndarray, np.ndarray]:
        threshold, log_scale, shape = (
            self.data.matrix(design) @ each[0]
            for design, each in zip(self.designs, self._split(self._point), strict=True)
        )
        return (self.data.values - threshold) / np.exp(log_scale), shape

    @property
    def rarities(self) -> np.ndarray:
        """Of the exceedances: standard exponential if the fit is right."""
        excess, shape = self._standard_excess
        return standard_rarity(excess[excess > 0], shape[excess > 0])

    @property
    def _point(self) -> np.ndarray:
        return np.concatenate([self.threshold.fit.coefficients, self.tail.fit.coefficients])[None]

    def _split(self, coefficients: np.ndarray) -> list[np.ndarray]:
        return np.split(
            coefficients, np.cumsum([len(design.groups) for design in self.designs[:2]]), axis=1
        )

    def tails(self, replicates: int, rng: np.random.Generator) -> Tails:
        """The fit in the data's units, followed by its bootstrap replicates."""
        draws = np.hstack(
            [
                stage.fit.replicates(stage.model, replicates, rng)
                for stage in (self.threshold, self.tail)
            ]
        )
        threshold, log_scale, shape = self._split(np.vstack([self._point, draws]))
        threshold, first = threshold * self.data.unit, np.arange(log_scale.shape[1]) == 0
        threshold[:, 0] += self.data.origin
        excess = self._standard_excess[0]
        body = np.quantile(excess[excess <= 0], np.linspace(0, 1, 201))
        share = np.full(replicates + 1, np.mean(excess > 0))
        return Tails(
            self.designs,
            (threshold, log_scale + first * np.log(self.data.unit), shape),
            share,
            np.append(body[:-1], 0),
        )
