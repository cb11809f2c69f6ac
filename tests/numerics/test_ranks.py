import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neural_extremes.numerics.ranks import mid_ranks

AWKWARD = st.sampled_from(
    [0.0, -0.0, 5e-324, 1.0, 1 + 2e-16, 1 + 5e-16, -1.0, -1 - 2e-16, np.nan, 1.7e308]
)


@given(st.lists(st.one_of(AWKWARD, st.floats(allow_infinity=False)), min_size=1, max_size=40))
def test_ranks_are_scipys_however_close_the_values(values):
    np.testing.assert_array_equal(
        mid_ranks(np.array(values)), stats.rankdata(values, nan_policy="omit")
    )


def test_values_that_differ_in_the_last_digit_alone_keep_their_order():
    values = 1 + np.random.default_rng(0).permutation(300) * 2.0**-52
    np.testing.assert_array_equal(mid_ranks(values), stats.rankdata(values))
