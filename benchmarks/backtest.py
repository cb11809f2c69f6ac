"""Every method on real records that it had not seen, and the backtest's own intervals."""

import numpy as np
import pandas as pd
from common import danube_flows, data_folder, run_sections, show
from scipy import stats

import neural_extremes as nex

#: Each record's file, and its first year. The Danube's file needs its dates mended first.
RECORDS = {
    "rain": ("us_cities_rain.parquet", "1920"),
    "floods": ("northwest_floods.csv", "1950"),
    "Danube": (None, "1930"),
    "sea": ("us_sea_levels.csv", "1940"),
    "heat": ("us_summer_heat.csv", "1911"),
}
OF_MAXIMA = [
    *("lmoments", "gumbel", "mle", "gev", "gev_predictive"),
    *("index_flood", "pooled", "pooled_predictive"),
]


def record(name):
    file, first = RECORDS[name]
    if file is None:
        return danube_flows().loc[first:]
    return nex.read_table(data_folder() / "records" / file).numeric().loc[first:]


def records():
    """The 100-year level of five records, fitted on 20 random years, 40 times."""
    results = {
        name: nex.backtest(record(name), 20, return_period=100, methods=OF_MAXIMA, repeats=40)
        for name in RECORDS
    }
    tables = {}
    for score in ("relative_loss", "passed"):
        table = pd.DataFrame({name: getattr(r, score).value[100] for name, r in results.items()})
        tables[score] = table.assign(mean=stats.gmean(table, axis=1))
        print(f"{score}, with the geometric mean")
        show(tables[score].reset_index())
    loss, passed = tables["relative_loss"], tables["passed"].loc["pooled_predictive"]
    print("Sites:", {name: result.site_count for name, result in results.items()})
    for method in ("pooled", "pooled_predictive"):
        worst = (loss.loc[method] - loss.loc["index_flood"])[list(RECORDS)].max()
        print(
            f"{method}: mean loss {loss.loc[method, 'mean']:.3f} (target 0.84 or less), at most "
            f"{worst:+.3f} beside the index flood's (target +0.01 or less)"
        )
    print(
        f"pooled_predictive: passed {passed['mean']:.2f} (target 0.85 to 1.15), from "
        f"{passed.min():.2f} to {passed.max():.2f} (target 0.7 to 1.35)"
    )


def forward():
    """The 100-year level, fitted on a run of 40 years and scored on all later ones, 5 times."""

    def pooled_trend(maxima):
        return nex.fit_gev(maxima, pool=True, trend="time")

    methods = ["lmoments", "gev", "pooled", "trend", "trend_predictive", pooled_trend]
    rows = []
    for name in ("sea", "heat", "floods"):
        options = {"return_period": 100, "methods": methods, "split": "forward", "repeats": 5}
        scores = nex.backtest(record(name), 40, **options).to_frame(intervals=False)
        rows.append(scores.reset_index().assign(record=name))
    show(pd.concat(rows))


def rain():
    """The fits of daily values on the cities' rain, fitted on 20 random years, 20 times."""
    methods = ["lmoments", "gumbel", "mle", "gev", "gpd", "gpd_predictive"]
    result = nex.backtest(record("rain"), 20, methods=[*methods, "tail", "tail_predictive"])
    show(result.to_frame().drop(columns=["loss lower", "loss upper"]).reset_index())


def intervals():
    """How often a backtest's intervals hold each score's mean over 200 simulated records."""
    rng, rows = np.random.default_rng(1704), []
    for sites, correlation in ((1, 0), (20, 0), (20, 0.6)):
        frames = []
        for _ in range(200):
            common, own = rng.normal(size=(70, 1)), rng.normal(size=(70, sites))
            normal = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
            maxima = stats.genextreme.ppf(stats.norm.cdf(normal), -0.1)
            result = nex.backtest(maxima, methods=["lmoments", "gumbel"], repeats=10)
            frames.append(result.to_frame())
        scores = pd.concat(frames).loc["gumbel"]
        for period, each in scores.groupby(level=0):
            row = {"sites": sites, "correlation": correlation, "period": period}
            for name in ("loss", "relative_loss", "passed"):
                truth = each[name].mean()
                row[name] = np.mean(
                    (each[f"{name} lower"] <= truth) & (truth <= each[f"{name} upper"])
                )
            rows.append(row)
    show(rows)


if __name__ == "__main__":
    run_sections(records, forward, rain, intervals)
