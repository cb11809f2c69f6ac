"""Low levels of positive variables against the truth, with the floor at 0 and in logarithms."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import neural_extremes as nex

LAWS = {
    "Weibull 1.2": stats.weibull_min(1.2),
    "Weibull 2.5": stats.weibull_min(2.5),
    "log-normal 0.8": stats.lognorm(0.8),
    "gamma 3": stats.gamma(3),
}
PERIODS = np.array([100, 1000])
RECORDS = 1000
PER_YEAR = 100


def judged(law, fit, events, back=np.asarray):
    """A row for each period. A year has so many ``events``, and ``back`` undoes a transform."""
    chance = 1 / (events * PERIODS[:, None])
    truth = law.ppf(chance)
    level = fit.return_level(PERIODS)
    value, lower, upper = (back(end) for end in (level.value, level.lower, level.upper))
    predictive = back(fit.return_level(PERIODS, predictive=True).value)
    columns = {
        "coverage": ((lower <= truth) & (truth <= upper)).mean(axis=1),
        "median over truth": np.median(value / truth, axis=1),
        "predictive passes over promise": (law.cdf(predictive) / chance).mean(axis=1),
    }
    return pd.DataFrame(columns, PERIODS)


def main():
    warnings.simplefilter("ignore", nex.FitWarning)
    rng = np.random.default_rng(23)
    rows = {}
    for name, law in LAWS.items():
        minima = law.rvs((40, RECORDS), random_state=rng)
        values = law.rvs((30 * PER_YEAR, RECORDS), random_state=rng)
        raw = {"per_year": PER_YEAR, "tail": "lower"}
        rows["fit_gev", name] = judged(law, nex.fit_gev(minima, tail="lower"), 1)
        rows["lmoments", name] = judged(
            law, nex.fit_gev(minima, tail="lower", method="lmoments"), 1
        )
        rows["fit_tail", name] = judged(law, nex.fit_tail(values, **raw), PER_YEAR)
        fit = nex.fit_gpd(values, threshold_quantile=0.05, **raw)
        rows["fit_gpd", name] = judged(law, fit, PER_YEAR)
        fit = nex.fit_gev(np.log(minima), tail="lower")
        rows["fit_gev of logs", name] = judged(law, fit, 1, np.exp)
    print(pd.concat(rows).unstack().sort_index().round(2).to_string())


if __name__ == "__main__":
    main()
