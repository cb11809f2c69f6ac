"""Binned models: error and coverage on simulated storms, real records, and the command's speed."""

import subprocess
import sys
import tempfile
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from common import covers, data_folder, run_sections, seconds, show
from scipy import stats
from seas import Gaussian, InvertedLogistic, Logistic, Sea, tail, with_hurricanes

import neural_extremes as nex
from neural_extremes.regression.binned.fit import season_edges
from neural_extremes.simulators.storms import StormSimulator

YEARS = 35
CYCLIC = {"direction": 360}
GULF = ["CorpusChristi", "Galveston", "Houston", "Mobile", "Tampa", "Miami"]
# In the shape of the two case studies of Towe et al. (2024).
SEAS = {
    "6 directions": StormSimulator(
        (0, 20, 60, 225, 270, 315),
        scale=np.c_[[1.6, 0.6, 1.3, 2.0, 1.7, 1.9]],
        correlation=np.c_[[0.8, 0.3, 0.6, 0.8, 0.5, 0.9]],
        per_year=np.c_[[8, 3, 20, 15, 10, 14]],
    ),
    "3 x 2 bins": StormSimulator(
        (20, 200, 290),
        (100, 270),
        scale=[[0.7, 1.2], [1.1, 2.0], [1.0, 1.8]],
        correlation=[[0.3, 0.4], [0.8, 0.9], [0.6, 0.7]],
        per_year=[6, 16],
        associated=2,
    ),
}
TWO_BINS = StormSimulator((0, 180), scale=np.c_[[2, 1]], correlation=0.8, per_year=25)

GPD = tail(stats.genpareto(-0.1))
# No prior or constant was tuned on these. The first two have the margins of SEAS.
MARGINS = {
    "6 directions": Sea(GPD, (2, 1.9, 1.7, 1.6, 1.3, 0.6), (15, 14, 10, 8, 20, 3), YEARS),
    "3 x 2 bins": Sea(GPD, (2, 1.8, 1.2, 1.1, 1, 0.7), (16, 16, 16, 6, 6, 6), YEARS),
    "GPD -0.25": Sea(tail(stats.genpareto(-0.25)), (1.5, 1.3, 1.2, 0.8), (18, 15, 15, 12), 12),
    "GPD 0.15, equal": Sea(tail(stats.genpareto(0.15)), (1, 1, 1, 1), (10,) * 4, 15),
    "exponential, tails differ": Sea(
        tail(stats.expon()), (1.7, 1.1, 1), (12,) * 3, 20, tail_only=True
    ),
    "Weibull": Sea(tail(stats.weibull_min(1.3)), (2, 1.7, 1.5, 1.2, 1), (9,) * 5, 15),
    "log-normal": Sea(tail(stats.lognorm(0.7)), (1.6, 1.2, 1), (15,) * 3, 15),
    "hurricanes": Sea(with_hurricanes(0.06, 2.5), (1.4, 1.2, 1, 0.8), (15,) * 4, 12),
}
JOINT = {
    "Gaussian 0.8": Sea(GPD, (2, 1), (25, 25), YEARS, (Gaussian(0.8),)),
    "Gaussian 0.9, one bin": Sea(tail(stats.expon()), (1,), (25,), 8, (Gaussian(0.9),)),
    "Gaussian 0.5 to 0.2": Sea(
        tail(stats.gamma(1.5)), (1.5, 1.2, 1), (15,) * 3, 15, tuple(map(Gaussian, (0.5, 0.4, 0.2)))
    ),
    "logistic 0.5, 0.7": Sea(GPD, (1.6, 1), (18, 18), 20, (Logistic(0.5), Logistic(0.7))),
    "inverted logistic 0.5": Sea(GPD, (1.5, 1), (15, 15), 20, (InvertedLogistic(0.5),)),
    "Gaussian -0.6": Sea(tail(stats.expon()), (1.3, 1), (20, 20), 12, (Gaussian(-0.6),)),
}


def fit(sea, seed, **options):
    return nex.fit_binned(
        sea.sample(YEARS, [702, seed]), "main", bins=sea.bins, cyclic=CYCLIC, **options
    )


def regression(storms, name):
    rate = len(storms) / storms.attrs["years"]
    return nex.fit_regression(storms[[name, "season"]], name, cyclic={"season": 360}, per_year=rate)


def with_mean(rows):
    return [*rows, {"sea": "mean", **pd.DataFrame(rows).mean(numeric_only=True)}]


def levels(count=150):
    """The 100-year level: 95% coverage, and the root mean square log error over that of "mle"."""
    rows = []
    for k, (name, sea) in enumerate(MARGINS.items()):
        truths = np.array([sea.level(100), sea.level(100, [0])])
        covered, errors = [], []
        for seed in range(count):
            storms = sea.sample([1801, k, seed])
            models = (
                nex.fit_binned(storms, "main", seed=seed, **sea.options),
                nex.fit_binned(storms, "main", method="mle", bootstrap=0, **sea.options),
            )
            ours, papers = (
                [model.return_level(100, bins=bins) for bins in (None, model.bins[0])]
                for model in models
            )
            covered.append([covers(*each) for each in zip(ours, truths, strict=True)])
            errors.append(np.log([[each.value for each in own] for own in (ours, papers)] / truths))
        ours, papers = np.sqrt(np.mean(np.square(errors), axis=0))
        figures = [*np.mean(covered, 0), *ours / papers, np.mean(errors, 0)[0, 0]]
        names = ["covers all", "covers roughest", "error all", "error roughest", "bias all"]
        rows.append({"sea": name} | dict(zip(names, figures, strict=True)))
    show(with_mean(rows))


