"""Checks of the arguments that every fit shares."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from neural_extremes.core.errors import InputError


def check_confidence(confidence: Any) -> float:
    if not isinstance(confidence, Real) or not 0.5 <= float(confidence) <= 0.99:
        raise InputError(
            f"confidence must lie from 0.5 to 0.99, not {confidence!r}. "
            "For 95% intervals, pass 0.95."
        )
    return float(confidence)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")
    return value


def check_count(name: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_numbers(
    name: str, values: Any, above: float = -np.inf, below: float = np.inf
) -> np.ndarray:
    """``values`` as a float64 array, all of it strictly between ``above`` and ``below``."""
    try:
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of them, not {values!r}.") from None
    outside = ~((numbers > above) & (numbers < below))
    if outside.any():
        limits = [f"above {above:g}"] * (above > -np.inf) + [f"below {below:g}"] * (below < np.inf)
        wanted = " and ".join(["finite", *limits])
        raise InputError(f"{name} must be {wanted}, not {numbers[outside][0]:g}.")
    return numbers


def check_number(name: str, value: Any, above: float = -np.inf, below: float = np.inf) -> float:
    """One number strictly between ``above`` and ``below``."""
    number = check_numbers(name, value, above, below)
    if number.ndim:
        raise InputError(f"{name} must be one number, not {value!r}.")
    return float(number)


def check_replicates(bootstrap: Any, seed: Any) -> np.random.Generator:
    """The generator of a bootstrap that is either left out or large enough to mean something."""
    if check_count("bootstrap", bootstrap) in range(1, 20):
        raise InputError(f"bootstrap must be at least 20, or 0 for no intervals, not {bootstrap}.")
    return np.random.default_rng(check_count("seed", seed))
