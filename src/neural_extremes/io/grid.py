"""NetCDF grids: opened without being read, and written whole or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neural_extremes.core.checks import check_numbers
from neural_extremes.core.columns import find_column
from neural_extremes.core.errors import InputError
from neural_extremes.core.storage import PathLike, replacing
from neural_extremes.io.extras import decoding, need
from neural_extremes.io.netcdf import netcdf_engine, time_dimension


@dataclass(frozen=True)
class Grid:
    """A Dask-backed DataArray, with its observations along ``dim``."""

    source: str
    data: Any
    dim: Any
    notes: tuple[str, ...] = ()


def open_grid(path: str, variable: str | None, time: str | None, na: Sequence[str]) -> Grid:
    """A chunk holds whole series, so that memory does not grow with the grid."""
    if not Path(path).is_file():
        raise InputError(
            f"There is no file at {path}. A grid must be a file, and not standard input."
        )
    with open(path, "rb") as file:
        engine = netcdf_engine(file.read(3))
    xarray, dask, *_ = (
        need(name, "NetCDF", "grid") for name in ("xarray", "dask", "cftime", engine)
    )
    with decoding("NetCDF"):
        dataset = xarray.open_dataset(
            path, engine=engine, decode_timedelta=False, decode_coords="all"
        )
    dim = time_dimension(dataset, time)
    names = [
        name
        for name, each in dataset.data_vars.items()
        if dim in each.dims and each.dtype.kind in "fiu"
    ]
    if variable is None and len(names) != 1:
        raise InputError(
            "Choose one of the file's variables with --variable: "
            f"{', '.join(names) or 'it has none'}."
        )
    data = dataset[names[0] if variable is None else find_column(variable, names)]
    with dask.config.set({"array.chunk-size": "64MiB"}):
        data = data.chunk(dict.fromkeys(data.dims, "auto") | {dim: -1})
    return Grid(
        path,
        data.where(~data.isin(check_numbers("--na", list(na)).astype(data.dtype))) if na else data,
        dim,
    )


def write_grid(dataset: Any, path: PathLike) -> None:
    need("h5netcdf", "NetCDF", "grid")
    # With a cluster's client at hand, xarray would lock the write through its scheduler.
    with (
        need("dask", "NetCDF", "grid").config.set(scheduler="synchronous"),
        replacing(path) as temporary,
    ):
        # In memory first: HDF5 does not fail cleanly on a full disk.
        temporary.write_bytes(dataset.drop_encoding().to_netcdf(engine="h5netcdf"))
