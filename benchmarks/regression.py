"""Extremes with covariates: simulated designs with known truth, speed, and the fitted prior."""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import covers, data_folder, peak_megabytes, run_sections, seconds, show
from scipy import optimize, stats

import neural_extremes as nex
from neural_extremes.regression.additive.simulator import RegressionSimulator
from neural_extremes.simulators.copulas import Gaussian

LEVEL = 0.9999
CYCLIC = {"direction": 360}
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
        at = covariates(1000, rng)
        fits = [
            nex.fit_regression(simulate(law, 20_000, rng), "y", cyclic=CYCLIC, bootstrap=0)
            for _ in range(3)
        ]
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
            }
        )
    show(rows)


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


def thresholds():
    """fit_gpd on 5,000 values: the mean error of the log 0.9999 quantile by choice of threshold."""
    rng, rows = np.random.default_rng(603), []
    laws = {
        "GPD(0.1)": stats.genpareto(0.1),
        "gamma(2)": stats.gamma(2),
        "half-normal": stats.halfnorm(),
        "log-normal(0.5)": stats.lognorm(0.5),
        "t(5)": stats.t(5),
        "normal": stats.norm(),
    }
    for name, law in laws.items():
        data, row = law.rvs((5000, 200), random_state=rng), {"law": name}
        for choice in (0.6, 0.8, 0.9, 0.97, "auto"):
            fit = nex.fit_gpd(data, threshold_quantile=choice)
            row[str(choice)] = np.abs(np.log(fit.quantile(LEVEL).value / law.ppf(LEVEL))).mean()
        rows.append(
            row
            | {
                "median choice": 1 - np.median(fit.count) / 5000,
                "auto coverage": covers(fit.quantile(LEVEL), law.ppf(LEVEL)),
            }
        )
    show(rows)


def fitted_prior(count=60):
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

        time, memory = peak_megabytes(lambda: seconds(fit, 1))
        print(f"{rows:,} rows: {time:.2f} s, {memory:.0f} MB")


if __name__ == "__main__":
    run_sections(automatic, coverage, effects, thresholds, fitted_prior, dependence, slopes, speed)
