"""Checks of the arguments that every fit shares."""

import re
import sys
from collections.abc import Collection, Mapping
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


def is_asked_for(option: Any) -> bool:
    """Whether an option that may be an array is neither None nor False."""
    return bool(option) if isinstance(option, bool | np.bool_) else option is not None


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")
    return value


def check_count(name: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def quantity_of(value: Any) -> Any:
    """The pint quantity that ``value`` is, or that its xarray or pandas object holds; or None."""
    if "pint" not in sys.modules:
        return None
    # The public attribute would read a variable that is still in its file.
    held = getattr(getattr(value, "variable", None), "_data", None)
    column = getattr(getattr(value, "array", None), "quantity", None)
    kind = sys.modules["pint"].Quantity
    return next((each for each in (value, held, column) if isinstance(each, kind)), None)


def in_units(name: str, value: Any, units: str | None) -> Any:
    """``value`` with its pint quantities as plain numbers in ``units``, which may be unknown."""
    if "pint" not in sys.modules:
        return value
    if isinstance(value, list | tuple):
        return [in_units(name, each, units) for each in value]
    if isinstance(value, Mapping):
        return {key: in_units(name, each, units) for key, each in value.items()}
    quantity = quantity_of(value)
    if quantity is None:
        return value
    if not units and not quantity.unitless:
        raise InputError(
            f"{name} has the unit {quantity.units}, but a plain number is needed here: in the "
            "data's unit for a level, and in years for a period. Convert it, as with "
            "quantity.m_as('mm')."
        )
    try:
        # The CF conventions write "m s-1" for pint's "m s**-1".
        numbers = quantity.m_as(re.sub(r"(?<=[A-Za-z])(-?\d+)\b", r"**\1", units or ""))
    except Exception:  # pint's parser raises errors of many kinds.
        raise InputError(
            f"{name} is in {quantity.units}, which cannot be converted to the data's {units!r}. "
            "Give a plain number in the data's unit."
        ) from None
    if quantity is value:
        return numbers
    if hasattr(value, "dims"):
        return value.copy(data=numbers)
    return type(value)(numbers, value.index)


def check_numbers(
    name: str, values: Any, above: float = -np.inf, below: float = np.inf
) -> np.ndarray:
    """``values`` as a float64 array, all of it strictly between ``above`` and ``below``."""
    values = in_units(name, values, None)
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
