"""Extremes with covariates: simulated designs with known truth, speed, and the fitted prior."""

import time
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from common import covers, data_folder, peak_megabytes, run_sections, seconds, show
from scipy import optimize, stats
from scipy.special import expit

import neural_extremes as nex
from neural_extremes.regression.additive.simulator import RegressionSimulator
from neural_extremes.simulators.copulas import Gaussian

LEVEL = 0.9999
CYCLIC = {"direction": 360}
LAWS = {
    "GPD(0.1)": stats.genpareto(0.1),
    "gamma(2)": stats.gamma(2),
    "half-normal": stats.halfnorm(),
    "log-normal(0.5)": stats.lognorm(0.5),
    "t(5)": stats.t(5),
    "normal": stats.norm(),
}
# Each design: the response's distribution given the covariates, and its true terms.
DESIGNS = {
    "exponential": (
        lambda t: stats.expon(
            10 + 2 * t.a, 5 * np.exp(0.3 * np.sin(2 * t.a) + 0.25 * (t.season == "wet"))
        ),
        "season + s(a)",
        "season + s(a)",
    ),
    "gamma": (
        lambda t: stats.gamma(2, scale=np.exp(0.3 * np.cos(np.radians(t.direction)) + 0.15 * t.b)),
        "s(direction) + s(b)",
        "s(direction) + b",
    ),
    "Gumbel": (
        lambda t: stats.gumbel_r(
            20 + 3 * np.sin(np.radians(t.direction)) + t.b**2, 2 * np.exp(0.2 * t.a)
        ),
        "s(direction) + s(b) + s(a)",
        "a",
    ),
    "GPD(0.05)": (
        lambda t: stats.genpareto(0.05, 5 * (t.season == "wet"), 3 * np.exp(0.5 * np.tanh(t.b))),
        "season + s(b)",
        "s(b)",
    ),
}


@dataclass
class Rain:
    """A ``law`` on the days that are ``wet``, read to 0.1, and zeros on the others."""

    wet: Any
    law: Any

    def rvs(self, random_state):
        occurs = random_state.random(len(self.wet)) < self.wet
        return np.round(occurs * self.law.rvs(len(self.wet), random_state=random_state), 1)

    def ppf(self, level):
        return self.law.isf((1 - level) / np.asarray(self.wet))


def cosine(table, phase=0):
    return np.cos(np.radians(table.direction - phase))


# Effects that multiply, that interact, and records that are mostly dry.
HARD_DESIGNS = {
    "multiply, Weibull": lambda t: stats.weibull_min(
        1.4, scale=np.exp(0.45 * t.a + 0.5 * cosine(t, 40) + 0.4 * (t.season == "wet"))
    ),
    "multiply, Burr": lambda t: stats.burr12(2, 3, scale=np.exp(0.6 * np.sin(t.a) + 0.4 * t.b)),
    "smooth by factor": lambda t: stats.gamma(
        2.5, scale=np.exp(np.where(t.season == "wet", 0.6 * cosine(t), 0.3 * cosine(t, 120)))
    ),
    "two smooths": lambda t: stats.gumbel_r(
        12 + 2 * np.sin(t.a) * np.tanh(t.b), 2 * np.exp(0.2 * t.a * np.tanh(t.b))
    ),
    "dry season": lambda t: Rain(
        expit(-1.6 + 1.6 * cosine(t)), stats.gamma(0.75, scale=9 * np.exp(0.3 * cosine(t, 60)))
    ),
    "dry, heavy": lambda t: Rain(
        expit(-2 + 1.5 * (t.season == "wet") + 0.5 * t.a),
        stats.genpareto(0.12, scale=6 * np.exp(0.25 * t.b)),
    ),
}


def covariates(rows, rng):
    return pd.DataFrame(
        {
            "a": rng.uniform(-2, 2, rows),
            "b": rng.normal(size=rows),
            "direction": rng.uniform(0, 360, rows),
            "season": rng.choice(["dry", "wet"], rows),
            "idle": rng.gamma(2, size=rows),
            "also idle": rng.choice(list("xyz"), rows),
        }
    )


def simulate(law, rows, rng):
    """A table in which 2% of the covariates' cells are missing."""
    table = covariates(rows, rng)
    return table.mask(rng.random(table.shape) < 0.02).assign(y=law(table).rvs(random_state=rng))