def sectors(count=60):
    """100-year levels where one sector of four has a heavier tail, by bins and by a regression.

    The ratios are medians of the estimate over the truth. A record has 1,000 storms in 40 years.
    """
    ordinary = stats.weibull_min(1.5)
    heavier = {
        "6% hurricanes": [(0.94, ordinary), (0.06, stats.expon(1, 2.5))],
        "3% larger ones": [(0.97, ordinary), (0.03, stats.weibull_min(2, scale=6))],
        "GPD, shape 0.2": [(1, stats.genpareto(0.2, scale=0.75))],
    }
    rows = []
    for k, (name, parts) in enumerate(heavier.items()):
        values = np.linspace(0, 200, 200_001)
        rough, calm = sum(share * law.sf(values) for share, law in parts), ordinary.sf(values)
        rates = {"all": rough + 3 * calm, "heavy": rough, "calm": calm}
        truths = [np.interp(-1 / 625, -rate, values) for rate in rates.values()]
        for seed in range(count):
            rng = np.random.default_rng([1805, k, seed])
            direction, chance = rng.random((2, 1000)) * [[360], [1]]
            heavy = (direction - 20) // 90 == 1
            own, other = (np.interp(-chance, -each, values) for each in (rough, calm))
            storms = pd.DataFrame({"main": 2 + np.where(heavy, own, other), "direction": direction})
            edges = {"direction": [20, 110, 200, 290]}
            by_bins = nex.fit_binned(storms, "main", bins=edges, cyclic=CYCLIC, years=40, seed=seed)
            smooth = nex.fit_regression(storms, "main", cyclic=CYCLIC, per_year=25, seed=seed)
            at_middles = smooth.return_level(25, {"direction": [155, 335]})
            answers = {
                "binned": [by_bins.return_level(100, bins=b) for b in (None, *by_bins.bins[1::2])],
                "additive": [smooth.return_level(100)]
                + [at_middles.map(lambda each, row=row: each[row]) for row in (0, 1)],
            }
            rows += [
                {"sea": name, "fit": method, "of": part}
                | {"ratio": level.value / (2 + truth), "covers": covers(level, 2 + truth)}
                for method, levels in answers.items()
                for part, level, truth in zip(rates, levels, truths, strict=True)
            ]
    cells = pd.DataFrame(rows).groupby(["sea", "fit", "of"], sort=False)
    show(cells.agg({"ratio": "median", "covers": "mean"}).reset_index(), 2)


def joint(count=100, with_bands=40):
    """95% coverage at 100 years, of the lock point's median and of the bands; and the statuses.

    Each is taken over all bins, with contours through the lock point, and in the roughest bin, with
    contours of one storm in the period. A band's figure is the share of its points that hold the
    true contour.
    """
    rows = []
    for k, (name, sea) in enumerate(JOINT.items()):
        cases = {"all": (list(range(len(sea.scales))), True), "roughest": ([0], False)}
        medians = {case: sea.lock_point(100, places)[1] for case, (places, _) in cases.items()}
        contours = {case: sea.contours(100, *each) for case, each in cases.items()}
        found = {case: [] for case in cases}
        for seed in range(count):
            storms = sea.sample([1804, k, seed])
            model = nex.fit_binned(storms, "main", associated="other", seed=seed, **sea.options)
            doubted = any("joint extremes disagree" in note for note in model.notes)
            for case, (places, locked) in cases.items():
                bins = [model.bins[place] for place in places]
                median = model.lock_point(100, bins=bins).map(lambda both: both["other"])
                shares = {"guard": doubted, "median": covers(median, medians[case])}
                for kind, inside in contours[case].items() if seed < with_bands else ():
                    band = model.contour_band(
                        100, kind, bins=bins, through_lock_point=locked, draws=10_000
                    )
                    inner, outer = band[["main", "other"]].to_numpy().reshape(2, -1, 2)
                    shares[kind.split("_")[1]] = np.mean(inside(inner.T) & ~inside(outer.T))
                found[case].append(shares)
        rows += [{"sea": name, "bins": case, **pd.DataFrame(found[case]).mean()} for case in cases]
    show(with_mean(rows))


