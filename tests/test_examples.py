"""The worked examples run on their real data, and their pages say what the code prints."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

script = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[1] / "scripts/run_examples.py"))
)
each_page = pytest.mark.parametrize(
    "page", sorted(script.EXAMPLES.glob("*.md")), ids=lambda page: page.stem
)
REMEDY = "Run `make examples`, and bring the text into line with the new output."


@each_page
def test_an_example_prints_what_its_page_shows(page, data_folder, tmp_path):
    shown = page.read_text("utf-8")
    fresh = script.run(shown, data_folder, tmp_path)

    assert script.NUMBER.sub("#", fresh).split() == script.NUMBER.sub("#", shown).split(), REMEDY
    for new, old in zip(*map(script.NUMBER.findall, (fresh, shown)), strict=True):
        # Another machine's arithmetic may tip the last digit.
        last_digit = 10.0 ** -len(old.partition(".")[2])
        expected = pytest.approx(float(old.replace(",", "")), rel=0.01, abs=1.01 * last_digit)
        assert float(new.replace(",", "")) == expected, REMEDY


@each_page
def test_the_text_of_an_example_has_only_numbers_that_its_code_gives(page):
    assert not script.unprinted_numbers(page.read_text("utf-8")), REMEDY


def test_a_number_that_is_no_longer_printed_is_found():
    page = "```python\nprint(f(100))\n```\n\n```text\n1250 0.5\n```\n\nIn 100 years: 1,250 or 0.6."
    assert script.unprinted_numbers(page) == ["0.6"]


def test_the_figures_are_small():
    sizes = [file.stat().st_size for file in script.EXAMPLES.glob("*.png")]
    assert sizes
    assert max(sizes) < 60_000
