"""The GEV by L-moments and the index flood: coverage and speed."""

import numpy as np
from common import covers, run_sections, seconds, show
from scipy import stats

import neural_extremes as nex


def coverage():
    """At one site: the 100-year level and the shape, beside a percentile bootstrap."""
    rng, rows = np.random.default_rng(1701), []
    for size in (10, 30, 100):
        for shape in (-0.3, 0, 0.15, 0.4):
            truth = stats.genextreme(-shape)
            maxima = truth.rvs((size, 2000), random_state=rng)
            fit = nex.fit_gev(maxima, method="lmoments")
            percentile = nex.fit_gev(maxima[:, :300], method="lmoments").bootstrap(200)
            rows.append(
                {
                    "n": size,
                    "shape": shape,
                    "level": covers(fit.return_level(100), truth.ppf(0.99)),
                    "of the shape": covers(fit.parameters["shape"], shape),
                    "percentile, level": covers(percentile.return_level(100), truth.ppf(0.99)),
                    "with a status": np.mean(fit.status != "ok"),
                }
            )
    show(rows)


def index_flood():
    """The 100-year level in 150 regions of 30 years, whose sites differ or share storms."""
    rng, rows, regions = np.random.default_rng(1702), [], 150
    designs = [(20, spread, correlation) for spread in (0, 1) for correlation in (0, 0.7)]
    for sites, spread, correlation in [*designs, (3, 0, 0)]:
        shape = 0.1 + 0.08 * spread * rng.normal(size=(regions, sites))
        dispersion = 0.3 * np.exp(0.2 * spread * rng.normal(size=shape.shape))
        truth = stats.genextreme(-shape.ravel(), 2, 2 * dispersion.ravel())
        common, own = rng.normal(size=(30, regions, 1)), rng.normal(size=(30, *shape.shape))
        normal = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
        maxima = truth.ppf(stats.norm.cdf(normal.reshape(30, -1))).clip(0)
        fit = nex.fit_gev(maxima, method="lmoments", pool=np.arange(regions).repeat(sites))
        rows.append(
            {
                "sites": sites,
                "they differ": bool(spread),
                "correlation": correlation,
                "coverage": covers(fit.return_level(100), truth.ppf(0.99)),
                "mean H": fit.heterogeneity.mean(),
                "sd of H": fit.heterogeneity.std(),
                "H >= 2": np.mean(fit.heterogeneity >= 2),
            }
        )
    show(rows)


def speed():
    """The 100-year level from 50 maxima at each site."""
    maxima = stats.genextreme(-0.1, 10, 2).rvs((50, 10_000), random_state=1)

    def level(sites, end, **options):
        fit = nex.fit_gev(maxima[:, :sites], method="lmoments", **options)
        return getattr(fit.return_level(100), end)

    work = {
        "10,000 sites": lambda: level(10_000, "value"),
        "10,000 sites, with intervals": lambda: level(10_000, "lower"),
        "index flood of 60 sites, with H and bounds": lambda: level(60, "lower", pool=True),
    }
    show([{"work": name, "seconds": seconds(each, 3)} for name, each in work.items()])


if __name__ == "__main__":
    run_sections(coverage, index_flood, speed)