def records():
    """The 100-year wave height over all seasons, and its upper bound, over those of fit_tail."""
    buoy = pd.read_csv(data_folder() / "buoy/A.txt", sep=";", index_col=0).iloc[:, 0]
    buoy.index = pd.to_datetime(buoy.index, format="%Y-%m-%d-%H")
    waves = pd.read_csv(data_folder() / "records/nsw_waves.csv.gz", index_col=0, parse_dates=True)
    pieces = {f"NSW from {y}": waves.hs[str(y) : str(y + 20)] for y in range(1940, 2024, 21)}
    rows = []
    for name, heights in ({"buoy A": buoy} | pieces).items():
        storms = nex.storm_peaks(heights.to_frame("hs"), "hs")
        ours = nex.fit_binned(storms, "hs", bins=season_edges(storms.season)).return_level(100)
        other = nex.fit_tail(heights).return_level(100)
        smooth = regression(storms, "hs").return_level(100)
        rows.append(
            {"record": name, "level": ours.value, "upper": ours.upper}
            | {"level ratio": ours.value / other.value, "upper ratio": ours.upper / other.upper}
            | {"additive ratio": smooth.value / other.value}
        )
    show(rows, 2)


def hurricanes():
    """The same ratios where a few storms dwarf the rest: rain at Gulf cities, in 20-year pieces."""
    folder = data_folder() / "records"
    sites = pd.read_csv(folder / "us_cities_rain.sites.csv", index_col="name").site[GULF]
    rain = pd.read_parquet(folder / "us_cities_rain.parquet", columns=list(sites))
    rows = []
    for site, start in product(sites, range(1941, 2020, 20)):
        days = rain[site][str(start) : str(start + 19)]
        if days.count() < 0.9 * 20 * 365:
            continue
        storms = nex.storm_peaks(days.to_frame("rain"), "rain")
        other = nex.fit_tail(days).return_level(100)
        bins = season_edges(storms.season)
        models = {
            method: nex.fit_binned(storms, "rain", bins=bins, method=method)
            for method in ("posterior", "mle")
        }
        for method, model in (models | {"additive": regression(storms, "rain")}).items():
            ours = model.return_level(100)
            rows += [
                {"method": method, "of": "level", "ratio": ours.value / other.value},
                {"method": method, "of": "upper", "ratio": ours.upper / other.upper},
            ]
    ratios = pd.DataFrame(rows).groupby(["method", "of"]).ratio
    summary = ratios.agg(["count", "min", "median", "max"])
    summary["0.88 to 1.12"] = ratios.agg(lambda each: each.between(0.88, 1.12).sum())
    summary["at most 1.3"] = ratios.agg(lambda each: (each <= 1.3).sum())
    show(summary.reset_index(), 2)


def parameters(count=100):
    """95% coverage, in the roughest bin. The true alpha is the fit to 3,000 years."""
    sea, found = TWO_BINS, []
    rng = np.random.default_rng(703)
    score = stats.norm.isf(rng.exponential(size=10**6) / 2500)
    long = nex.fit_binned(
        sea.sample(3000, rng), "main", associated="associated 1", bins=sea.bins, cyclic=CYCLIC
    )
    truths = {
        "shape": sea.shape,
        "scale": 2 * (1 - 0.775) ** -sea.shape,
        "alpha": long.parameters["alpha"].value.iloc[0],
        "associated median": 8 * 2**0.3 * np.exp(0.15 * np.median(rng.normal(0.8 * score, 0.6))),
    }
    for seed in range(count):
        model = fit(sea, seed, associated="associated 1")
        every = {**model.margin_parameters, **model.parameters}
        estimates = {name: each.map(lambda x: x.iloc[0]) for name, each in every.items()}
        estimates["associated median"] = model.associated_quantile(0.5, 100, bins=model.bins[0])
        found.append(
            [estimates[k].lower <= truth <= estimates[k].upper for k, truth in truths.items()]
        )
    show([dict(zip(truths, np.mean(found, 0), strict=True))], 2)


def penalties(count=10):
    """The median penalty that cross-validation picks, from 0.1 to 100,000."""
    rows = []
    for name, sea in SEAS.items():
        for bins, each in {
            "unequal": sea,
            "equal": replace(sea, scale=1.5, correlation=0.7),
        }.items():
            others = [f"associated {k + 1}" for k in range(sea.associated)]
            chosen = [
                fit(each, seed, associated=others, method="mle").penalties[
                    ["main", "associated 1 given main"]
                ]
                for seed in range(count)
            ]
            rows.append(
                {"sea": name, "bins": bins}
                | dict(zip(["scale", "alpha"], np.median(chosen, 0), strict=True))
            )
    show(rows, 0)


def speed():
    """The command on buoy A: three periods, three kinds, four seasons and over all, with bands."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "neural_extremes",
            "contour",
            data_folder() / "buoy/A.txt",
            "--output",
            folder,
        ]
        print(
            "The command: "
            f"{seconds(lambda: subprocess.run(command, check=True, capture_output=True), 1):.1f} s"
        )
    model = fit(SEAS["6 directions"], 0, associated="associated 1")
    short, long = (
        seconds(lambda period=period: model.contour(period, seed=period), 1)
        for period in (10, 10_000)
    )
    print(f"A 10,000-year contour takes {long / short:.2f} times as long as a 10-year one.")


if __name__ == "__main__":
    run_sections(levels, sectors, joint, records, hurricanes, parameters, penalties, speed)
