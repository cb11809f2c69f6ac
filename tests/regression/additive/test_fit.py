import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import neural_extremes as nex
from neural_extremes.regression import RegressionSimulator

SPEED, CYCLIC = "wind speed (m/s)", {"direction": 360}
TERMS = {
    "threshold_terms": f"season + s({SPEED}) + s(direction)",
    "scale_terms": f"{SPEED} + s(direction)",
    "shape_terms": "1",
    "cyclic": CYCLIC,
    "threshold_quantile": 0.7,
}


def law(table):
    log_scale = 0.3 * table[SPEED] + 0.4 * np.sin(np.radians(table.direction))
    return stats.expon(3 * (table.season == "wet"), np.exp(log_scale))


def draw(rows, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            SPEED: rng.uniform(0, 3, rows),
            "direction": rng.uniform(0, 360, rows),
            "season": rng.choice(["dry", "wet"], rows),
            "idle": rng.normal(size=rows),
        }
    )
    return table.assign(y=law(table).rvs(random_state=rng))


@pytest.fixture(scope="module")
def table():
    return draw(8000, 0)


@pytest.fixture(scope="module")
def fit(table):
    return nex.fit_regression(table, "y", per_year=100, bootstrap=200, **TERMS)


def test_conditional_quantiles_recover_the_truth(fit):
    at = draw(200, 1)
    level, truth = fit.quantile(0.999, at), law(at).ppf(0.999)
    assert np.abs(level.value / truth - 1).mean() < 0.06
    assert ((level.lower < truth) & (truth < level.upper)).mean() > 0.8


def test_the_level_over_all_covariates_is_that_of_the_mixture(fit, table):
    truth = optimize.brentq(lambda level: law(table).sf(level).mean() - 1e-4, 0, 100)
    level = fit.return_level(100)
    assert level.lower < truth < level.upper
    assert level.value == pytest.approx(fit.quantile(0.9999).value)
    assert fit.exceedance_probability(level.value).value == pytest.approx(1e-4, rel=1e-4)


def test_probabilities_invert_quantiles_in_a_row(fit, table):
    row = table.iloc[:1]
    level = fit.quantile(0.99, row).value.iloc[0]
    assert fit.exceedance_probability(level, row).value.iloc[0] == pytest.approx(0.01)


def test_without_terms_the_gpd_is_scipys(table):
    none = dict.fromkeys(["threshold_terms", "scale_terms", "shape_terms"], "1")
    fit = nex.fit_regression(table[["y"]], "y", threshold_quantile=0.8, bootstrap=0, **none)
    found = {name: each.value.iloc[0] for name, each in fit.parameters_at(table[:1]).items()}
    assert (table.y > found["threshold"]).mean() == pytest.approx(0.2, abs=0.01)
    shape, _, scale = stats.genpareto.fit(
        table.y[table.y > found["threshold"]] - found["threshold"], floc=0
    )
    assert (found["scale"], found["shape"]) == pytest.approx((scale, shape), abs=0.01)


def test_a_periodic_effect_closes_and_has_the_true_form(fit):
    effect = fit.effect("direction").value
    assert effect.iloc[0] == pytest.approx(effect.iloc[-1])
    assert np.abs(effect - 0.4 * np.sin(np.radians(effect.index))).max() < 0.1


def test_bic_keeps_the_covariates_that_matter(table):
    fit = nex.fit_regression(table, "y", cyclic=CYCLIC, bootstrap=0)
    assert set(fit.covariates) == {SPEED, "direction", "season"}
    assert fit.terms["shape"] == "1"
    assert fit.threshold_quantile in fit.threshold_scores.index


