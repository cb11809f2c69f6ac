import re
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
# The other pages need files of the reader's own, or have a test to themselves.
PAGES = ["one-series", "dependence", "joint-extremes", "covariates", "contours", "grids", "sharing"]


@pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")
@pytest.mark.parametrize("page", ["README", *(f"docs/{name}" for name in PAGES)])
def test_the_examples_of_a_page_run_and_print_no_nan(page, tmp_path, monkeypatch, capsys):
    text = (ROOT / f"{page}.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    pyplot.close("all")
    printed = capsys.readouterr().out
    assert printed
    assert not re.search(r"\bnan\b", printed, re.IGNORECASE)
