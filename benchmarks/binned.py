"""Binned models: coverage and penalties on simulated storms, and the command on a real buoy."""

import subprocess
import sys
import tempfile
from dataclasses import replace

import numpy as np
from common import data_folder, run_sections, seconds, show
from scipy import stats

import neural_extremes as nex
from neural_extremes.simulators.storms import StormSimulator

YEARS = 35
CYCLIC = {"direction": 360}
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


def fit(sea, seed, **options):
    return nex.fit_binned(
        sea.sample(YEARS, [702, seed]), "main", bins=sea.bins, cyclic=CYCLIC, **options
    )


def coverage(count=100):
    """95% coverage of the 100-year level over all bins, and of that in the roughest bin."""
    rows = []
    for name, sea in SEAS.items():
        scale, rate = (
            np.broadcast_to(each, (len(sea.directions), len(sea.seasons))).ravel()
            for each in (sea.scale, sea.per_year)
        )
        roughest, found = scale.argmax(), []
        truths = (
            sea.return_level(100),
            stats.genpareto.isf(0.01 / rate[roughest], sea.shape, 1, scale[roughest]),
        )
        for seed in range(count):
            model = fit(sea, seed)
            levels = model.return_level(100), model.return_level(100, bins=model.bins[roughest])
            found.append(
                [
                    *(a.lower <= b <= a.upper for a, b in zip(levels, truths, strict=True)),
                    levels[0].upper < truths[0],
                    levels[0].value / truths[0],
                ]
            )
        rows.append(
            {"sea": name}
            | dict(
                zip(
                    ["all bins", "roughest", "too low", "mean ratio"],
                    np.mean(found, 0),
                    strict=True,
                )
            )
        )
    show(rows, 2)


def associated(count=100):
    """95% coverage of the lock point's associated median and of the contour band, in the roughest
    bin.
    """
    sea, found = TWO_BINS, []
    score = stats.norm.isf(0.01 / 25)
    median, top = 8 * 2**0.3 * np.exp(0.15 * score * np.array([0.8, 1]))
    for seed in range(count):
        model = fit(sea, seed, associated="associated 1")
        lock = model.lock_point(100, bins=model.bins[0])
        band = model.contour_band(100, bins=model.bins[0], through_lock_point=False, draws=20_000)
        inner, outer = band.groupby("bound")["associated 1"].max()
        found.append([lock.lower.iloc[1] <= median <= lock.upper.iloc[1], inner <= top <= outer])
    show(
        [
            dict(
                zip(["median at the lock point", "top of the band"], np.mean(found, 0), strict=True)
            )
        ],
        2,
    )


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


def bands(count=60):
    """The share of a band's points that hold the true 100-year contour, in the roughest bin."""
    sea, chance, found = TWO_BINS, 0.01 / 25, []
    main, other = stats.genpareto(sea.shape, 1, 2), stats.lognorm(0.15, scale=8 * 2**0.3)
    normal = stats.multivariate_normal(cov=[[1, 0.8], [0.8, 1]])

    def scores(x, y):
        return np.column_stack([stats.norm.isf(main.sf(x)), stats.norm.isf(other.sf(y))]).clip(
            -9, 9
        )

    def density(x, y):
        both = scores(x, y)
        return normal.pdf(both) / stats.norm.pdf(both).prod(axis=1) * main.pdf(x) * other.pdf(y)

    draws = stats.norm.sf(normal.rvs(2 * 10**6, random_state=704))
    least = np.quantile(density(main.isf(draws[:, 0]), other.isf(draws[:, 1])), chance)
    inside = {
        "constant_exceedance": lambda x, y: normal.cdf(-scores(x, y)) >= chance,
        "constant_density": lambda x, y: density(x, y) >= least,
    }
    for seed in range(count):
        model, shares = fit(sea, seed, associated="associated 1"), []
        for kind, holds in inside.items():
            band = model.contour_band(
                100, kind, bins=model.bins[0], through_lock_point=False, draws=20_000
            )
            inner, outer = band[["main", "associated 1"]].to_numpy().reshape(2, -1, 2)
            # The upper arc; or all of a density contour but its side on the least storm.
            kept = (
                np.arange(len(inner)) >= len(inner) // 2
                if kind == "constant_exceedance"
                else inner[:, 0] > 1.5
            )
            shares.append(np.mean(holds(*inner[kept].T) & ~holds(*outer[kept].T)))
        found.append(shares)
    show([dict(zip(inside, np.mean(found, 0), strict=True))], 2)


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
                fit(each, seed, associated=others).penalties[["main", "associated 1 given main"]]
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
    run_sections(coverage, associated, parameters, bands, penalties, speed)
