import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import optimize, stats

import neural_extremes as nex
from neural_extremes.simulators import copulas

quiet = pytest.mark.filterwarnings("ignore::neural_extremes.core.errors.FitWarning")


def covered(estimate, truth):
    return np.mean((estimate.lower <= truth) & (truth <= estimate.upper))


def blocks(size=5000):
    parts = [
        copulas.Logistic(0.4, 4),
        copulas.Gaussian(0.8, 3),
        copulas.Logistic(0.6),
        copulas.Logistic(1),
    ]
    return pd.DataFrame(
        np.hstack([part.sample(size, "gumbel", seed) for seed, part in enumerate(parts)]),
        columns=list("abcdefghijk"),
    )


def test_measures_of_the_inverted_logistic_match_its_closed_forms():
    eta = 2**-0.5
    measures = nex.tail_dependence(
        copulas.Inverted(copulas.Logistic(np.full(300, 0.5))).sample(3000)
    )
    truths = [
        (measures.chi(0.95), 0.05 ** (1 / eta - 1)),
        (measures.eta(0.95), eta),
        (measures.chi_bar(0.95), 2 * eta - 1),
        (measures.hill_eta(0.9), eta),
        (measures.joint_exceedance_probability(0.999, threshold_quantile=0.9), 0.001 ** (1 / eta)),
    ]
    for estimate, truth in truths:
        assert np.median(estimate.value) == pytest.approx(truth, rel=0.15 if truth < 0.01 else 0.03)
        assert covered(estimate, truth) > 0.93


def test_no_joint_exceedance_gives_zero_with_an_upper_bound():
    chi = nex.tail_dependence(copulas.Gaussian(-0.9).sample(500)).chi([0.9, 0.95])
    assert (chi.value == 0).all()
    assert (chi.upper > 0.03).all()


@quiet
@given(st.integers(0, 1000), st.sampled_from([0, 0.05, 0.5]))
def test_pairwise_measure_equals_equation_13_on_complete_rows(seed, missing):
    rng = np.random.default_rng(seed)
    data = np.where(
        rng.random((800, 3)) < missing,
        np.nan,
        copulas.Gaussian(rng.uniform(-0.4, 0.9), 3).sample(800, "gumbel", seed),
    )
    ours = nex.pairwise_dependence(
        data, threshold_quantile=0.95, known_margins="gumbel"
    ).measure.value
    for i, j in ((0, 1), (0, 2), (1, 2)):
        x, y = np.exp(pd.DataFrame(data[:, [i, j]]).dropna().to_numpy().T / 2)
        top = np.argsort(-np.hypot(x, y))[: len(x) // 20]
        assert ours.loc[j, i] == pytest.approx(np.mean((x * y / (x**2 + y**2))[top]), rel=1e-5)


def test_clusters_are_found_without_their_number():
    assert ["".join(cluster) for cluster in nex.pairwise_dependence(blocks()).clusters] == [
        "abcd",
        "efg",
        "hi",
        "j",
        "k",
    ]


def test_pairs_never_seen_together_are_named():
    table = blocks()[["a", "b", "c"]]
    table.loc[:2499, "a"] = table.loc[2500:, "c"] = np.nan
    with pytest.warns(nex.FitWarning, match="'a' and 'c'"):
        assert np.isnan(nex.pairwise_dependence(table).measure.value.loc["a", "c"])


def test_joint_tail_equals_a_direct_fit_of_equation_18():
    data = copulas.Gaussian(0.8, 3).sample(5000, seed=4)
    largest = ((1 - data) / [1, 1.5, 1]).max(axis=1)
    t = largest[largest < 0.25] / 0.25
    w, power = optimize.minimize(
        lambda p: -np.log(p[0] + (1 - p[0]) * p[1] * t ** (p[1] - 1)).sum(),
        [0.3, 1.5],
        bounds=[(0, 1), (1, 20)],
        tol=1e-12,
    ).x
    expected = np.log(len(t) / 5000 * (w * 0.04 + (1 - w) * 0.04**power))
    ours = nex.joint_tail(
        data, [0.99, 0.985, 0.99], method="mle", clusters=None, known_margins="uniform"
    )
    assert ours.log_probability.value == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("method", ["neural", "mle"])
def test_the_product_over_clusters_holds_the_exact_probability(method):
    parts = [copulas.Logistic(0.4, 4), copulas.Inverted(copulas.Logistic(0.3, 3))]
    data = np.hstack(
        [
            *(part.sample(20_000, seed=k) for k, part in enumerate(parts)),
            np.random.default_rng(5).random((20_000, 1)),
        ]
    )
    truth = sum(part.log_joint_survival(0.999) for part in parts) + np.log(0.001)
    joint = nex.joint_tail(data, 0.999, method=method)
    assert joint.log_probability.lower < truth < joint.log_probability.upper < truth + 2
    assert joint.probability.value == pytest.approx(np.exp(joint.cluster_log_probabilities.sum()))


def test_utopula_has_the_papers_clusters_and_probabilities(data_folder):
    table = np.hstack([pd.read_csv(data_folder / f"utopia/UtopulaU{k}.csv") for k in (1, 2)])
    p3 = nex.joint_tail(table, 1 - 1 / 300, method="mle", known_margins="gumbel")
    with pytest.warns(nex.FitWarning, match="extrapolated from the others"):
        p4 = nex.joint_tail(
            table, [1 - 1 / 300] * 25 + [1 - 12 / 300] * 25, method="mle", known_margins="gumbel"
        )
    assert sorted(map(len, p3.clusters)) == [8, 8, 9, 12, 13]
    assert -68.46 < p3.log_probability.value < -49.82
    assert -60.12 < p4.log_probability.value < -49.79


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: nex.pairwise_dependence(t.assign(c=1.0)), "'c' is constant"),
        (lambda t: nex.pairwise_dependence(t.assign(c="x")), "Column 'c'"),
        (
            lambda t: nex.pairwise_dependence(t * 5, known_margins="gumbel"),
            "not on standard gumbel",
        ),
        (lambda t: nex.pairwise_dependence(t["a"]), "at least two"),
        (lambda t: nex.joint_tail(t, 0.999, method="mle", clusters=None), "Only . rows"),
        (lambda t: nex.joint_tail(t, 0.5, method="mle"), "not extreme"),
        (lambda t: nex.joint_tail(t, {"a": 0.99}), "no value for column 'b'"),
        (lambda t: nex.joint_tail(t, 0.99, clusters=[["a", "b"]]), "exactly once"),
        (lambda t: nex.tail_dependence(t[["a", "b"]]).chi(0.99999), "within the data"),
        (lambda t: nex.tail_dependence(t[["a", "b"]]).hill_eta(0.999), "Lower it"),
        (
            lambda t: nex.tail_dependence(t[["a", "b"]]).joint_exceedance_probability(0.6),
            "not extreme",
        ),
    ],
)
def test_bad_input_gets_its_cause(call, message):
    with pytest.raises(nex.InputError, match=message):
        call(blocks(2000))


