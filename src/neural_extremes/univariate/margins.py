"""Margins: the whole distribution of each variable of a table, for a batch of tables.

Values are ``(replicates, variables, n)``, and so is every array that a margin holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from neural_extremes.distributions.kernel import Kernel
from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.distributions.spliced import Spliced, where
from neural_extremes.numerics.lookup import count_up_to, quantiles
from neural_extremes.series.clusters import Exceedances
from neural_extremes.univariate.gpd.likelihood import gpd_optimum
from neural_extremes.univariate.gpd.shared_shape import shared_shape


class Margin(Protocol):
    """Maps variables to and from their log survival probability. NaN stays NaN."""

    def to_log_survival(self, values: np.ndarray) -> np.ndarray: ...

    def from_log_survival(self, log_survival: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class KnownMargin:
    name: str

    def to_log_survival(self, values: np.ndarray) -> np.ndarray:
        return to_log_survival(values, self.name)

    def from_log_survival(self, log_survival: np.ndarray) -> np.ndarray:
        return from_log_survival(log_survival, self.name)


@dataclass(frozen=True)
class EmpiricalMargin:
    """F is the number of values at or below x, over one more than their ``count``."""

    ordered: np.ndarray
    count: np.ndarray

    def to_log_survival(self, values: np.ndarray) -> np.ndarray:
        below = np.maximum(count_up_to(self.ordered, values), 1e-9)
        return np.where(np.isnan(values), np.nan, np.log1p(-below / (self.count + 1)))

    def from_log_survival(self, log_survival: np.ndarray) -> np.ndarray:
        rank = np.ceil(-np.expm1(log_survival) * (self.count + 1) - 1e-7)
        values = np.take_along_axis(
            self.ordered, np.fmin(np.fmax(rank, 1), self.count).astype(np.intp) - 1, -1
        )
        return np.where(np.isnan(log_survival), np.nan, values)


@dataclass(frozen=True)
class KernelMargin:
    kernel: Kernel

    def to_log_survival(self, values: np.ndarray) -> np.ndarray:
        return log_ndtr(-self.kernel.to_scores(np.clip(values, -1e150, 1e150)))

    def from_log_survival(self, log_survival: np.ndarray) -> np.ndarray:
        return self.kernel.from_scores(-ndtri_exp(np.minimum(log_survival, -1e-300)))


@dataclass(frozen=True)
class SplicedMargin(Spliced):
    """A ``body`` up to the threshold, which the ``share`` of values pass, and a GPD above it.

    A variable with under ten ``exceedances``, or only equal ones, has NaN for its parameters.
    """

    body: Margin
    threshold: np.ndarray
    exceedances: np.ndarray
    share: np.ndarray
    scale: np.ndarray
    shape: np.ndarray

    @classmethod
    def fit(
        cls,
        values: np.ndarray,
        quantile: np.ndarray,
        smooth: bool = False,
        groups: Sequence[np.ndarray] = (),
        same_scale: bool = False,
    ) -> "SplicedMargin":
        """By maximum likelihood. The variables in each of ``groups`` share the shape, or both."""
        ordered, count = (
            np.sort(values, axis=-1),
            np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True),
        )
        threshold = quantiles(ordered, quantile[:, None])
        above = Exceedances.of(ordered.reshape(-1, values.shape[-1]), threshold.ravel())
        excesses = above.values.reshape(*values.shape[:2], -1) - threshold
        exceedances = above.count.reshape(threshold.shape)
        usable = (exceedances[..., 0] >= 10) & (
            np.fmax.reduce(excesses, axis=-1) > excesses[..., 0]
        )
        scale, shape = np.full((2, *usable.shape), np.nan)
        if usable.any():
            scale[usable], shape[usable] = gpd_optimum(excesses[usable])[:2]
        for group in groups:
            whole = np.flatnonzero(usable[:, group].all(axis=1))
            if len(whole):
                cells, sample = np.ix_(whole, group), excesses[np.ix_(whole, group)]
                scales, shapes = (
                    gpd_optimum(sample.reshape(len(whole), -1))[:2]
                    if same_scale
                    else shared_shape(sample)
                )
                scale[cells], shape[cells] = scales.reshape(len(whole), -1), shapes[:, None]

        body: Margin = (
            KernelMargin(Kernel.of(ordered)) if smooth else EmpiricalMargin(ordered, count)
        )
        share = (
            np.exp(body.to_log_survival(threshold))
            if smooth
            else np.maximum(exceedances, 0.5) / np.maximum(count, 1)
        )
        return cls(body, threshold, exceedances, share, scale[..., None], shape[..., None])

    def _body_log_survival(self, values: np.ndarray, low: np.ndarray) -> np.ndarray:
        return where(self.body.to_log_survival(values), low)

    def _body_values(self, log_survival: np.ndarray, low: np.ndarray) -> np.ndarray:
        return np.minimum(self.body.from_log_survival(log_survival), self.threshold)[low]
