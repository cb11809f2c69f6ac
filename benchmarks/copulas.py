"""Copula fits and measures of dependence."""

import numpy as np
import pandas as pd
from common import covers, data_folder, peak_megabytes, run_sections, seconds, show
from scipy import optimize, stats

import neural_extremes as nex
from neural_extremes.core.registry import COPULAS, copula_family
from neural_extremes.simulators import copulas
from neural_extremes.simulators.pairs import PairSimulator

WITH_NETWORKS = [name for name in COPULAS if copula_family(name).network]


def accuracy():
    """Under the prior, censored at 0.9: absolute errors of the parameters, and 95% coverage."""
    rng, rows = np.random.default_rng(401), []
    for family in WITH_NETWORKS:
        spec = copula_family(family)
        for size in (200, 2000):
            # The three-parameter likelihood is slow, so it gets the first few data sets.
            count, few = 2000, 2000 if len(spec.ranges) == 1 else 300
            data, targets, _ = PairSimulator(family).sample(count, size, rng)
            truth = {name: targets[name] for name in spec.ranges}
            joint = np.exp(
                spec.copula(np.column_stack(list(truth.values()))).log_joint_survival(0.999)
            )
            neural, likelihood = (
                nex.fit_copula(data, family),
                nex.fit_copula(data[:few], family, method="mle"),
            )
            for name, true in truth.items():
                ours, theirs = neural.parameters[name], likelihood.parameters[name]
                error = np.abs(ours.value - true)
                rows.append(
                    {
                        "family": family,
                        "n": size,
                        "parameter": name,
                        "error": error.mean(),
                        "over likelihood": error[:few].mean()
                        / np.abs(theirs.value - true[:few]).mean(),
                        "over constant": error.mean() / np.abs(true - np.median(true)).mean(),
                        "coverage": covers(ours, true),
                        "joint at 1e-3": covers(neural.joint_exceedance_probability(0.999), joint),
                        "mle coverage": covers(theirs, true[:few]),
                        "with a status": np.mean(neural.status != "ok"),
                    }
                )
    show(rows)


def student_t():
    """95% coverage of the t copula's profile intervals, over 100 sets of 500 pairs in each row."""
    rows = []
    for seed, (correlation, degrees, censor_quantile) in enumerate(
        [(0.6, 4, 0.9), (0.3, 3, 0.7), (0.8, 10, 0.8)], 406
    ):
        truth = copulas.StudentT(correlation, degrees)
        data = copulas.StudentT(np.full(100, correlation), degrees).sample(500, seed=seed)
        fit = nex.fit_copula(data, "student_t", censor_quantile=censor_quantile, method="mle")
        joint = np.exp(truth.log_joint_survival(0.999))
        rows.append(
            {
                "truth": f"{correlation}, {degrees}",
                "censored at": censor_quantile,
                "correlation": covers(fit.parameters["correlation"], correlation),
                "degrees": covers(fit.parameters["degrees"], degrees),
                "chi": covers(fit.chi, truth.chi()),
                "joint at 1e-3": covers(fit.joint_exceedance_probability(0.999), joint),
                "with a status": np.mean(fit.status != "ok"),
            }
        )
    show(rows, 2)


def ties():
    """95% coverage for the logistic under its prior, on Gumbel margins rounded to a step."""
    rng, rows = np.random.default_rng(402), []
    for size in (200, 2000):
        dependence = rng.uniform(0.02, 1, 1000)
        data = copulas.Logistic(dependence).sample(size, "gumbel", rng)
        for step in (0.02, 0.1, 0.5):
            fit = nex.fit_copula(np.round(data / step + rng.random((1000, 1, 2))))
            estimate = fit.parameters["dependence"]
            rows.append(
                {
                    "n": size,
                    "step": step,
                    "coverage": covers(estimate, dependence),
                    "bias": np.nanmean(estimate.value - dependence),
                    "with a status": np.mean(fit.status != "ok"),
                }
            )
    show(rows)