def automatic():
    """Mean relative error of the 0.9999 conditional quantile: 20,000 rows, every choice
    automatic.
    """
    rng, rows = np.random.default_rng(601), []
    for name, (law, *_) in DESIGNS.items():
        at, start = covariates(1000, rng), time.perf_counter()
        fits = [
            nex.fit_regression(simulate(law, 20_000, rng), "y", cyclic=CYCLIC, bootstrap=0)
            for _ in range(3)
        ]
        cost = (time.perf_counter() - start) / len(fits)
        errors = [
            np.abs(fit.quantile(LEVEL, at).value / law(at).ppf(LEVEL) - 1).mean() for fit in fits
        ]
        idle = sum("idle" in terms for fit in fits for terms in fit.terms.values())
        rows.append(
            {
                "design": name,
                "error": np.mean(errors),
                "worst": max(errors),
                "thresholds": [fit.threshold_quantile for fit in fits],
                "idle terms": idle,
                "seconds": cost,
            }
        )
    show(rows)


def corners(rng):
    """Every combination of the ends of the covariates that matter."""
    ends = product([-1.9, 1.9], [-2, 2], [0, 90, 180, 270], ["dry", "wet"])
    table = pd.DataFrame(ends, columns=["a", "b", "direction", "season"])
    return covariates(len(table), rng).assign(**table)


def hard(count=20, designs=HARD_DESIGNS, seed=621):
    """The 0.999 quantile where effects multiply or interact, or most rows are dry: 15,000 rows.

    Every choice is automatic. The questions are the 32 corners and 96 random rows.
    """
    rng, rows = np.random.default_rng(seed), []
    for name, law in designs.items():
        at = pd.concat([corners(rng), covariates(96, rng)], ignore_index=True)
        truth, results, start = law(at).ppf(0.999), [], time.process_time()
        for _ in range(count):
            table = covariates(15_000, rng)
            table["y"] = law(table).rvs(random_state=rng)
            fit = nex.fit_regression(table, "y", cyclic=CYCLIC)
            level = fit.quantile(0.999, at)
            errors = np.abs(level.value / truth - 1)
            inside = (level.lower <= truth) & (truth <= level.upper)
            results.append(
                {
                    "error": errors.mean(),
                    "at corners": errors[:32].mean(),
                    "coverage": inside.mean(),
                    "of corners": inside[:32].mean(),
                    "width": np.mean((level.upper - level.lower) / truth),
                    "status ok": fit.status == "ok",
                }
            )
        cost = (time.process_time() - start) / count
        rows.append({"design": name, **pd.DataFrame(results).mean(), "CPU seconds": cost})
    show(rows)


def stationary(count=100, seed=622):
    """No covariates, 10,000 rows: 95% coverage of the 0.9999 quantile of laws that are not GPD."""
    rng, rows = np.random.default_rng(seed), []
    for name, law in LAWS.items():
        tables = (pd.DataFrame({"y": law.rvs(10_000, random_state=rng)}) for _ in range(count))
        levels = [nex.fit_regression(each, "y").quantile(LEVEL, each[:1]) for each in tables]
        value, lower, upper = np.hstack([[e.value, e.lower, e.upper] for e in levels])
        truth = law.ppf(LEVEL)
        rows.append(
            {
                "law": name,
                "error": np.abs(value / truth - 1).mean(),
                "too low": np.mean(upper < truth),
                "too high": np.mean(lower > truth),
                "width": np.median(upper - lower) / truth,
            }
        )
    show(rows)


