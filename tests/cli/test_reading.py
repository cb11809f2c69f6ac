import subprocess
import sys
from typing import Annotated

import typer
from typer.testing import CliRunner

from neural_extremes.cli.reading import reads_file, reads_table


def invoke(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


def test_a_command_gets_the_table_beside_its_own_required_option(tmp_path):
    path, seen = tmp_path / "t.csv", []
    path.write_text("Gauge 7\nq;site\n1,234;a\n-1;b\n")

    @reads_file
    def command(table, factor: Annotated[int, typer.Option()]):
        seen.extend([table.source, table.numeric()["q"].sum() * factor])

    result = invoke(command, path, "--factor=2", "--decimal=,", "--na=-1")
    assert seen == [str(path), 2.468]
    assert "Note: Skipped 1 line" in result.output
    assert "Reading the file" in invoke(command, "--help").output


def test_a_command_gets_the_chosen_columns(tmp_path):
    path, seen = tmp_path / "t.csv", []
    path.write_text("a,b\n1,2\n3,4\n")

    @reads_table
    def command(data, factor: int = 1):
        seen.append((data * factor).to_dict("list"))

    invoke(command, path, "--column=B", "--factor=2")
    assert seen == [{"b": [4, 8]}]


def test_the_options_load_no_heavy_package():
    code = "import sys, neural_extremes.cli.reading; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "torch"} & set(loaded)
