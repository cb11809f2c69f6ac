"""The box network on pairs of rain gauges, fitted on four years and judged on the others."""

import numpy as np
import pandas as pd
from common import data_folder, run_sections, show

from neural_extremes.multivariate.box.posterior import box_posterior

FITTED_YEARS = 4
CHANCES = np.array([1e-2, 3e-3, 1e-3, 3e-4])


def rain_records():
    """For each network of gauges: its daily rain, and where its gauges are."""
    folder = data_folder() / "records"
    cities = pd.read_parquet(folder / "us_cities_rain.parquet")
    cities = cities.set_index(pd.to_datetime(cities.pop("date"))) if "date" in cities else cities
    colorado = pd.read_csv(folder / "colorado_rain.csv", index_col=0, parse_dates=True)
    return {
        name: (rain, pd.read_csv(folder / f"{stem}.sites.csv", index_col=0).loc[rain.columns])
        for name, stem, rain in (
            ("Colorado", "colorado_rain", colorado),
            ("Cities", "us_cities_rain", cities),
        )
    }


def neighbours(sites, count):
    """The pairs of each gauge with its ``count`` nearest."""
    east, north = (sites.lon * np.cos(np.radians(sites.lat))).to_numpy(), sites.lat.to_numpy()
    order = np.hypot(east - east[:, None], north - north[:, None]).argsort(axis=1)
    pairs = ((k, other) for k, others in enumerate(order[:, 1 : count + 1]) for other in others)
    return sorted({tuple(sorted(pair)) for pair in pairs})
