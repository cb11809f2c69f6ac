import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neural_extremes.distributions.margins import from_log_survival, to_log_survival
from neural_extremes.numerics.ranks import mid_ranks

LAWS = {
    "exponential": stats.expon,
    "laplace": stats.laplace,
    "gumbel": stats.gumbel_r,
    "frechet": stats.invweibull(1),
    "normal": stats.norm,
}


@pytest.mark.parametrize("margin", LAWS)
def test_margins_match_scipy_in_both_far_tails(margin):
    small = np.array([1e-300, 1e-20, 0.1, 0.5])
    for log_survival, levels in (
        (np.log(small), LAWS[margin].isf(small)),
        (np.log1p(-small), LAWS[margin].ppf(small)),
    ):
        np.testing.assert_allclose(
            from_log_survival(log_survival, margin), levels, rtol=1e-12, atol=1e-15
        )
        np.testing.assert_allclose(to_log_survival(levels, margin), log_survival, rtol=1e-11)


@given(
    st.lists(st.sampled_from([np.nan, 0, 1, 1.5, 2, 7]) | st.floats(-9, 9), min_size=2, max_size=30)
)
def test_mid_ranks_match_scipy(values):
    values = np.array([[3.0, *values], [*values[::-1], 3.0]])
    np.testing.assert_array_equal(
        mid_ranks(values), stats.rankdata(values, axis=1, nan_policy="omit")
    )
