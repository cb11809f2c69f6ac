"""``estimate`` on a NetCDF grid, on this machine or on a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from neural_extremes._version import __version__
from neural_extremes.cli.output import print_json, print_table
from neural_extremes.core.errors import InputError

if TYPE_CHECKING:
    from neural_extremes.io.grid import Grid


def grid_if_asked(reading: dict[str, Any], options: dict[str, Any]) -> "Grid | None":
    """A NetCDF output makes the input a grid. Otherwise it is read as a table."""
    output, variable = options["output"] or "", options["variable"]
    if not output.lower().endswith((".nc", ".nc4")):
        if options["scheduler"]:
            raise InputError(
                "--scheduler is for grids, whose levels go to a file. Add --output levels.nc."
            )
        return None
    from neural_extremes.io.grid import open_grid

    return open_grid(reading["file"], variable, reading["time"], reading["na"] or ())


@contextmanager
def _scheduler(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    from neural_extremes.io.extras import need

    try:
        client = need("distributed", "A cluster", "grid").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        yield


def estimate_grid(
    grid: "Grid",
    fitting: Callable[..., Any],
    periods: list[float],
    cost_ratio: float | None,
    output: str,
    scheduler: str | None,
    gather: bool,
    as_json: bool,
) -> Any:
    """Write the levels, and give the fit. With ``gather`` it is held in memory, for a report."""
    import numpy as np
    import xarray

    from neural_extremes.io.grid import write_grid

    with _scheduler(scheduler):
        fit = fitting(grid.data, dim=grid.dim)
        fit = fit.compute() if gather and hasattr(fit, "compute") else fit
        estimates = {
            "return_level": fit.return_level(periods, cost_ratio=cost_ratio),
            **fit.parameters,
        }
        variables = {
            name + suffix: getattr(estimate, end)
            for name, estimate in estimates.items()
            for end, suffix in (("value", ""), ("lower", "_lower"), ("upper", "_upper"))
        }
        facts = {name: getattr(fit, name) for name in ("status", "event", "count", "years")}
        about = {
            "variable": str(grid.data.name),
            "model": fit.model,
            "tail": fit.tail,
            "confidence": fit.confidence,
        }
        dataset = xarray.Dataset(
            variables | facts, attrs=about | {"source": f"neural-extremes {__version__}"}
        ).compute()
    codes, counts = np.unique(dataset["status"], return_counts=True)
    if dataset["return_level"].isnull().all():
        raise InputError(
            f"No cell could be fitted: their statuses are {', '.join(codes)}. Check the variable."
        )
    write_grid(dataset, output)
    if as_json:
        print_json(
            {"output": output, "statuses": dict(zip(codes.tolist(), counts.tolist(), strict=True))}
        )
    else:
        print_table(
            f"Wrote the return levels of {counts.sum():,} cells to {output}",
            ["status", "cells"],
            list(zip(codes, counts, strict=True)),
        )
    return fit
