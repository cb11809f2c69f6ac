"""Write the files by which the tests show that today's stored format still opens.

Run it once for each new format version. The files of a released version are never made again.
"""

import json
import runpy
import sys
from pathlib import Path

import neural_extremes as nex
from neural_extremes.io.saved import FORMAT_VERSION

TESTS = Path(__file__).parents[1] / "tests" / "sharing"

folder = TESTS / "saved" / str(FORMAT_VERSION)
if folder.exists():
    sys.exit(f"{folder} exists. Raise FORMAT_VERSION, and add a migration.")
folder.mkdir()
kinds, answers = runpy.run_path(str(TESTS / "conftest.py")), {}
for kind in kinds["KINDS"]:
    nex.save(kinds["make"](kind), folder / f"{kind}.safetensors")
    answers[kind] = kinds["numbers"](kind, kinds["make"](kind)).tolist()
(folder / "answers.json").write_text(json.dumps(answers) + "\n")

estimator = kinds["small_estimator"]()
nex.save(estimator, folder / "checkpoint.safetensors")
(folder / "checkpoint.json").write_text(json.dumps(kinds["shape_by"](estimator)) + "\n")
