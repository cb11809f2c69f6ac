"""Estimates as plain numbers and as text."""

import math
from typing import Any


def number(value: Any) -> float | None:
    """For JSON, which has neither NaN nor infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def bounds(estimate: Any, position: Any = ()) -> dict[str, float | None]:
    """The value, lower and upper bound at one position of an estimate."""
    import numpy as np

    parts = {name: getattr(estimate, name) for name in ("value", "lower", "upper")}
    return {
        name: None if part is None else number(np.asarray(part)[position])
        for name, part in parts.items()
    }


def with_interval(estimate: dict[str, Any], digits: int = 4, form: str = "{} ({}, {})") -> str:
    """``106.3 (80.86, 185)``, with more digits where the interval is narrow for its size."""
    value, lower, upper = (estimate[name] for name in ("value", "lower", "upper"))
    if value is None or lower is None or upper is None:
        return "-" if value is None else f"{value:.4g}"
    digits += min(int(math.log10(max(abs(value) / (upper - lower), 1))), 10) if upper > lower else 0
    texts = (
        f"{x:.0f}" if 10**digits <= abs(x) < 1e9 else f"{x:.{digits}g}"
        for x in (value, lower, upper)
    )
    return form.format(*texts)
