"""Run the code on the pages of docs/examples, and write its output and figures back.

    python scripts/run_examples.py [PAGE ...]

The page is the only source. What a block of Python prints goes into the text block after it, and
its figures go to the images that the page shows before the next block. The code reads the folder
that NEURAL_EXTREMES_DATA names: see docs/data.md. The files that it writes are thrown away.
"""

import io
import os
import re
import sys
import textwrap
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib import pyplot
from PIL import Image

from neural_extremes import FitWarning

EXAMPLES = Path(__file__).parents[1].resolve() / "docs" / "examples"
#: The code, its earlier output, and the text up to the next code.
STEP = re.compile(r"```python\n(.*?)```\n(?:\n```text\n.*?```\n)?(.*?)(?=```python|\Z)", re.DOTALL)
NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?")
WIDTH = 96
DOTS_PER_INCH = 130
COLOURS = 128


def printed_by(code, names):
    """With the fits' warnings, as a reader would see them. Other warnings go to the terminal."""

    def show(message, kind, *_):
        print(f"{kind.__name__}: {message}", file=sys.stdout if kind is FitWarning else sys.stderr)

    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = show
        exec(code, names)
    lines = printed.getvalue().splitlines()
    return "".join(textwrap.fill(line, WIDTH, subsequent_indent="  ") + "\n" for line in lines)


def save(figure, file):
    """With a palette, which takes a third of the space."""
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=DOTS_PER_INCH)
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1).save(file, optimize=True)
    pyplot.close(figure)


def run(text, data_folder, figure_folder):
    """The page's text with fresh output."""
    names = {}

    def step(found):
        code, following = found.groups()
        with chdir(scratch):
            printed = printed_by(code, names)
        images = re.findall(r"!\[[^\]]*\]\((.*?)\)", following)
        for number, image in zip(pyplot.get_fignums(), images, strict=True):
            save(pyplot.figure(number), figure_folder / image)
        output = f"\n```text\n{printed}```\n" if printed else ""
        return f"```python\n{code}```\n{output}{following}"

    pyplot.close("all")
    with TemporaryDirectory() as scratch:
        for entry in Path(data_folder).resolve().iterdir():
            Path(scratch, entry.name).symlink_to(entry)
        return STEP.sub(step, text)


def unprinted_numbers(text):
    """Numbers in the prose, up to the sources, that are in neither the code nor its output."""

    def numbers(part):
        return {each.replace(",", "") for each in NUMBER.findall(part)}

    parts = text.partition("\n## The data\n")[0].split("```")
    prose = re.sub(r"\]\(.*?\)|\b95%", "", " ".join(parts[::2]))
    return sorted(numbers(prose) - numbers(" ".join(parts[1::2])))


if __name__ == "__main__":
    data = os.environ.get("NEURAL_EXTREMES_DATA")
    if not data:
        sys.exit("Set NEURAL_EXTREMES_DATA to the folder that docs/data.md describes.")
    pyplot.switch_backend("agg")
    for page in [EXAMPLES / f"{name}.md" for name in sys.argv[1:]] or sorted(EXAMPLES.glob("*.md")):
        fresh = run(page.read_text("utf-8"), data, EXAMPLES)
        page.write_text(fresh, "utf-8")
        stale = ", ".join(unprinted_numbers(fresh))
        print(f"{page.name}: " + (f"the text has {stale}, which nothing prints" if stale else "ok"))
