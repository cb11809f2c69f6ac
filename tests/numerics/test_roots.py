import numpy as np
import pytest

from neural_extremes.numerics.roots import rising_root


def test_roots_are_found_from_an_infinite_end_and_in_a_closed_bracket():
    wanted = np.array([-3.0, 0.0, 4.0, 1.0])
    low, high = np.array([0, 0, 0, np.e]), np.array([100, 100, 100, np.e])
    with np.errstate(divide="ignore"):
        roots = rising_root(lambda x: np.log(x) - wanted, low, high, 1e-10)
    assert roots == pytest.approx(np.exp(wanted), rel=1e-9)
