import pytest

from neural_extremes import InputError
from neural_extremes.columns import per_column, positions

NAMES = ["Hs (m)", "Tp", "tp"]


def test_a_name_matches_whatever_its_case_or_unit_but_exactly_if_it_can():
    assert positions(NAMES, [" hs", "tp", "Tp"]) == [0, 2, 1]
    assert list(per_column("q", {"tp": 0.3, "HS": 0.1, "Tp": 0.2}, NAMES, 0, 1)) == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("wanted", "cause"), [("TP", "no single column"), (["hs", "Hs (m)"], "Name it once")]
)
def test_an_ambiguous_or_repeated_name_is_refused(wanted, cause):
    with pytest.raises(InputError, match=cause):
        positions(NAMES, wanted)
