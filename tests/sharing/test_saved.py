import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neural_extremes as nex
from neural_extremes.core.storage import read_arrays, write_arrays

#: A folder per format version. Its files, and the answers that they gave, are never made again.
SAVED = Path(__file__).parent / "saved"
pytestmark = pytest.mark.filterwarnings("ignore::neural_extremes.FitWarning")


def test_a_loaded_fit_gives_identical_answers(fit, answer, tmp_path):
    nex.save(fit, tmp_path / "fit")
    loaded = nex.load(tmp_path / "fit")
    np.testing.assert_array_equal(answer(loaded), answer(fit))
    pd.testing.assert_frame_equal(
        loaded.to_frame(intervals=False), fit.to_frame(intervals=False), check_freq=False
    )
    assert repr(loaded) == repr(fit)


@pytest.mark.parametrize("version", sorted(SAVED.iterdir()), ids=lambda path: path.name)
def test_the_files_of_every_format_version_open(version, kind, answer):
    expected = np.array(json.loads((version / "answers.json").read_text())[kind], float)
    np.testing.assert_allclose(
        answer(nex.load(version / f"{kind}.safetensors")), expected, rtol=1e-3, atol=1e-9
    )


@pytest.mark.parametrize("version", sorted(SAVED.iterdir()), ids=lambda path: path.name)
def test_the_checkpoint_of_every_format_version_opens(version, estimator_answer):
    expected = json.loads((version / "checkpoint.json").read_text())
    found = estimator_answer(nex.load(version / "checkpoint.safetensors"))
    assert found == pytest.approx(expected, rel=1e-4)


def test_a_file_builds_only_the_packages_own_types(tmp_path):
    arrays, metadata = read_arrays(SAVED / "1" / "tail.safetensors", "fit", 1)
    metadata["content"][2]["model"] = ["record", "pathlib.Path", {}]
    write_arrays(tmp_path / "odd", "fit", 1, arrays, metadata)
    with pytest.raises(nex.InputError, match="does not hold the fit"):
        nex.load(tmp_path / "odd")
    write_arrays(tmp_path / "newer", "fit", 2, arrays, metadata)
    with pytest.raises(nex.InputError, match="Upgrade"):
        nex.load(tmp_path / "newer")


@pytest.mark.parametrize("write", [nex.save, nex.report])
@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file(write, failure, tmp_path, monkeypatch):
    def fail(_):
        raise failure

    (tmp_path / "out").write_text("earlier")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises((nex.InputError, KeyboardInterrupt)):
        write(nex.load(SAVED / "1" / "pairwise.safetensors"), tmp_path / "out")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
