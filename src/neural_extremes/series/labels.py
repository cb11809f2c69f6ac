"""Any input as ``(series, observations)``, and results back in the input's form."""

import sys
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from neural_extremes.errors import InputError


@dataclass(frozen=True)
class Labels:
    """The batch axes of an input.

    Attributes:
        shape: Empty for a single series.
        columns: A DataFrame's.
        dims: An xarray object's, beside its ``coords``.
        name: That of a pandas Series or a DataArray.
    """

    shape: tuple[int, ...]
    columns: Any = None
    dims: tuple[Any, ...] | None = None
    coords: dict[Any, Any] = field(default_factory=dict)
    name: Any = None

    @property
    def single(self) -> bool:
        return not self.shape

    def describe(self, row: int) -> str:
        if self.columns is not None:
            return f"column {self.columns.tolist()[row]!r}"
        return f"series {', '.join(map(str, np.unravel_index(row, self.shape)))}"

    def position(self, series: Any) -> int:
        """Of one series in the flattened batch, given its column's name or its index."""
        if series is None and np.prod(self.shape) == 1:
            return 0
        if self.columns is not None and series in self.columns.tolist():
            return self.columns.tolist().index(series)
        try:
            return int(np.ravel_multi_index(tuple(np.atleast_1d(series)), self.shape))
        except (TypeError, ValueError):
            raise InputError(
                f"Pick one series with series=, by its column's name or its index in a batch of "
                f"shape {self.shape}, not {series!r}."
            ) from None

    def wrap(self, values: np.ndarray, asked: np.ndarray | None = None, name: str = "") -> Any:
        """Label ``(series,)``, or ``(asked.size, series)`` answers to the values ``asked``."""
        leading = () if asked is None else asked.shape
        values = values.reshape((*leading, *self.shape))
        if self.dims is not None:
            import xarray

            coords = {**self.coords, **({name: asked} if leading else {})}
            return xarray.DataArray(values, coords, (*[name] * len(leading), *self.dims), self.name)
        if self.columns is not None:
            import pandas as pd

            if leading:
                return pd.DataFrame(values, pd.Index(asked, name=name), self.columns)
            return pd.Series(values, self.columns)
        return values if values.ndim else values.item()


def _is(data: Any, module: str, name: str) -> bool:
    """``isinstance`` that does not import the module: an object of it has done that already."""
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], name))


def _numbers(data: Any, where: str = "The data") -> np.ndarray:
    """A float array that shares memory with ``data`` where it can."""
    if _is(data, "torch", "Tensor"):
        data = data.detach().cpu()
        data = (data.float() if data.is_floating_point() and data.itemsize < 4 else data).numpy()
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(
            "The series differ in length. Put them in the columns of one array, and fill out the "
            "short ones with NaN."
        ) from None
    if array.dtype.kind == "O":
        import pandas as pd

        array = np.where(pd.isna(array), np.nan, array)
        odd = [value for value in array.flat if not isinstance(value, Real | Decimal)][:1]
    else:
        odd = [] if array.dtype.kind in "fiu" else array.flat[:1].tolist()
    if odd:
        raise InputError(
            f"{where} must be numbers, not text or other objects such as {odd[0]!r}. Convert them, "
            "for instance with pandas.to_numeric, and mark missing values with NaN. Times belong "
            "in the index."
        )
    array = array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)
    return np.where(data.mask, np.nan, array) if np.ma.isMaskedArray(data) else array


def as_batch(data: Any, axis: int = 0, dim: Any = None) -> tuple[np.ndarray, Labels, Any]:
    """``(series, observations)`` values, their labels, and the index along the observations."""
    index, extra = None, dict[str, Any]()
    if _is(data, "xarray", "DataArray"):
        dim = data.dims[0] if dim is None and data.ndim == 1 else dim
        if dim not in data.dims:
            raise InputError(
                f"Name the dimension of the observations with dim=, one of {data.dims}."
            )
        axis, index = data.get_axis_num(dim), data.indexes.get(dim)
        coords = {
            key: coord.variable for key, coord in data.coords.items() if dim not in coord.dims
        }
        extra = {
            "dims": tuple(d for d in data.dims if d != dim),
            "coords": coords,
            "name": data.name,
        }
    elif _is(data, "xarray", "Dataset"):
        raise InputError(
            f"Pick one variable of the Dataset: {', '.join(map(str, data.data_vars))}."
        )
    elif dim is not None:
        raise InputError("dim= is for xarray objects. For an array or a DataFrame, use axis=.")
    elif _is(data, "pandas", "DataFrame"):
        data, axis = (data.T, 0) if axis in (1, -1) else (data, axis)
        index, extra = data.index, {"columns": data.columns}
        if not all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in set(data.dtypes)):
            columns = [_numbers(column, f"Column {name!r}") for name, column in data.items()]
            data = np.column_stack(columns)
    elif _is(data, "pandas", "Series"):
        index, extra = data.index, {"name": data.name}

    array = _numbers(data)
    if array.size == 0 or array.ndim == 0:
        found = "are empty" if array.size == 0 else "are a single number"
        raise InputError(f"The data {found}. Pass a series of observations.")
    if not isinstance(axis, int | np.integer) or not -array.ndim <= axis < array.ndim:
        raise InputError(f"axis must be one of the data's {array.ndim} axes, not {axis!r}.")
    array = np.moveaxis(array, axis, -1)
    return array.reshape(-1, array.shape[-1]), Labels(array.shape[:-1], **extra), index