def cities(count=10):
    """Daily rain, fitted on the even years from 1950: odd years' days above the 0.999 quantile."""
    rain = pd.read_parquet(data_folder() / "records/us_cities_rain.parquet")["1950":]
    complete = rain.columns[rain.notna().mean() > 0.98]
    seasons = np.array(["winter", "spring", "summer", "autumn"])
    rows = []
    for city in np.random.default_rng(623).choice(complete, count, replace=False):
        days = rain[city].dropna()
        table = pd.DataFrame({"rain": days, "day": days.index.day_of_year})
        fitted, later = table[table.index.year % 2 == 0], table[table.index.year % 2 == 1]
        fit = nex.fit_regression(fitted, "rain", cyclic={"day": 365.25}, per_year=365.25)
        passed = later.rain > fit.quantile(0.999, later).value
        by_season = passed.groupby(seasons[later.index.month % 12 // 3]).sum()
        rows.append({"city": city, "status": fit.status, **by_season, "due": len(later) / 4000})
    show(rows, 1)
    totals = pd.DataFrame(rows)[[*seasons, "due"]].sum()
    low, high = stats.poisson.interval(0.95, totals["due"])
    print(f"In all: {totals.round(1).to_dict()}. Sampling error alone: {low:g} to {high:g}.")


def coverage(count=30):
    """With the terms given and 10,000 rows: 50% and 95% coverage, by row and over all
    covariates.
    """
    rng, rows = np.random.default_rng(612), []
    for name, (law, threshold_terms, scale_terms) in DESIGNS.items():
        at, many = covariates(200, rng), law(covariates(100_000, rng))
        overall = optimize.brentq(
            lambda level, many=many: many.sf(level).mean() - (1 - LEVEL), 0, 1e3
        )
        terms, results = (
            {"threshold_terms": threshold_terms, "scale_terms": scale_terms, "shape_terms": "1"},
            [],
        )
        for _ in range(count):
            fit = nex.fit_regression(
                simulate(law, 10_000, rng), "y", cyclic=CYCLIC, bootstrap=200, **terms
            )
            by_row = [
                covers(replace(fit, confidence=c).quantile(LEVEL, at), law(at).ppf(LEVEL))
                for c in (0.5, 0.95)
            ]
            results.append([*by_row, fit.quantile(LEVEL).map(np.array)])
        rows.append(
            {
                "design": name,
                "50%": np.mean([r[0] for r in results]),
                "95%": np.mean([r[1] for r in results]),
                "95% over all": np.mean([covers(r[2], overall) for r in results]),
            }
        )
    show(rows)


def effects(count=30):
    """95% coverage of a smooth effect on the log scale, and of the shape, at 10,000 rows."""
    rng, (law, threshold_terms, scale_terms), found = (
        np.random.default_rng(607),
        DESIGNS["GPD(0.05)"],
        [],
    )
    terms = {"threshold_terms": threshold_terms, "scale_terms": scale_terms, "shape_terms": "1"}
    for _ in range(count):
        table = simulate(law, 10_000, rng)
        fit = nex.fit_regression(table, "y", bootstrap=200, **terms)
        effect = fit.effect("b")
        truth = 0.5 * (np.tanh(effect.value.index.to_numpy()) - np.tanh(table.b).mean())
        found.append([covers(effect, truth), covers(fit.parameters_at(table[:1])["shape"], 0.05)])
    show([dict(zip(["effect", "shape"], np.mean(found, 0), strict=True))], 2)


def thresholds(laws=LAWS, seed=624):
    """fit_gpd on 5,000 values: the mean error of the log 0.9999 quantile by choice of threshold."""
    rng, rows = np.random.default_rng(seed), []
    for name, law in laws.items():
        data, row = law.rvs((5000, 200), random_state=rng), {"law": name}
        for choice in (0.6, 0.8, 0.9, 0.97, "auto"):
            fit = nex.fit_gpd(data, threshold_quantile=choice)
            row[str(choice)] = np.abs(np.log(fit.quantile(LEVEL).value / law.ppf(LEVEL))).mean()
        level = fit.quantile(LEVEL)
        by_likelihood = nex.fit_gpd(data, threshold_quantile="auto", method="mle")
        rows.append(
            row
            | {
                "median choice": 1 - np.median(fit.count) / 5000,
                "auto coverage": covers(level, law.ppf(LEVEL)),
                "width": np.median(level.upper - level.lower) / law.ppf(LEVEL),
                "by likelihood": covers(by_likelihood.quantile(LEVEL), law.ppf(LEVEL)),
            }
        )
    show(rows)


def fitted_prior(count=30):
    """95% coverage of the whole pipeline from a known truth, with least squares for the network."""
    rng, (law, threshold_terms, scale_terms) = np.random.default_rng(604), DESIGNS["GPD(0.05)"]
    many, results = law(covariates(100_000, rng)), {}
    truth = np.log(optimize.brentq(lambda level: many.sf(level).mean() - (1 - LEVEL), 0, 1e3))
    for _ in range(count):
        fit = nex.fit_regression(
            simulate(law, 2000, rng),
            "y",
            threshold_terms=threshold_terms,
            scale_terms=scale_terms,
            shape_terms="1",
            threshold_quantile=0.6,
            bootstrap=200,
        )
        for name, options in {
            "default": {},
            "not widened": {"widen": 1},
            "shuffled": {"shuffled": True},
        }.items():
            simulator = RegressionSimulator(fit, LEVEL, **options)
            data, targets, _ = simulator.sample(3000, 1, rng)
            features, target = (
                np.log(np.vstack([simulator.observed, data[:, 0]])),
                np.log(targets["quantile"]),
            )
            features = np.column_stack([np.ones(len(features)), features])
            fitted = features @ np.linalg.lstsq(features[1:], target)[0]
            lower, upper = fitted[0] + np.quantile(target - fitted[1:], [0.025, 0.975])
            risk = np.abs(target - fitted[1:]).mean() / np.abs(target - np.median(target)).mean()
            results.setdefault(name, []).append([lower <= truth <= upper, upper - lower, risk])
    show(
        [
            dict(
                zip(
                    ["prior", "coverage", "log width", "risk over the constant's"],
                    [name, *np.mean(each, 0)],
                    strict=True,
                )
            )
            for name, each in results.items()
        ],
        2,
    )


def varying_correlation(rows, rng):
    rho, (a, noise) = rng.uniform(0.2, 0.9, rows), rng.normal(size=(2, rows))
    return pd.DataFrame({"a": a, "b": rho * a + np.sqrt(1 - rho**2) * noise, "rho": rho})


def dependence(count=30):
    """95% coverage of a joint probability at 1e-3, where a Gaussian correlation follows a
    covariate.
    """
    rng, level, found = np.random.default_rng(606), stats.norm.isf(1e-3), []
    truth = np.mean(
        [np.exp(Gaussian(rho).log_joint_survival(0.999)) for rho in np.linspace(0.207, 0.893, 50)]
    )
    for _ in range(count):
        model = nex.fit_conditional(
            varying_correlation(3000, rng), covariates=["rho"], bootstrap=60
        )
        chance = model.probability({"a": level, "b": level}, draws=25_000)
        found.append([chance.lower <= truth <= chance.upper, chance.value / truth])
    show([{"coverage": np.mean(found, 0)[0], "median ratio": np.median(found, 0)[1]}], 2)


def slopes(count=60):
    """95% coverage of the slope of alpha. The truth is its fit to 400,000 rows."""
    rng = np.random.default_rng(608)

    def slope(rows):
        table, terms = varying_correlation(rows, rng), {"alpha": ["rho"]}
        fit = nex.fit_conditional(
            table, given="a", covariates=["rho"], covariate_terms=terms, bootstrap=100
        )
        return fit.parameters["alpha:rho"]

    truth = slope(400_000).value.item()
    show([{"coverage": np.mean([covers(slope(3000), truth) for _ in range(count)])}], 2)


def speed():
    """The paper's Amaurot model, the automatic analysis, and growth with the rows."""
    table, smooth = (
        pd.read_csv(data_folder() / "utopia/Amaurot.csv"),
        "Season + WindSpeed + s(V2) + s(V3) + s(V4) + s(WindDirection)",
    )
    options = {"cyclic": {"WindDirection": 2 * np.pi}}
    paper = {
        "threshold_terms": smooth,
        "scale_terms": smooth,
        "shape_terms": "Season + WindSpeed",
        "threshold_quantile": 0.972,
    }
    one = seconds(lambda: nex.fit_regression(table, "Y", **options, **paper), 3)
    whole = seconds(lambda: nex.fit_regression(table, "Y", **options).quantile(LEVEL).lower, 1)
    print(f"One fit: {one:.2f} s. Automatic, with intervals: {whole:.1f} s")
    law, threshold_terms, scale_terms = DESIGNS["Gumbel"]
    for rows in (20_000, 200_000):
        large = simulate(law, rows, np.random.default_rng(605))

        def fit(large=large):
            nex.fit_regression(
                large,
                "y",
                threshold_terms=threshold_terms,
                scale_terms=scale_terms,
                shape_terms="1",
                cyclic=CYCLIC,
                threshold_quantile=0.8,
            )

        wall, memory = peak_megabytes(lambda: seconds(fit, 1))
        print(f"{rows:,} rows: {wall:.2f} s, {memory:.0f} MB")


if __name__ == "__main__":
    run_sections(
        automatic,
        hard,
        cities,
        stationary,
        coverage,
        effects,
        thresholds,
        fitted_prior,
        dependence,
        slopes,
        speed,
    )
