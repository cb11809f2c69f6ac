"""A value with its interval."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


class Estimate:
    """A point estimate and the bounds of its interval.

    ``value``, ``lower`` and ``upper`` share one type: a float for one number, otherwise an array
    or a labelled pandas or xarray object. The bounds are None from an estimator that was trained
    for a point estimate alone.
    """

    __slots__ = ("_bounds", "_confidence", "_value")

    def __init__(self, value: Any, lower: Any, upper: Any, confidence: float = 0.95) -> None:
        self._value = value
        self._bounds: tuple[Any, Any] | Callable[[], tuple[Any, Any]] = (lower, upper)
        self._confidence = confidence

    @property
    def value(self) -> Any:
        return self._value

    @property
    def lower(self) -> Any:
        return self._interval()[0]

    @property
    def upper(self) -> Any:
        return self._interval()[1]

    @property
    def confidence(self) -> float:
        return self._confidence

    def map(self, function: Callable[[Any], Any], *, decreasing: bool = False) -> Estimate:
        """The estimate of a monotone function of this quantity. Deferred bounds stay deferred."""

        def bounds() -> tuple[Any, Any]:
            if self.lower is None:
                return None, None
            lower, upper = function(self.lower), function(self.upper)
            return (upper, lower) if decreasing else (lower, upper)

        return deferred(function(self.value), bounds, self.confidence)

    def _interval(self) -> tuple[Any, Any]:
        if callable(self._bounds):
            self._bounds = self._bounds()
        return self._bounds

    def _bounds_are_absent(self) -> bool:
        return (np.ndim(self.value) == 0 or not callable(self._bounds)) and self.lower is None

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (self.value, self.lower, self.upper, self.confidence)

    def __repr__(self) -> str:
        if self._bounds_are_absent():
            shown = f"{float(self.value):.5g}" if np.ndim(self.value) == 0 else self.value
            return f"Estimate({shown}, no interval)"
        if np.ndim(self.value) == 0:
            interval = f"{float(self.lower):.5g} to {float(self.upper):.5g}"
            return f"Estimate({float(self.value):.5g}, {self.confidence * 100:g}%: {interval})"
        # Printing a large batch must not set off its profile or bootstrap.
        return f"Estimate with {self.confidence * 100:g}% .lower and .upper; .value:\n{self.value}"


def deferred(
    value: Any,
    bounds: Callable[[], tuple[Any, Any]],
    confidence: float,
    kind: type[Estimate] = Estimate,
) -> Estimate:
    """An estimate whose ``bounds()`` are computed when first read, and kept."""
    estimate = kind(value, None, None, confidence)
    estimate._bounds = bounds
    return estimate