@settings(max_examples=4)
@given(st.floats(1e-3, 1e3), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_levels_follow_the_unit_and_ignore_the_order_of_rows(factor, shift, seed):
    table = draw(1500, 2)
    moved = table.assign(y=table.y * factor + shift).sample(frac=1, random_state=seed)
    first, second = (
        nex.fit_regression(each, "y", bootstrap=0, threshold_link="identity", **TERMS)
        .quantile(0.999)
        .value
        for each in (table, moved)
    )
    assert (second - shift) / factor == pytest.approx(first, rel=1e-3)


def test_no_row_is_lost_to_a_missing_covariate(table):
    gappy = table.assign(direction=table.direction.mask(table.index % 10 == 0))
    gappy.loc[1, "y"] = np.nan
    fit = nex.fit_regression(gappy, "y", bootstrap=0, **TERMS)
    assert len(fit.residuals) == len(table) - 1
    assert "1 rows lack the response" in repr(fit)
    assert "800 rows lack a covariate" in repr(fit)
    assert np.isfinite(fit.quantile(0.999, gappy[:1]).value).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale_terms": "s(height)"}, "no single column called 'height'"),
        ({"scale_terms": "idle + twice"}, "collinear with 'idle'"),
        ({"scale_terms": "flat"}, "constant"),
        ({"threshold_quantile": 0.998}, "Too few exceedances"),
        ({"threshold_link": "sqrt"}, "threshold_link"),
        ({"scale_terms": "s(idle):height"}, "no single column called 'height'"),
        ({"scale_terms": "idle:idle"}, "twice"),
        ({"scale_terms": "idle:season:direction"}, "more than two"),
        ({"threshold_quantile": "best"}, "threshold_quantile"),
    ],
)
def test_bad_terms_are_explained(table, options, message):
    with pytest.raises(nex.InputError, match=message):
        nex.fit_regression(table.assign(twice=2 * table.idle, flat=1.0), "y", **TERMS | options)


def test_new_rows_are_checked(fit):
    row = {SPEED: 1.0, "direction": 10.0, "season": "wet"}
    with pytest.raises(nex.InputError, match="monsoon"):
        fit.quantile(0.99, row | {"season": "monsoon"})
    with pytest.raises(nex.InputError, match="lack the covariate"):
        fit.quantile(0.99, {"season": "wet"})
    with pytest.warns(nex.FitWarning, match="far outside"):
        fit.quantile(0.99, row | {SPEED: 30.0})


def test_plots_show_the_fit(fit):
    np.testing.assert_allclose(
        nex.plot.effect(fit, SPEED).lines[0].get_ydata(), fit.effect(SPEED).value
    )
    assert len(nex.plot.effect(fit, "season", "threshold").get_xticklabels()) == 2
    expected, observed = nex.plot.qq(fit).lines[1].get_data()
    assert np.median(np.abs(expected - observed)) < 0.1


def test_the_command_agrees_with_the_function(cli, table, tmp_path):
    table.to_csv(tmp_path / "all.csv", index=False)
    table[:3].drop(columns="y").to_csv(tmp_path / "new.csv", index=False)
    terms = [
        f"--{name.replace('_', '-')}={value}" for name, value in TERMS.items() if name != "cyclic"
    ]
    arguments = ["regress", tmp_path / "all.csv", "--response=y", "--cyclic=direction=360", *terms]
    code, output, _ = cli(*arguments, "--at", tmp_path / "new.csv", "--bootstrap=0", "--json")
    expected = nex.fit_regression(table, "y", bootstrap=0, **TERMS).quantile(0.999, table[:3])
    assert code == 0
    assert [row["value"] for row in json.loads(output)["levels"][0]["rows"]] == pytest.approx(
        list(expected.value), rel=1e-5
    )


def test_the_simulators_records_are_those_of_the_fitted_law(fit):
    simulator = RegressionSimulator(fit, 0.9999, widen=1e-6)
    data, targets, _ = simulator.sample(4000, 1, np.random.default_rng(0))
    assert targets["quantile"] == pytest.approx(fit.quantile(0.9999).value, rel=1e-3)
    assert (data.max(axis=(1, 2)) < targets["quantile"]).mean() == pytest.approx(
        0.9999**8000, abs=0.03
    )


def test_an_experiment_trains_on_any_file_and_beats_the_constant(cli, table, tmp_path):
    table[:2000].to_csv(tmp_path / "all.csv", index=False)
    code, output, errors = cli(
        "train",
        "experiment=from_file",
        f"simulator.file={tmp_path / 'all.csv'}",
        "simulator.response=y",
        "simulator.quantile=0.9999",
        "simulator.regression.bootstrap=150",
        "schedule.epochs=2",
        "schedule.steps=150",
        "progress=false",
        f"output={tmp_path / 'run'}",
    )
    assert code == 0, errors
    network, constant = map(float, re.search(r"risk (\S+), against (\S+)", output).groups())
    assert network < constant / 2
    assert "quantile of the observed data" in output


@pytest.fixture(scope="module")
def exponential():
    table = pd.DataFrame({"y": np.random.default_rng(5).exponential(size=5000)})
    return nex.fit_regression(table, "y", threshold_terms="1", scale_terms="1", shape_terms="1")


