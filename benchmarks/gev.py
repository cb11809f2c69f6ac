"""The GEV estimator beside maximum likelihood, and its speed beside lmoments3."""

import numpy as np
from common import covers, run_sections, seconds, show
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


def speed():
    """100-year levels of 10,000 series of 50, with intervals, against lmoments3 without them."""
    from lmoments3.distr import gev

    maxima = stats.genextreme(-0.1, 10, 2).rvs((50, 10_000), random_state=302)
    ours = seconds(lambda: nex.fit_gev(maxima).return_level(100).lower, 15)
    loops = {
        "each series' level": lambda: [gev.ppf(0.99, **gev.lmom_fit(x)) for x in maxima.T],
        "its parameters alone": lambda: [gev.lmom_fit(x) for x in maxima.T],
    }
    peers = {work: seconds(loop, 1) for work, loop in loops.items()}
    show(
        [
            {"lmoments3 gives": work, "ours s": ours, "loop s": peer, "times": peer / ours}
            for work, peer in peers.items()
        ]
    )


if __name__ == "__main__":
    run_sections(accuracy, speed)
