import numpy as np
import pytest

from neural_extremes.series.codes import is_code

CODES = [
    99,
    99.9,
    99.99,
    999,
    999.9,
    999.99,
    9999,
    9999.9,
    9999.99,
    32767,
    32768,
    99999,
    999999,
    1e20,
]


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_every_code_is_known_with_either_sign_and_its_neighbours_are_not(precision):
    codes = np.outer([1, -1], CODES).astype(precision).astype(float)
    assert is_code(codes).all()
    assert not is_code(np.append(codes * 1.000003, [0, np.nan, np.inf])).any()