def test_plots_show_the_results():
    table, axes = blocks(), Figure().subplots(3)
    ranks = stats.rankdata(table[["a", "b"]], axis=0)
    line = nex.plot.tail_dependence(
        nex.tail_dependence(table[["a", "b"]]), "chi", [0.9, 0.95], ax=axes[0]
    ).lines[0]
    assert line.get_ydata()[0] == pytest.approx((ranks > 4500).all(axis=1).sum() / 500)
    shuffled = nex.pairwise_dependence(table.sample(frac=1, axis=1, random_state=0))
    assert nex.plot.dependence_map(shuffled, ax=axes[1]).images[0].get_array()[:4, :4].min() > 0.3
    joint = nex.joint_tail(table, 0.99, method="mle", bootstrap=20)
    assert nex.plot.threshold_stability(joint, [0.8, 0.75], ax=axes[2]).lines[0].get_ydata()[
        1
    ] == pytest.approx(joint.log_probability.value)


def test_the_command_gives_measures_clusters_and_a_probability(cli, tmp_path):
    table = blocks()
    table.to_csv(tmp_path / "sites.csv", index=False)
    result = json.loads(
        cli(
            "dependence",
            tmp_path / "sites.csv",
            "--quantile",
            0.999,
            "--column-quantile",
            "K=0.9",
            "--json",
        )[1]
    )
    expected = nex.joint_tail(table, [0.999] * 10 + [0.9]).log_probability.value
    assert result["joint"]["log_probability"]["value"] == pytest.approx(expected)
    assert result["pairs"][0]["chi"]["value"] == pytest.approx(2 - 2**0.4, abs=0.15)
    assert "a, b, c, d" in cli("dependence", tmp_path / "sites.csv")[1]
    assert cli("dependence", tmp_path / "sites.csv", "--column-quantile", "a")[0] == 2


@pytest.mark.parametrize("method", ["neural", "mle"])
def test_a_joint_tail_needs_no_bootstrap(method, tmp_path):
    table = np.random.default_rng(0).gumbel(size=(2000, 2))
    bare, full = (
        nex.joint_tail(table, 0.99, method=method, clusters=None, bootstrap=k) for k in (0, 20)
    )
    assert bare.probability.lower is None
    assert bare.probability.value == pytest.approx(full.probability.value)
    nex.report(bare, tmp_path / "page.html")
