"""``make demo`` fits one screen, and its words agree with its numbers."""

import re
import runpy
from pathlib import Path


def test_the_demo_explains_the_numbers_that_it_prints(capsys):
    runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "demo.py"), run_name="__main__")
    printed = capsys.readouterr().out
    lines = printed.splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100

    rainfall = [list(map(int, each)) for each in re.findall(r"(\d+) \((\d+) to (\d+)\)", printed)]
    assert [each[0] for each in rainfall[::2]] == [92, 107]
    assert all(low < value < high for value, *_ in rainfall for _, low, high in rainfall)
    by_lmoments, alone, pooled = map(int, re.findall(r"(\d+)%$", printed, re.MULTILINE))
    assert pooled < alone < by_lmoments
