"""A fit as JSON and named arrays, and back. Anything but a plain value is ``[tag, *parts]``."""

import datetime
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.arrays import is_instance
from neural_extremes.core.errors import InputError
from neural_extremes.core.estimate import Estimate
from neural_extremes.core.status import Finding
from neural_extremes.io import stored_types
from neural_extremes.io.extras import need

_COLLECTIONS = {"list": list, "tuple": tuple, "set": frozenset}


class Encoder:
    """Call it for the JSON. The numbers gather in ``arrays``."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "fiubU":
            value = value.item()
        if value is None or isinstance(value, str | int | float):
            return value
        name = stored_types.name_of(value)
        if name is not None:
            # A field that is no argument of its class is a cache.
            names = (
                [each.name for each in fields(value) if each.init]
                if is_dataclass(value)
                else value._fields
            )
            return ["record", name, {each: self(getattr(value, each)) for each in names}]
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
            known = next((key for key, each in self.arrays.items() if each is value), None)
            self.arrays[known or str(len(self.arrays))] = value
            return ["array", known or str(len(self.arrays) - 1)]
        tag, *parts = _parts(value)
        return [tag, *map(self, parts)]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Finding):
        return [
            "finding",
            next(name for name, each in stored_types.findings().items() if each == value),
        ]
    if isinstance(value, Mapping):
        return ["dict", *(each for pair in value.items() for each in pair)]
    for tag, kind in _COLLECTIONS.items():
        if isinstance(value, kind):
            return [tag, *(sorted(value) if tag == "set" else value)]
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "Mm":
        return ["times", value.dtype.str, np.asarray(value).view(np.int64)]
    if isinstance(value, np.ndarray):
        return ["objects", value.dtype.kind == "U", value.shape, *value.ravel().tolist()]
    if isinstance(value, Estimate):
        return ["estimate", value.value, value.lower, value.upper, value.confidence]
    if is_instance(value, "neural_extremes.neural.estimator", "Estimator"):
        from neural_extremes.neural.checkpoint import contents

        return ["estimator", *contents(value)]
    if is_instance(value, "xarray", "Variable"):
        return ["variable", value.dims, value.values, value.attrs]
    if is_instance(value, "cftime", "datetime"):
        return ["cftime", value.calendar, *value.timetuple()[:6]]
    return _pandas_parts(value)


def _pandas_parts(value: Any) -> list[Any]:
    if isinstance(value, pd.DataFrame):
        return [
            "frame",
            value.index,
            value.columns,
            *(each.reset_index(drop=True) for _, each in value.items()),
        ]
    if isinstance(value, pd.Series):
        return ["series", value.index, pd.Index(value, tupleize_cols=False)]
    if isinstance(value, pd.MultiIndex):
        return ["levels", *map(value.get_level_values, range(value.nlevels))]
    if isinstance(value, pd.RangeIndex):
        return ["range", value.name, value.start, value.stop, value.step]
    if isinstance(value, pd.PeriodIndex):
        return ["periods", value.name, value.freqstr, value.asi8]
    if isinstance(value, pd.DatetimeIndex) and value.tz is not None:
        return ["zoned", value.tz_convert(None), str(value.tz)]
    if isinstance(value, pd.Index):
        numeric = pd.api.types.is_numeric_dtype(value) and value.hasnans
        return [
            "index",
            value.name,
            value.to_numpy(float, na_value=np.nan) if numeric else value.to_numpy(),
        ]
    if value is pd.NA or value is pd.NaT:
        return ["missing"]
    if isinstance(value, datetime.date):
        return ["moment" if isinstance(value, datetime.datetime) else "date", value.isoformat()]
    if isinstance(value, pd.Interval):
        return ["interval", value.left, value.right, value.closed]
    raise InputError(f"A label such as {value!r} cannot be saved. Use text or numbers for labels.")


def decode(node: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if not isinstance(node, list):
        return node
    tag, *parts = node
    if tag == "array":
        return arrays[parts[0]]
    if tag == "record":
        return stored_types.record(parts[0])(
            **{name: decode(each, arrays) for name, each in parts[1].items()}
        )
    parts = [decode(each, arrays) for each in parts]
    return _COLLECTIONS[tag](parts) if tag in _COLLECTIONS else _BUILDERS[tag](*parts)


def _objects(text: bool, shape: tuple[int, ...], *values: Any) -> np.ndarray:
    array = np.fromiter(values, object, len(values)).reshape(shape)
    return array.astype(str) if text else array


def _times(kind: str, ticks: np.ndarray) -> Any:
    if np.dtype(kind).kind not in "Mm":
        raise ValueError(f"times of the type {kind}")
    return ticks.view(kind)[()]


def _estimator(weights: Any, metadata: Any) -> Any:
    from neural_extremes.neural.checkpoint import estimator_from

    return estimator_from(weights, metadata)


def _variable(dims: Any, values: Any, attrs: Any) -> Any:
    return need("xarray", "This fit", "grid").Variable(dims, values, attrs)


def _cftime(calendar: str, *parts: int) -> Any:
    return need("cftime", "This fit", "grid").datetime(*parts, calendar=calendar)


def _frame(index: pd.Index, names: pd.Index, *columns: pd.Series) -> pd.DataFrame:
    return pd.concat(columns, axis=1).set_axis(names, axis=1).set_axis(index)


_BUILDERS: dict[str, Any] = {
    "finding": lambda name: stored_types.findings()[name],
    "dict": lambda *parts: dict(zip(parts[::2], parts[1::2], strict=True)),
    "times": _times,
    "objects": _objects,
    "estimate": Estimate,
    "estimator": _estimator,
    "variable": _variable,
    "cftime": _cftime,
    "frame": _frame,
    "series": lambda index, values: values.to_series(index),
    "levels": lambda *levels: pd.MultiIndex.from_arrays(levels),
    "range": lambda name, *ends: pd.RangeIndex(*ends, name=name),
    "periods": lambda name, step, ticks: pd.PeriodIndex.from_ordinals(ticks, freq=step, name=name),
    "zoned": lambda index, zone: index.tz_localize("UTC").tz_convert(zone),
    "index": lambda name, values: pd.Index(values, name=name, tupleize_cols=False),
    "missing": lambda: None,
    "moment": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "interval": pd.Interval,
}
