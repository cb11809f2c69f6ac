"""Print pip constraints that hold each dependency at the lowest version pyproject.toml admits."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
optional = [each for name in ("grid", "grib", "formats", "examples") for each in extras[name]]
for requirement in project["dependencies"] + [each for each in optional if ">=" in each]:
    name, version = re.findall(r"([\w-]+).*?>=([\d.]+)", requirement)[0]
    if name != "torch":
        print(f"{name}=={version}")
# The oldest pandas cannot use the time zones of a later dateutil.
print("python-dateutil<3")
# On Linux, other versions of torch bring gigabytes of CUDA libraries.
print(*re.findall(r"^torch==.*", (ROOT / "constraints.txt").read_text(), re.MULTILINE))
