"""Install the package outside the checkout, from a wheel and from git, and use it."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1].resolve()
SHIPPED = """
import pathlib, sys
from neural_extremes.core.storage import shipped_folder
package = shipped_folder("configs").parent
assert package.is_relative_to(pathlib.Path(sys.prefix)), package
print(*(path.relative_to(package).as_posix() for path in package.rglob("*")), sep="\\n")
"""


def run(*command, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def expect(holds, claim):
    if not holds:
        sys.exit(f"It is not so that {claim}.")


def use(programs, folder):
    folder.mkdir()

    def command(words):
        return run(programs / "neural-extremes", *words.split(), folder=folder)

    wanted = {"py.typed"} | {
        path.relative_to(ROOT).as_posix()
        for name in ("configs", "checkpoints")
        for path in (ROOT / name).rglob("*.*")
    }
    missing = wanted - set(run(programs / "python", "-c", SHIPPED, folder=folder).splitlines())
    expect(not missing, f"the package holds {sorted(missing)}")

    (folder / "rain.csv").write_text(command("example rain"))
    estimate = "estimate rain.csv --per-year 365 --return-period 100 --json"
    level = json.loads(command(f"{estimate} --report rain.html"))["series"][0]["return_levels"][0]
    # The profile likelihood's interval at a threshold of 30 mm.
    expect(80.9 < level["value"] < 185.0, f"{level} is plausible")
    expect("<img" in (folder / "rain.html").read_text("utf-8"), "the report has plots")

    command(
        "train experiment=gpd output=run schedule.epochs=1 schedule.steps=20 schedule.validation=2"
    )
    own = json.loads(command(f"{estimate} --threshold 30 --estimator run/estimator.safetensors"))
    expect(own["series"][0]["return_levels"][0]["value"] > 30, "the trained estimator answers")


with tempfile.TemporaryDirectory() as name:
    work = Path(name).resolve()
    run(sys.executable, "-m", "build", "--outdir", work, ROOT, folder=work)
    # A repository made from the source distribution holds the work that is not yet committed too.
    with tarfile.open(next(work.glob("*.tar.gz"))) as archive:
        archive.extractall(work / "source", filter="data")
    (source,) = (work / "source").iterdir()
    for step in ("init", "add .", "-c user.name=check -c user.email=check@localhost commit -m ."):
        run("git", *step.split(), folder=source)

    run(sys.executable, "-m", "venv", "venv", folder=work)
    programs = work / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pip = (programs / "python", "-m", "pip")
    wheel = f"{next(work.glob('*.whl'))}[examples]"
    for kind, requirement in {"wheel": wheel, "git": f"git+{source.as_uri()}"}.items():
        run(
            *pip,
            "install",
            "--no-compile",
            "-c",
            ROOT / "constraints.txt",
            requirement,
            folder=work,
        )
        use(programs, work / kind)
        run(*pip, "uninstall", "--yes", "neural-extremes", folder=work)
        print(f"From {kind}: estimate, report and train work.", flush=True)
