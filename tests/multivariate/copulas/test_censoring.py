import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.ndimage import uniform_filter1d

import neural_extremes as nex
from neural_extremes.multivariate.copulas.censoring import CensoredPairs, censor
from neural_extremes.multivariate.copulas.findings import may_be_copy
from neural_extremes.simulators.copulas import Gaussian


@settings(max_examples=40)
@given(
    seed=st.integers(0, 1000),
    quantile=st.sampled_from([0, 0.3, 0.5, 0.9, 0.95]),
    digits=st.sampled_from([1, 3, 15]),
    floor=st.sampled_from([-9, 0, 1.2]),
)
def test_ranking_the_top_alone_equals_censoring_scipys_ranks(seed, quantile, digits, floor):
    values = Gaussian([0.2, 0.9]).sample(199, "normal", seed).round(digits).clip(floor)
    ranks = np.moveaxis(stats.rankdata(values, axis=1), 2, 0)
    expected = CensoredPairs.of(ranks, np.full(2, 199), np.full(2, quantile))
    np.testing.assert_equal(censor(values, quantile)[0].state(), expected.state())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("quantile", [0, 0.4, 0.9])
def test_no_near_copy_is_ruled_out_by_the_uncensored_ranks(sign, quantile):
    values = Gaussian(sign * (1 - np.geomspace(1e-6, 1e-3, 40))).sample(500)
    copy = np.array([abs(stats.spearmanr(each)[0]) > 0.9999 for each in values])
    assert copy.any()
    assert may_be_copy(censor(values, quantile)[0])[copy].all()


def test_values_that_single_precision_would_tie_are_told_apart():
    values = 1e6 + 1e-3 * Gaussian([0.2, 0.9]).sample(600, "normal", 1)
    censoring = censor(values, 0.9)
    ranks = np.moveaxis(stats.rankdata(values, axis=1), 2, 0)
    expected = CensoredPairs.of(ranks, np.full(2, 600), np.full(2, 0.9))
    assert censoring.ranks is None
    np.testing.assert_equal(censoring.pairs.state(), expected.state())


@pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
def test_the_statuses_do_not_depend_on_whether_all_values_were_ranked():
    values = Gaussian([0.6, 0.6, 0.6, -0.7, 1 - 1e-7]).sample(1000, "normal", 2)
    values[1] = uniform_filter1d(values[1], 8, axis=0)
    values[2] = values[2, values[2, :, 0].argsort()]
    with_gap = np.concatenate([values, values[:1]])
    with_gap[-1, 0] = np.nan
    quick, whole = (nex.fit_copula(each, "inverted_logistic") for each in (values, with_gap))
    assert list(quick.status) == ["ok", "clustered", "ok", "negative_dependence", "boundary"]
    assert [quick.notes_for(k) for k in range(5)] == [whole.notes_for(k) for k in range(5)]
