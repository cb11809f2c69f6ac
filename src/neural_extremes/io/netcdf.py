"""NetCDF files, and their series as the columns of a table."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from neural_extremes.core.errors import InputError
from neural_extremes.io.extras import check_size, decoding, need
from neural_extremes.io.numbers import tidy


def time_dimension(dataset: Any, time: str | None) -> str:
    dated = [
        name
        for name, index in dataset.indexes.items()
        if name in dataset.dims and (index.dtype.kind == "M" or hasattr(index, "calendar"))
    ]
    found = [name for name in dataset.dims if time and name.casefold() == time.casefold()] or dated
    found = found or list(dataset.dims)
    if len(found) != 1:
        raise InputError(
            f"The file has no single time axis among its dimensions {list(dataset.dims)}. Name it "
            "with --time, or give its coordinate units such as 'days since 1950-01-01'."
        )
    return found[0]


def _series(name: str, variable: Any, along: str) -> list[tuple[str, np.ndarray]]:
    """One column, or one for each station."""
    if variable.ndim == 1:
        return [(name, variable.to_numpy())]
    variable = variable.transpose(..., along)
    labels = variable[variable.dims[0]].to_numpy()
    return [
        (f"{name} {label.decode(errors='replace') if isinstance(label, bytes) else label}", values)
        for label, values in zip(labels, variable.to_numpy(), strict=True)
    ]


def netcdf_engine(start: bytes) -> str:
    return "scipy" if start.startswith(b"CDF") else "h5netcdf"


def netcdf_frame(
    content: bytes, time: str | None, na: Sequence[str], notes: list[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A column for the times and for each series, and the units of the columns."""
    engine = netcdf_engine(content)
    xarray, *_ = (need(name, "NetCDF", "grid") for name in ("xarray", "cftime", engine))
    with (
        decoding("NetCDF"),
        xarray.open_dataset(
            io.BytesIO(content), engine=engine, decode_timedelta=False, decode_coords="all"
        ) as dataset,
    ):
        along = time_dimension(dataset, time)
        variables = {
            name: variable.squeeze([d for d, n in variable.sizes.items() if n == 1 and d != along])
            for name, variable in dataset.data_vars.items()
            if along in variable.dims
        }
        variables = {name: variable for name, variable in variables.items() if variable.ndim <= 2}
        if not variables:
            raise InputError(
                f"The file has no series along {along!r}, only grids or constants. Select a "
                "point or stations from it first, or use estimate with --output levels.nc."
            )
        skipped = ", ".join(repr(name) for name in dataset.data_vars if name not in variables)
        if skipped:
            notes.append(f"Skipped variables that are no series along {along!r}: {skipped}.")
        check_size(sum(variable.size for variable in variables.values()))
        columns, units = [], {}
        if along in dataset.indexes:
            columns.append(pd.Series(dataset[along].to_numpy(), name=along))
        for name, variable in variables.items():
            for label, values in _series(name, variable, along):
                columns.append(pd.Series(values, name=label))
                units[tidy(label)] = str(variable.attrs.get("units", ""))
    return pd.concat(columns, axis=1), units
