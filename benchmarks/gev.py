"""The GEV estimator beside maximum likelihood."""

import numpy as np
from common import covers, run_sections, show
from scipy import stats

import neural_extremes as nex
from neural_extremes.simulators.gpd import shape_prior


def accuracy():
    """The 100-year level under the prior; error |log((estimate - median) / (truth - median))|."""
    rng, rows = np.random.default_rng(301), []
    for size in (10, 30, 100, 500):
        count = 4000 if size < 100 else 2000
        truth = stats.genextreme(-shape_prior().sample(count, rng))
        data, level, median = (
            truth.rvs((size, count), random_state=rng),
            truth.ppf(0.99),
            truth.median(),
        )
        for method in ("neural", "mle"):
            fit = nex.fit_gev(data, method=method)
            estimate = fit.return_level(100)
            error = np.abs(
                np.log(((estimate.value - median) / (level - median))[estimate.value > median])
            )
            rows.append(
                {
                    "n": size,
                    "method": method,
                    "mean error": error.mean(),
                    "median error": np.median(error),
                    "below the median, left out": (estimate.value <= median).sum(),
                    "coverage": covers(estimate, level),
                    "location": covers(fit.parameters["location"], 0.0),
                    "with a status": np.mean(fit.status != "ok"),
                }
            )
    show(rows)


if __name__ == "__main__":
    run_sections(accuracy)
