"""How soon the commands start, and how time and memory grow at ten times each usual size."""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from warnings import simplefilter

import numpy as np
import pandas as pd
from common import peak_megabytes, rain, run_sections, seconds, show

import neural_extremes as nex
from neural_extremes.simulators.copulas import Logistic
from neural_extremes.simulators.storms import StormSimulator


def start():
    """Whole commands beside a bare import of torch, in turns; the median of nine."""
    with tempfile.TemporaryDirectory() as folder:
        file, program = Path(folder) / "rain.csv", ["-m", "neural_extremes"]
        pd.DataFrame({"rain": rain()}).to_csv(file, index=False)
        commands = {
            "import torch": ["-c", "import torch"],
            "--help": [*program, "--help"],
            "estimate rain.csv": [*program, "estimate", file, "--per-year", "365"],
        }

        def run(words):
            return seconds(
                lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True), 1
            )

        times = np.median([[run(words) for words in commands.values()] for _ in range(9)], axis=0)
    show([dict(zip(commands, times, strict=True))], 2)


def gumbel(*shape):
    return np.random.default_rng(901).gumbel(size=shape)


def table(rows, columns):
    return pd.DataFrame(Logistic(0.7, columns).sample(rows, "gumbel", 902))


def storms(count):
    return StormSimulator((0, 90, 180, 270), per_year=count / 140).sample(35)


def pooled(maxima):
    places = np.random.default_rng(903).random((maxima.shape[1], 2))
    return nex.fit_gev(maxima, pool=30, sites=places).return_level(100).lower


def contour(storms):
    fit = nex.fit_binned(
        storms,
        "main",
        associated="associated 1",
        bins={"direction": [0, 90, 180, 270]},
        cyclic={"direction": 360},
    )
    return fit.contour_band(100)


def read(text):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "table.csv").write_text(text)
        return nex.read_table(Path(folder) / "table.csv").numeric()


def hourly(rows):
    return (
        table(rows, 3)
        .set_axis(pd.date_range("1900", periods=rows, freq="h", name="time"))
        .add_prefix("gauge ")
    )


# For each work: its usual size, the data of a size, and what is asked of them.
WORKS = {
    "fit_tail, values of one series": (
        10**6,
        gumbel,
        lambda x: nex.fit_tail(x, per_year=365).return_level(100).lower,
    ),
    "fit_tail, series of 10,000": (
        2000,
        lambda n: gumbel(10_000, n),
        lambda x: nex.fit_tail(x, per_year=365).return_level(100).lower,
    ),
    "fit_gpd, series of 100": (
        10_000,
        lambda n: np.exp(-gumbel(100, n)),
        lambda x: nex.fit_gpd(x, 0).quantile(0.999).lower,
    ),
    "the same by likelihood": (
        10_000,
        lambda n: np.exp(-gumbel(100, n)),
        lambda x: nex.fit_gpd(x, 0, method="mle").quantile(0.999).lower,
    ),
    "fit_gev, series of 50": (
        10_000,
        lambda n: gumbel(50, n),
        lambda x: nex.fit_gev(x).return_level(100).lower,
    ),
    "the same by L-moments": (
        1000,
        lambda n: gumbel(50, n),
        lambda x: nex.fit_gev(x, method="lmoments").return_level(100).lower,
    ),
    "the same pooled with the nearest 30": (1000, lambda n: gumbel(50, n), pooled),
    "the same with a trend": (
        1000,
        lambda n: gumbel(50, n),
        lambda x: nex.fit_gev(x, trend="time").return_level(100).lower,
    ),
    "fit_copula, sets of 2,000": (
        1000,
        lambda n: Logistic(np.full(n, 0.6)).sample(2000),
        lambda x: nex.fit_copula(x).chi.lower,
    ),
    "pairwise_dependence, rows of 50": (20_000, lambda n: table(n, 50), nex.pairwise_dependence),
    "joint_tail, rows of 10": (
        20_000,
        lambda n: table(n, 10),
        lambda x: nex.joint_tail(x, 0.999).probability.lower,
    ),
    "a joint probability, rows of 5": (
        2000,
        lambda n: table(n, 5),
        lambda x: nex.fit_conditional(x).probability({0: 8, 1: 8}).lower,
    ),
    "fit_regression, rows": (
        20_000,
        lambda n: table(n, 3).add_prefix("x"),
        lambda x: nex.fit_regression(x, "x0").quantile(0.9999).lower,
    ),
    "a contour's band, storms": (1000, storms, contour),
    "read_table, rows of 4": (100_000, lambda n: hourly(n).to_csv(), read),
}


def measure(work, size):
    simplefilter("ignore", nex.FitWarning)
    usual, make, ask = WORKS[work]
    ask(make(usual // 4))
    data = make(size)
    first, memory = peak_megabytes(lambda: seconds(lambda: ask(data), 1))
    more = min(int(4 / first), 8)
    return np.median([first, *(seconds(lambda: ask(data), 1) for _ in range(more))]), memory


def tenfold():
    """With intervals. Each runs in a process of its own, and memory is that added to the input.

    A time under 4 s is the median of up to nine. WORK=pattern runs only those that match.
    """
    works = {name: work for name, work in WORKS.items() if re.search(os.getenv("WORK", ""), name)}
    rows = []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for work, (usual, *_) in works.items():
            (time, _), (longer, memory) = (
                pool.submit(measure, work, size).result() for size in (usual, 10 * usual)
            )
            rows.append(
                {
                    "work": work,
                    "usual": usual,
                    "s": time,
                    "tenfold s": longer,
                    "ratio": longer / time,
                    "tenfold MB": round(memory),
                }
            )
    show(rows, 2)


if __name__ == "__main__":
    run_sections(start, tenfold)
