import numpy as np
import pytest
from scipy import stats

import neural_extremes as nex
from neural_extremes.simulators.storms import StormSimulator

SEA = StormSimulator((0, 180), scale=np.c_[[2, 1]], correlation=0.6, per_year=25, associated=2)
OTHERS = ["associated 1", "associated 2"]
OPTIONS = {"bins": {"direction": [0, 180]}, "cyclic": {"direction": 360}}


def sample(years, seed):
    """The second associated variable follows the first, and not the main one alone."""
    storms = SEA.sample(years, seed)
    storms[OTHERS[1]] = storms[OTHERS[0]] ** 2 * storms[OTHERS[1]] / 100
    return storms


@pytest.fixture(scope="module")
def fit():
    return nex.fit_binned(sample(60, 0), "main", associated=OTHERS, bootstrap=20, **OPTIONS)


@pytest.fixture(scope="module")
def storms(fit):
    return fit.event_set(4000)


def test_storms_come_at_the_fitted_rate_and_pass_the_fitted_levels(fit, storms):
    assert storms.bin.value_counts().to_dict() == pytest.approx(
        (fit.occupancy / 60 * 4000).to_dict(), rel=0.02
    )
    assert (storms.index.min(), storms.index.max()) == (1, 4000)
    assert ((storms.direction < 180) == (storms.bin == "direction 0 to 180")).all()
    passed = (storms[fit.variables] > fit.return_level(2, variable=fit.variables).value).sum()
    assert passed["main"] == pytest.approx(2000, rel=0.07)
    assert list(passed[OTHERS]) == pytest.approx([2000, 2000], rel=0.3)


def test_the_values_at_simulated_maxima_are_the_associated_quantiles(fit, storms):
    flat = storms.reset_index()
    peaks = flat.loc[flat.groupby((flat.year - 1) // 4).main.idxmax(), OTHERS]
    answer = fit.associated_quantile([0.25, 0.5, 0.75], 4, variable=OTHERS)
    np.testing.assert_allclose(peaks.quantile([0.25, 0.5, 0.75]), answer.value, rtol=0.03)


def test_the_associated_variables_keep_their_dependence_on_each_other(storms):
    def rank_correlation(table):
        return stats.spearmanr(table[table.main > 7][OTHERS]).statistic

    assert rank_correlation(storms) == pytest.approx(rank_correlation(sample(4000, 1)), abs=0.05)


def test_a_list_of_variables_gives_each_ones_answer(fit):
    lock = fit.lock_point(100, variable=OTHERS)
    medians = fit.associated_quantile(0.5, 100, variable=OTHERS)
    levels = fit.return_level([10, 100], variable=OTHERS)
    for name in OTHERS:
        assert lock.upper[name] == fit.lock_point(100, variable=name).upper[name]
        assert medians.lower[name] == fit.associated_quantile(0.5, 100, variable=name).lower
        assert levels.upper.loc[100, name] == fit.return_level(100, variable=name).upper
    maxima = fit.maximum_quantile([0.5, 0.9], 50, variable=tuple(OTHERS)).value
    assert maxima.loc[0.9, OTHERS[1]] == fit.maximum_quantile(0.9, 50, variable=OTHERS[1]).value
    with pytest.raises(nex.InputError, match="one variable at a time"):
        fit.contour(100, variable=OTHERS)
    with pytest.raises(nex.InputError, match="No variable"):
        fit.lock_point(100, variable=[])


def test_a_fit_of_one_variable_is_recovered_from_its_own_storms():
    fit = nex.fit_binned(SEA.sample(30), "main", **OPTIONS)
    again = nex.fit_binned(fit.event_set(300), "main", **OPTIONS).return_level(10)
    assert again.lower < fit.return_level(10).value < again.upper


def test_simulation_follows_its_seed_and_bins_and_refuses_too_much(fit):
    assert fit.event_set(5, seed=1).equals(fit.event_set(5, seed=1))
    assert not fit.event_set(5, seed=1).equals(fit.event_set(5, seed=2))
    assert set(fit.event_set(5, bins=fit.bins[1]).bin) == {fit.bins[1]}
    with pytest.raises(nex.InputError, match="fewer at a time"):
        fit.event_set(10**8)
