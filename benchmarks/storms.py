"""The storms that joint fits find in a time series: how long they are, and what they count."""

import re

import numpy as np
import pandas as pd
from common import danube_flows, run_sections, show
from joint_rain import neighbours, rain_records
from scipy.ndimage import maximum_filter1d
from scipy.signal import lfilter

import neural_extremes as nex
from neural_extremes.multivariate.storms import find_events

YEAR = 365.25
#: A flood has ended once the flow has stayed under the level for so many days.
CALM_DAYS = 5


def river(lag, recession):
    """Flows from heavy-tailed rain, which reaches the second site ``lag`` days later."""

    def sample(days, rng):
        rain = rng.pareto(6, days + lag) * (rng.random(days + lag) < 0.2)
        both = np.stack([rain[lag:], rain[:days]]) * rng.lognormal(0, 0.2, (2, days))
        return lfilter([1], [1, -recession], both + 0.01 * rng.random((2, days)))

    return sample


def apart(sample):
    """Two sites that have nothing to do with each other."""
    return lambda days, rng: np.stack([sample(days, rng)[0], sample(days, rng)[0]])


def autoregression(persistence):
    return lambda days, rng: lfilter([1], [1, -persistence], rng.normal(size=(2, days)))


SITES = {
    **{f"flashy, lag {lag}": river(lag, 0.5) for lag in (0, 1, 3, 5)},
    **{f"slow, lag {lag}": river(lag, 0.85) for lag in (0, 1, 5)},
    "flashy, independent": apart(river(0, 0.5)),
    "slow, independent": apart(river(0, 0.85)),
    "autoregression 0.8, independent": autoregression(0.8),
}


def spells(inside):
    """How many separate spells each row of booleans holds."""
    widened = maximum_filter1d(inside, CALM_DAYS + 1, axis=-1)
    return np.count_nonzero(widened[..., 1:] > widened[..., :-1], axis=-1) + widened[..., 0]


def same_day(fit):
    """The chance that the note gives for one day, or else the answer itself."""
    found = re.search(r"same day is about (\S+),", " ".join(fit.notes))
    return float(found[1]) if found else fit.probability.value, bool(found)


def simulated(years=50, repeats=20, period=2):
    """Both sites pass their 2-year level, from 50 years. The truth is counted in 10,000 years."""
    results = []
    for seed, (name, sample) in enumerate(SITES.items()):
        rng, long = np.random.default_rng([7, seed]), 10_000
        truth = sample(int(long * YEAR), rng)
        tried = np.quantile(truth, 1 - np.geomspace(1, 8, 10) / period / YEAR, axis=1)
        passed = np.array([spells(truth > each[:, None]) for each in tried])
        level = np.array([[np.interp(long / period, *each)] for each in zip(passed.T, tried.T)])  # noqa: B905
        rows = []
        for _ in range(repeats):
            values = sample(int(years * YEAR), rng)
            table = pd.DataFrame(values.T, pd.date_range("1950", periods=values.shape[1]))
            events = find_events(table, values, decluster=True)
            per_year = events.share * YEAR
            fit = nex.joint_tail(table, 1 - 1 / period / per_year, decluster=True, clusters=None)
            chance, noted = same_day(fit)
            counted = (events.values > level).sum(), spells(values > level).sum()
            rows.append(
                [
                    1 / events.share,
                    fit.probability.value * per_year,
                    chance * per_year,
                    noted,
                    *counted,
                ]
            )
        length, joint, together, noted, peaks, floods = np.transpose(rows)
        results.append(
            {
                "sites": name,
                "days a storm": np.median(length),
                "peaks / floods": peaks.sum() / floods.sum(),
                "years, in a storm": 1 / np.median(joint),
                "years, same day": 1 / np.median(together),
                "its truth": long / max(spells((truth > level).all(axis=0)), 1),
                "noted": noted.mean(),
            }
        )
    show(results, 2)


def records():
    """Real tables: the length of a storm, and the storms that pass a column's 2-year level."""
    flows, rain = danube_flows().loc["1961":], rain_records()
    tables = {"Danube, pairs": [flows.iloc[:, [k, (k + 7) % 31]] for k in range(31)]}
    tables["Danube, all gauges"] = [flows]
    for name, (table, sites) in rain.items():
        table = table.loc["1961":]
        tables[f"{name}, pairs"] = [table.iloc[:, list(pair)] for pair in neighbours(sites, 1)[::3]]
        tables[f"{name}, all gauges"] = [table]
    results = []
    for name, some in tables.items():
        rows = []
        for table in some:
            values = table.to_numpy().T
            events = find_events(table, values, decluster=True)
            level = table.resample("YS").max().median().to_numpy()[:, None]
            noted = any(each.code == "not_simultaneous" for each in events.findings)
            rows.append(
                [
                    1 / events.share,
                    noted,
                    (events.values > level).sum(),
                    spells(values > level).sum(),
                ]
            )
        length, noted, peaks, floods = np.transpose(rows)
        results.append(
            {
                "table": name,
                "tables": len(some),
                "days a storm": np.median(length),
                "peaks / floods": peaks.sum() / floods.sum(),
                "noted": noted.mean(),
            }
        )
    show(results, 2)


if __name__ == "__main__":
    run_sections(simulated, records)
