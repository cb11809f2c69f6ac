import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neural_extremes as nex
from neural_extremes.core.outputs import check_not_input
from neural_extremes.io.table import read_table
from neural_extremes.io.writing import write_csv


def test_text_stays_text_and_negative_numbers_stay_numbers():
    frame = pd.DataFrame(
        {"=a": [-1.5, 2], "b": pd.Categorical(["+1", "x\r=1"])}, pd.Index(["@x", " -y"], name="-i")
    )
    stream = io.StringIO()
    write_csv(frame, stream)
    assert list(csv.reader(io.StringIO(stream.getvalue()))) == [
        ["'-i", "'=a", "b"],
        ["'@x", "-1.5", "'+1"],
        ["' -y", "2.0", "x\n=1"],
    ]
    assert frame["b"].iloc[0] == "+1"


@given(st.lists(st.floats(-90, 90) | st.just(np.nan), min_size=2, max_size=20))
def test_what_is_written_reads_back_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    days = pd.date_range("2001-01-01", periods=len(values) + 1, name="time")
    write_csv(pd.DataFrame({"q": [0.5, *values]}, days), path)
    table = read_table(path).numeric()
    np.testing.assert_array_equal(table["q"], [0.5, *values])
    assert list(table.index) == list(days)


def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    def fill(self, path, **options):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    write_csv(pd.DataFrame({"q": [1]}), path)
    monkeypatch.setattr(pd.DataFrame, "to_csv", fill)
    with pytest.raises(nex.InputError, match="No space"):
        write_csv(pd.DataFrame({"q": [2]}), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["q\n1\n"]


def test_the_input_is_no_output_under_any_name(tmp_path, monkeypatch):
    source, link = tmp_path / "in.csv", tmp_path / "link.csv"
    source.write_text("q\n1\n")
    link.hardlink_to(source)
    check_not_input(tmp_path / "new.csv", source)
    with source.open() as redirected:
        monkeypatch.setattr("sys.stdin", redirected)
        for output, read in [(source, source), (link, source), (source, "-")]:
            with pytest.raises(nex.InputError, match="is the input"):
                check_not_input(output, read)
