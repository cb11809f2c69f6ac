import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neural_extremes.numerics.ranks import below_largest, mid_ranks, strict_order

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


@pytest.mark.parametrize("size", [100, 257, 2000])
@pytest.mark.parametrize("share", [0.01, 0.1, 0.5])
def test_the_value_below_the_largest_is_found_wherever_they_lie(size, share):
    values = np.random.default_rng(size).normal(size=(30, size))
    values[:10].sort(axis=1)
    values[10:20] = values[10:20].round(1)
    count = int(share * size)
    np.testing.assert_array_equal(below_largest(values, count), np.sort(values)[:, -count - 1])


def test_a_strict_order_is_given_only_without_ties():
    values = np.random.default_rng(1).normal(size=(3, 50))
    np.testing.assert_array_equal(strict_order(values), values.argsort())
    values[1, 7] = values[1, 30]
    assert strict_order(values) is None