def measures():
    """95% coverage of the empirical measures at n = 2,000, and of the joint tail at 10,000."""
    rows, makers = (
        [],
        {
            "logistic(0.5)": lambda n, d=2: copulas.Logistic(np.full(n, 0.5), d),
            "inverted logistic(0.5)": lambda n, d=2: copulas.Inverted(
                copulas.Logistic(np.full(n, 0.5), d)
            ),
            "Gaussian(0.5)": lambda n, d=2: copulas.Gaussian(np.full(n, 0.5), d),
        },
    )
    for name, make in makers.items():
        one, data = make(1), make(1000).sample(2000, seed=403)
        result, log_joint = nex.tail_dependence(data), one.log_joint_survival(0.95)[0]
        large = nex.pairwise_dependence(
            one.sample(1_000_000, seed=404)[0], threshold_quantile=0.975
        ).measure.value.iloc[0, 1]
        pairwise = [
            nex.pairwise_dependence(pairs).measure.map(lambda x: x.iloc[0, 1])
            for pairs in data[:300]
        ]
        many = make(1, 2 if "Gaussian" in name else 5)
        tails = [
            nex.joint_tail(
                many.sample(10_000, seed=seed)[0], 0.999, method="mle", clusters=None, bootstrap=100
            ).log_probability
            for seed in range(100)
        ]
        truth = many.log_joint_survival(0.999)[0]
        rows.append(
            {
                "copula": name,
                "chi(0.95)": covers(result.chi(0.95), np.exp(log_joint) / 0.05),
                "eta(0.95)": covers(result.eta(0.95), np.log(0.05) / log_joint),
                "Hill eta": covers(result.hill_eta(), one.eta()),
                "Ledford-Tawn at 1e-4": covers(
                    result.joint_exceedance_probability(1 - 1e-4),
                    np.exp(one.log_joint_survival(1 - 1e-4)),
                ),
                "pairwise": np.mean([each.lower <= large <= each.upper for each in pairwise]),
                "joint tail at 1e-3": np.mean(
                    [each.lower <= truth <= each.upper for each in tails]
                ),
                "its median ratio": np.exp(np.median([each.value for each in tails]) - truth),
            }
        )
    show(rows, 2)


def scipy_logistic(pairs, quantile=0.9):
    """The censored logistic fit as one would write it with SciPy, without an interval."""
    uniform = stats.rankdata(pairs, axis=0) / (len(pairs) + 1)
    above = uniform > quantile
    kept = above.any(axis=1)
    (x, y), (first, second) = -np.log(np.maximum(uniform[kept], quantile)).T, above[kept].T

    def loss(parameters):
        dependence = parameters[0]
        total, power = (
            (x ** (1 / dependence) + y ** (1 / dependence)) ** dependence,
            1 / dependence - 1,
        )
        terms = -total + first * power * np.log(x / total) + second * power * np.log(y / total)
        terms += (first & second) * np.log1p(power / total)
        return -terms.sum() - (~kept).sum() * 2**dependence * np.log(quantile)

    return optimize.minimize(loss, [0.5], method="Nelder-Mead", bounds=[(0.02, 1)]).x[0]


def speed():
    """1,000 logistic data sets with intervals, against a SciPy loop without them."""
    rows = []
    for size in (200, 2000):
        data = PairSimulator("logistic").sample(1000, size, np.random.default_rng(405)).data
        loop = seconds(lambda data=data: [scipy_logistic(pairs) for pairs in data], 1)
        ours = seconds(lambda data=data: nex.fit_copula(data).parameters["dependence"].lower, 15)
        rows.append(
            {"n": size, "neural s": ours, "SciPy loop s": loop, "times": round(loop / ours)}
        )
    show(rows)


def scale():
    """Utopula with 200 bootstrap samples, and the pairwise measure of 1,000 x 10,000 values."""
    table = np.hstack([pd.read_csv(data_folder() / f"utopia/UtopulaU{k}.csv") for k in (1, 2)])

    def utopula():
        for name, quantiles in (
            ("p3", 1 - 1 / 300),
            ("p4", [1 - 1 / 300] * 25 + [1 - 12 / 300] * 25),
        ):
            joint = nex.joint_tail(table, quantiles, method="mle", known_margins="gumbel")
            print(
                f"log {name}: {joint.log_probability}; clusters of {list(map(len, joint.clusters))}"
            )

    print(f"Utopula: {seconds(utopula, 1):.1f} s")
    data = copulas.Logistic(np.full(50, 0.6), 20).sample(10_000).swapaxes(0, 1).reshape(10_000, -1)
    time, memory = peak_megabytes(lambda: seconds(lambda: print(nex.pairwise_dependence(data)), 1))
    print(f"1,000 variables in 50 blocks: {time:.1f} s, {memory:.0f} MB")


if __name__ == "__main__":
    run_sections(accuracy, student_t, ties, measures, speed, scale)
