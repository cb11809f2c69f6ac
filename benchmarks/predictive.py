"""How often predictive levels are passed, over the promise of their period."""

import numpy as np
from common import run_sections, show
from scipy import stats

import neural_extremes as nex
from neural_extremes.simulators.gpd import shape_prior
from neural_extremes.simulators.tail import TailSimulator
from neural_extremes.simulators.turns import Turns

PERIODS = np.array([10, 100, 1000])


def passed(fit, passes_a_year, **labels):
    """A row of the true passes over the promise, each with its standard error."""
    row = labels | {"median, 100": 100 * passes_a_year(fit.return_level(100).value).mean()}
    ratios = PERIODS[:, None] * passes_a_year(fit.return_level(PERIODS, predictive=True).value)
    for period, ratio in zip(PERIODS, ratios, strict=True):
        row[f"predictive, {period}"] = f"{ratio.mean():.2f} ± {stats.sem(ratio):.2f}"
    return row


def networks():
    """Under each network's prior. The GPD has 3 excesses a year, and the tail 100 values."""
    rng, rows, count = np.random.default_rng(1703), [], 20_000
    for years in (10, 30, 100):
        truth = stats.genextreme(-shape_prior().sample(count, rng))
        fit = nex.fit_gev(truth.rvs((years, count), random_state=rng))
        rows.append(passed(fit, truth.sf, model="gev", years=years))
    for years in (10, 30):
        truth = stats.genpareto(shape_prior().sample(count, rng))
        fit = nex.fit_gpd(truth.rvs((3 * years, count), random_state=rng), 0, per_year=3)
        rows.append(passed(fit, lambda level, sf=truth.sf: 3 * sf(level), model="gpd", years=years))
    for years in (10, 30):
        values, survival = prior_tails(count // 4, 100 * years, rng)
        fit = nex.fit_tail(values, per_year=100, axis=1, decluster=False)
        rows.append(
            passed(fit, lambda level, sf=survival: 100 * sf(level), model="tail", years=years)
        )
    show(rows)


def prior_tails(count, size, rng):
    """Samples from the prior of fit_tail, and their survival functions."""
    tails = TailSimulator(turns=Turns()).tails(count, size, rng)
    rarest = 0.999 * (np.log(size) + 8)

    def survival(level):
        level = np.atleast_2d(level).T
        low, high = np.zeros(level.shape), np.full(level.shape, rarest)
        for _ in range(20):
            middle = (low + high) / 2
            under = tails.level(middle) < level
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return np.exp(-low).T

    return tails.level(rng.exponential(size=(count, size)).clip(max=rarest)), survival


def classical():
    """The likelihood and L-moments, on 30 maxima with shapes from the GEV network's prior."""
    rng, rows = np.random.default_rng(1705), []
    for method, count in (("lmoments", 10_000), ("mle", 1000)):
        truth = stats.genextreme(-shape_prior().sample(count, rng))
        fit = nex.fit_gev(truth.rvs((30, count), random_state=rng), method=method)
        rows.append(passed(fit, truth.sf, method=method))
    show(rows)


if __name__ == "__main__":
    run_sections(networks, classical)
