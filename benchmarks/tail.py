"""The threshold-free estimator, on named families that its prior does not contain.

The quantile has the exceedance probability 1 / (10 n), and its error is the mean of
|log((estimate - median) / (truth - median))|. Only the development families may guide the prior.
"""

import os

import numpy as np
import pandas as pd
from common import covers, data_folder, rain, run_sections, seconds, show
from scipy import signal, stats

import neural_extremes as nex

#: A checkpoint to measure in place of the shipped one.
ESTIMATOR = os.environ.get("ESTIMATOR")
TEST = {
    "normal": stats.norm(),
    "log-normal(1)": stats.lognorm(1),
    "gamma(2)": stats.gamma(2),
    "Weibull(0.7)": stats.weibull_min(0.7),
    "Weibull(2)": stats.weibull_min(2),
    "t(4)": stats.t(4),
    "Burr XII(2, 1.5)": stats.burr12(2, 1.5),
    "Frechet(3)": stats.invweibull(3),
    "Gumbel": stats.gumbel_r(),
    "beta(2, 5)": stats.beta(2, 5),
    "GPD(0.1)": stats.genpareto(0.1),
    "log-logistic(4)": stats.fisk(4),
    "GEV(-0.2)": stats.genextreme(0.2),
    "inverse Gaussian(1)": stats.invgauss(1),
}
DEVELOPMENT = {
    "logistic": stats.logistic(),
    "half-normal": stats.halfnorm(),
    "generalised normal(3)": stats.gennorm(3),
    "generalised normal(0.6)": stats.gennorm(0.6),
    "generalised gamma(3, 0.5)": stats.gengamma(3, 0.5),
    "Johnson SU(0, 1.3)": stats.johnsonsu(0, 1.3),
    "Johnson SB(1, 1.2)": stats.johnsonsb(1, 1.2),
    "Birnbaum-Saunders(1)": stats.fatiguelife(1),
    "Gompertz(0.5)": stats.gompertz(0.5),
    "triangular": stats.triang(0.3),
    "inverse gamma(5)": stats.invgamma(5),
    "Dagum(2.5, 0.6)": stats.burr(2.5, 0.6),
    "F(6, 12)": stats.f(6, 12),
    "log-Laplace(5)": stats.loglaplace(5),
    "Tukey lambda(-0.14)": stats.tukeylambda(-0.14),
    "Tukey lambda(-0.3)": stats.tukeylambda(-0.3),
    "Johnson SU(0, 0.9)": stats.johnsonsu(0, 0.9),
    "Dagum(4, 0.3)": stats.burr(4, 0.3),
    "half-Cauchy": stats.halfcauchy(),
}
SIZES = (500, 5000)


def error(estimate, truth, median):
    return np.abs(np.log(np.maximum(estimate - median, 1e-300) / (truth - median))).mean()


def compare(families, seed, count):
    rng = np.random.default_rng(seed)
    for size in SIZES:
        rows, quantile = [], 1 - 1 / (10 * size)
        for name, family in families.items():
            data, truth = family.rvs((size, count), random_state=rng), family.ppf(quantile)
            ours = nex.fit_tail(data, estimator=ESTIMATOR).quantile(quantile)
            likelihood = {
                top: nex.fit_gpd(data, threshold_quantile=1 - top, method="mle", decluster=False)
                for top in (0.2, 0.1, 0.05, 0.02)
            }
            theirs = {
                top: error(fit.quantile(quantile).value, truth, family.median())
                for top, fit in likelihood.items()
            }
            own = error(ours.value, truth, family.median())
            rows.append(
                {
                    "family": name,
                    "error": own,
                    "over top 10%": own / theirs[0.1],
                    "over best": own / min(theirs.values()),
                    "coverage": covers(ours, truth),
                    "truth above": (truth > ours.upper).mean(),
                }
            )
        table = pd.DataFrame(rows).set_index("family")
        table.loc[f"n = {size}"] = [*stats.gmean(table.iloc[:, :3]), *table.iloc[:, 3:].mean()]
        show(table.reset_index())


def development():
    """The families that the prior is tuned on. The last row: geometric means, and mean coverage."""
    compare(DEVELOPMENT, 200, 400)


def families():
    """The test families. The last row: geometric means of errors, and mean coverage."""
    compare(TEST, 201, 1000)


def quantile_function(family):
    """A fast stand-in for ``family.isf(ndtr(-z))``, some of which solve an equation per value."""
    scores = np.linspace(-6, 7, 2601)
    levels = family.isf(stats.norm.sf(scores))
    return lambda z: np.interp(z, scores, levels)


def max_autoregressive(weight, shape, rng):
    """Normal scores of a process whose extremal index is ``1 - weight``."""
    values = 1 / rng.exponential(size=shape)
    for time in range(1, len(values)):
        values[time] = np.maximum(weight * values[time - 1], (1 - weight) * values[time])
    return stats.norm.isf(-np.expm1(-1 / values))


def autoregressive(correlation, shape, rng):
    noise = rng.normal(size=shape) * np.sqrt(1 - correlation**2)
    noise[0] /= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise, axis=0)


