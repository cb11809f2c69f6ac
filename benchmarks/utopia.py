"""The four parts of the EVA 2023 data challenge, beside the answers of Richards et al. (2024).

Every choice is the product's default or automatic one.
"""

import time

import numpy as np
import pandas as pd
from common import data_folder, run_sections, show
from scipy import stats

import neural_extremes as nex
from neural_extremes.regression import RegressionSimulator

CYCLIC = {"WindDirection": 2 * np.pi}


def read(name):
    return pd.read_csv(data_folder() / "utopia" / f"{name}.csv")


def c1():
    """The 0.9999 quantile of Amaurot at 100 rows, with 50% intervals."""
    fit = nex.fit_regression(read("Amaurot"), "Y", cyclic=CYCLIC, confidence=0.5)
    level = fit.quantile(0.9999, at=read("AmaurotTestSet"))
    print(fit)
    show(
        pd.DataFrame(
            {"value": level.value, "lower": level.lower, "upper": level.upper}
        ).reset_index(names="row"),
        1,
    )


def c2():
    """Amaurot's 200-year level under the conservative loss. The paper: 201.25."""
    start, fit = (
        time.perf_counter(),
        nex.fit_regression(read("Amaurot"), "Y", cyclic=CYCLIC, per_year=300, bootstrap=1000),
    )
    simulator = RegressionSimulator(fit, 1 - 1 / 60_000)
    network = {"inner": [64, 64], "outer": [64], "pool_maximum": False, "size_input": False}
    estimator = nex.train(
        simulator,
        loss="conservative",
        network=network,
        steps=200,
        batch=256,
        groups=1,
        progress=False,
    )
    print(
        f"Ours: {estimator(simulator.observed)['quantile'].value:.2f}, after "
        f"{time.perf_counter() - start:.0f} s in all"
    )
    print(f"The regression's own: {fit.return_level(200)}")
    print(nex.assess(estimator, simulator))


def c3():
    """Two joint probabilities of Coputopia. The paper: 3.13e-5 and 2.29e-5."""
    model = nex.fit_conditional(
        read("Coputopia"), covariates=["Season", "Atmosphere"], known_margins="gumbel"
    )
    print(model.covariate_terms)
    print("p1:", model.probability({"Y1": 6, "Y2": 6, "Y3": 6}))
    print("p2:", model.probability({"Y1": 7, "Y2": 7}, {"Y3": stats.gumbel_r.median()}))


def c4():
    """Two log probabilities of Utopula's 50 variables. The paper: -59.38 and -55.24."""
    table = np.hstack([read("UtopulaU1"), read("UtopulaU2")])
    for name, quantiles in (("p3", 1 - 1 / 300), ("p4", [1 - 1 / 300] * 25 + [1 - 12 / 300] * 25)):
        for method in ("neural", "mle"):
            joint = nex.joint_tail(table, quantiles, method=method, known_margins="gumbel")
            print(f"log {name}, {method}: {joint.log_probability}")


if __name__ == "__main__":
    run_sections(c1, c2, c3, c4)