def test_higher_thresholds_do_not_spoil_the_intervals_of_common_levels(exponential):
    chance = exponential.exceedance_probability(1.3)
    assert chance.lower < np.exp(-1.3) < chance.upper < chance.lower + 0.05
    threshold = exponential.parameters_at(pd.DataFrame(index=[0]))["threshold"]
    assert threshold.upper[0] - threshold.lower[0] < 0.2


def test_the_widened_prior_is_centred_on_the_truth_at_every_threshold(exponential):
    targets = (
        RegressionSimulator(exponential, 0.999).sample(4000, 1, np.random.default_rng(0)).targets
    )
    assert np.median(targets["quantile"]) == pytest.approx(np.log(1000), rel=0.07)


def test_widening_triples_the_priors_spread_and_idle_terms_do_not_raise_it():
    rng = np.random.default_rng(9)
    table = pd.DataFrame(rng.normal(size=(2000, 6)), columns=list("abcdef"))
    terms = {"threshold_terms": "1", "scale_terms": "a + b + c + d + e + f", "shape_terms": "1"}
    table["y"] = rng.exponential(size=len(table))
    fit = nex.fit_regression(table, "y", threshold_quantile=0.85, bootstrap=200, **terms)
    priors = (RegressionSimulator(fit, 0.999, widen).sample(2000, 1, rng) for widen in (1, 3))
    plain, wide = (np.log(each.targets["quantile"]) for each in priors)
    assert abs(np.median(wide) - np.median(plain)) < 0.6 * plain.std()
    assert 2.3 < wide.std() / plain.std() < 3.7


def test_a_cyclic_covariate_is_checked_for_codes_and_unseen_arcs():
    rng = np.random.default_rng(6)
    table = pd.DataFrame({"y": rng.exponential(size=1000), "angle": rng.uniform(180, 300, 1000)})
    options = {"cyclic": {"angle": 360}, "threshold_quantile": 0.7, "shape_terms": "1"}
    options |= {"threshold_terms": "1", "scale_terms": "s(angle)"}
    fit = nex.fit_regression(table, "y", **options)
    fit.quantile(0.99, at={"angle": [-60, 200]})
    with pytest.warns(nex.FitWarning, match="far from any that was fitted"):
        fit.quantile(0.99, at={"angle": 60})
    with pytest.raises(nex.InputError, match="include 9999"):
        nex.fit_regression(
            table.assign(angle=table.angle.mask(table.index < 99, 9999)), "y", **options
        )


NO_TERMS = dict.fromkeys(["threshold_terms", "scale_terms", "shape_terms"], "1")


def test_a_sound_fit_is_ok(fit):
    assert (fit.status, fit.notes) == ("ok", ())


def test_smoothing_that_runs_out_of_rounds_says_so(table, monkeypatch):
    monkeypatch.setattr("neural_extremes.regression.additive.smoothing._ROUNDS", 2)
    with pytest.warns(nex.FitWarning, match="did not converge"):
        assert nex.fit_regression(table, "y", bootstrap=0, **TERMS).status == "not_converged"


@pytest.mark.parametrize(
    ("status", "spoil"),
    [
        ("clustered", lambda table: table.assign(y=table.y.rolling(10, min_periods=1).mean())),
        ("unused_covariate", lambda table: table.assign(flat=1.0)),
    ],
)
def test_a_doubt_is_a_status_and_a_warning(status, spoil):
    table = spoil(pd.DataFrame({"y": np.random.default_rng(0).exponential(size=1500)}))
    with pytest.warns(nex.FitWarning) as caught:
        fit = nex.fit_regression(table, "y", threshold_quantile=0.8, bootstrap=0)
    assert fit.status == status
    assert fit.notes[0] in str(caught[0].message)


@pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
def test_higher_thresholds_let_the_interval_cover_a_tail_that_is_not_yet_a_gpd():
    covered = []
    for law in (stats.lognorm(1), stats.t(4)):
        for seed in range(30):
            table = pd.DataFrame({"y": law.rvs(5000, random_state=np.random.default_rng(seed))})
            level = nex.fit_regression(table, "y", bootstrap=90, **NO_TERMS).quantile(
                0.9999, table[:1]
            )
            covered.append(level.lower[0] < law.ppf(0.9999) < level.upper[0])
    # Two standard errors below 95%. The chosen threshold alone covers 80% of these.
    assert np.mean(covered) > 0.89
