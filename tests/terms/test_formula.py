import numpy as np
import pandas as pd
import pytest

from neural_extremes.terms.formula import parse

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {name: RNG.normal(size=50) for name in ("a", "b", "a:b", "h (m)", "c+d")}
    | {"f": RNG.choice(list("xyz"), 50)}
)


@pytest.mark.parametrize(
    ("formula", "meaning"),
    [
        ("s(a):f", "s(a) + f + s(a):f"),
        ("s(a, by=f)", "s(a) + f + s(a):f"),
        ("a + te(a, b)", "a + s(b) + s(a):s(b)"),
        ("a * b", "a + b + a:b"),
        ("a:b", "a:b"),
        ("s(h (m)):s(c+d) + f", "f + s(h (m)) + s(c+d) + s(h (m)):s(c+d)"),
        ("s(H):F", "s(h (m)) + f + s(h (m)):f"),
        ("h (m):F", "h (m) + f + h (m):f"),
    ],
)
def test_an_interaction_brings_its_own_terms_unless_it_is_a_columns_name(formula, meaning):
    assert str(parse(formula, TABLE, {})) == meaning