def autoregressive_storms(correlation, chance, rng, run=10):
    """The share of exceedances of a level that no other follows within ``run`` steps."""
    level = stats.norm.isf(chance)
    value, last = stats.norm.isf(chance * rng.random(200_000)), True
    for _ in range(run):
        value = correlation * value + np.sqrt(1 - correlation**2) * rng.normal(size=len(value))
        last &= value <= level
    return last.mean()


def imperfect(chosen=TEST, seed=202, count=400):
    """95% coverage of the level of ten records, on rounded, mostly zero and clustered series."""
    rng = np.random.default_rng(seed)
    for size in SIZES:
        shape, chance, rows = (size, count), 1 / (10 * size), []
        days = pd.date_range("2000", periods=size)
        index = autoregressive_storms(0.7, chance, rng)
        index = autoregressive_storms(0.7, chance / index, rng)
        for name, family in chosen.items():
            level, row = quantile_function(family), {"family": name}
            plain, spread = level(rng.normal(size=shape)), family.ppf(0.75) - family.ppf(0.25)
            floor = family.ppf(1e-4)
            wet = {
                share: np.maximum(plain - floor, 0) * (rng.random(shape) < share)
                for share in (0.5, 0.1)
            }
            cases = {
                "step IQR/10": (np.round(plain / spread * 10) * spread / 10, family.isf(chance)),
                "step IQR/3": (np.round(plain / spread * 3) * spread / 3, family.isf(chance)),
                "50% zeros": (wet[0.5], family.isf(chance / 0.5) - floor),
                "90% zeros": (wet[0.1], family.isf(chance / 0.1) - floor),
                "max-AR 0.5": (
                    level(max_autoregressive(0.5, shape, rng)),
                    family.isf(chance / 0.5),
                ),
                "max-AR 0.75": (
                    level(max_autoregressive(0.75, shape, rng)),
                    family.isf(chance / 0.25),
                ),
                "AR(1) 0.7": (level(autoregressive(0.7, shape, rng)), family.isf(chance / index)),
            }
            for case, (data, truth) in cases.items():
                fit = nex.fit_tail(pd.DataFrame(data, days), estimator=ESTIMATOR)
                row[case] = covers(fit.return_level(10 * size / 365.25), truth)
            rows.append(row)
        table = pd.DataFrame(rows).set_index("family")
        table.loc[f"mean, n = {size}"], table.loc["least"] = table.mean(), table.min()
        show(table.reset_index())


def reach():
    """95% coverage from the upper quarter to 1,000 records: the mean and least of the families."""
    rng, rows = np.random.default_rng(203), []
    for size, count in ((50, 1000), (1000, 400), (100_000, 60)):
        chances = {
            "0.25": 0.25,
            "0.05": 0.05,
            "10/n": 10 / size,
            "1/n": 1 / size,
            "1/(1000 n)": 1e-3 / size,
        }
        wanted, results, doubted = np.array(list(chances.values())), [], []
        for family in TEST.values():
            fit = nex.fit_tail(family.rvs((size, count), random_state=rng), estimator=ESTIMATOR)
            estimate, truth = fit.quantile(1 - wanted), family.isf(wanted)[:, None]
            results.append(((estimate.lower <= truth) & (truth <= estimate.upper)).mean(axis=1))
            doubted.append(np.mean(fit.status != "ok"))
        cells = [
            f"{mean:.3f} ({least:.2f})"
            for mean, least in zip(np.mean(results, 0), np.min(results, 0), strict=True)
        ]
        rows.append(
            {"n": size, **dict(zip(chances, cells, strict=True)), "with a status": np.mean(doubted)}
        )
    show(rows)


def real_data():
    """Rainfall, and wave heights at two sampling rates."""
    from neural_extremes.io.table import read_table

    print("rain, 100 years:", nex.fit_tail(rain(), per_year=365).return_level(100))
    hourly = read_table(data_folder() / "buoy" / "A.txt").numeric().iloc[:, 0]
    print("buoy, 20 years, hourly:", nex.fit_tail(hourly).return_level(20))
    for hour in range(3):
        print(
            f"3-hourly from {hour}:00:",
            nex.fit_tail(hourly[hourly.index.hour % 3 == hour]).return_level(20),
        )


def speed():
    """2,000 series of 10,000 values, with intervals, against one numpy.sort."""
    data, rows = np.random.default_rng(204).gumbel(size=(10_000, 2000)), []
    for axis in (0, 1):
        data = np.ascontiguousarray(data.T) if axis else data
        ours = seconds(
            lambda data=data, axis=axis: (
                nex.fit_tail(data, per_year=365, axis=axis).return_level(100).lower
            ),
            3,
        )
        sort = seconds(lambda data=data, axis=axis: np.sort(data, axis=axis), 3)
        rows.append({"axis": axis, "fit_tail s": ours, "numpy.sort s": sort, "ratio": ours / sort})
    show(rows, 2)


if __name__ == "__main__":
    run_sections(development, families, imperfect, reach, real_data, speed)
