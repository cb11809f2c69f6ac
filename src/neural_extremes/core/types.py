"""Names for the kinds of value that the public functions take and give.

Each keeps its name in an editor and in ``help()``. Other libraries' containers are recognised by
their methods, so nothing here imports pandas, polars, xarray or torch.
"""

import datetime
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
from typing_extensions import TypeAliasType

if TYPE_CHECKING:
    import pandas as pd
    import torch

_Value = TypeVar("_Value")


class Array(Protocol):
    """Whatever NumPy can read: an array, a tensor, or a pandas, polars, xarray or pint object."""

    def __array__(self) -> object: ...


class LazyTable(Protocol):
    """A table that is computed when it is needed, such as a polars ``LazyFrame``."""

    def collect(self) -> Array: ...


Numbers = TypeAliasType("Numbers", float | Array | Sequence[float | Array])
"""One number, or a list or array of them."""

_Row = Array | Sequence[float | Array | None]

Data = TypeAliasType("Data", _Row | Sequence[_Row] | Sequence[Sequence[_Row]] | LazyTable)
"""Observations: a list, an array, a tensor, or a pandas, polars or xarray object.

NaN marks a missing value. Times, names and units are read from an object that has them.
"""

Name = TypeAliasType("Name", Hashable)
"""The name of a column, a series or a dimension. Where there are no names, its position."""

Names = TypeAliasType("Names", Hashable | Iterable[Hashable])
"""One name, or a list of them."""

# A Mapping[Hashable, ...] would refuse a dict[str, ...], since the type of a key must match.
ByName = TypeAliasType("ByName", Mapping[Any, _Value], type_params=(_Value,))
"""A dict with the names of columns as its keys. ``{"flow": 300.0}`` is a ``ByName[float]``."""

TableData = TypeAliasType("TableData", Data | ByName[Data | Sequence[Hashable]])
"""A column for each variable: a DataFrame, a dict of columns, or an array of rows by columns."""

PerSeries = TypeAliasType("PerSeries", Numbers | Sequence[Numbers] | ByName[Numbers])
"""One number for all the series or columns, or one for each: in their order, or by name."""

CovariateValues = TypeAliasType("CovariateValues", TableData | ByName[Hashable | Data])
"""The covariates to answer for: a dict such as ``{"month": 7}``, or a table with a row a case."""

Duration = TypeAliasType("Duration", str | datetime.timedelta | np.timedelta64 | int | np.integer)
"""A length of time such as ``"48h"`` or a ``timedelta``, or a whole number of observations."""

Decluster = TypeAliasType("Decluster", bool | Duration | None)
"""``"auto"``, ``True``, ``False``, or the longest calm within one storm, such as ``"48h"``."""

Pool = TypeAliasType("Pool", bool | int | Array | Sequence[Hashable] | ByName[Hashable])
"""Which sites share information: ``True`` for all of them, a number of nearest sites, a group's
label for each site, or a window of grid cells such as ``{"lat": 5, "lon": 5}``.
"""

TableFunction = TypeAliasType("TableFunction", Callable[["pd.DataFrame"], Data])
"""A function of a DataFrame that gives a value for each row, such as ``lambda x: x.a + x.b``."""

Seed = TypeAliasType("Seed", int | np.integer | np.random.Generator)
"""A whole number that fixes the random draws, or a NumPy generator to draw from."""

Device = TypeAliasType("Device", "str | int | torch.device")
"""Where a network runs, such as ``"cpu"`` or ``"cuda"``."""

PathLike = TypeAliasType("PathLike", str | os.PathLike[str])
"""The path of a file or folder, as text or as a ``pathlib.Path``."""

Settings = TypeAliasType("Settings", Mapping[str, Any])
"""Options by name, as they would stand in a config file or be passed as keywords."""

Answer = TypeAliasType("Answer", Any)
"""A result in the form of the input: a number or a word for one series, and for a batch a NumPy
array, or a pandas or xarray object with the input's labels.

The form is known only once the program runs, so a type checker allows every use of it. A union of
the forms would make it refuse ``round(answer)`` and ``answer.sel(lat=50)`` alike.
"""
