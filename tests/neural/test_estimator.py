import json

import numpy as np
import pytest
import torch
import yaml
from hypothesis import given
from hypothesis import strategies as st
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

import neural_extremes as nex
from neural_extremes.core.outputs import replacing
from neural_extremes.core.storage import shipped_folder
from neural_extremes.neural.checkpoint import load_estimator, shipped_path
from neural_extremes.neural.network import DrawShapes, make_network

GPD = shipped_path("gpd")
EXCESSES = np.random.default_rng(0).exponential(size=60)


def network(kind):
    if kind != "deepsets":
        return load_estimator(shipped_path(kind)).network
    with torch.random.fork_rng():
        torch.manual_seed(0)
        return make_network(DrawShapes([], 1, {"a": [], "b": [2]}), 5, kind)


@pytest.mark.parametrize("kind", ["deepsets", "gpd", "gev"])
@given(seed=st.integers(0, 10**6), size=st.integers(10, 300), missing=st.integers(0, 20))
def test_networks_ignore_order_and_padding_and_never_cross(kind, seed, size, missing):
    rng, model = np.random.default_rng(seed), network(kind)
    data = rng.exponential(size=size)
    shuffled = rng.permutation(np.append(data, [np.nan] * missing))
    with torch.no_grad():
        plain, other = (model(torch.tensor(x)[None], torch.zeros(1, 1)) for x in (data, shuffled))
    np.testing.assert_allclose(plain.values, other.values, rtol=2e-3, atol=2e-4)
    assert (plain.working.diff(dim=-1) > 0).all()


def test_table_1_network_has_the_layers_of_the_paper():
    settings = yaml.safe_load((shipped_folder("configs") / "network/richards.yaml").read_text())
    model = make_network(DrawShapes([], 0, {"quantile": []}), 1, **settings)
    layers = [each for each in model.modules() if isinstance(each, torch.nn.Linear)]
    assert [sum(p.numel() for p in layer.parameters()) for layer in layers] == [96, 2352, 2352, 49]


def test_a_checkpoint_round_trips(tmp_path):
    nex.save(nex.load(GPD), tmp_path / "copy")
    first, second = (
        nex.fit_gpd(EXCESSES, 0, estimator=path).quantile(0.999)
        for path in (None, tmp_path / "copy")
    )
    assert (first.value, first.lower, first.upper) == (second.value, second.lower, second.upper)
    assert nex.load(tmp_path / "copy").training == nex.load(GPD).training


def altered(path, **changes):
    with safe_open(GPD, "np") as file:
        metadata = json.loads(file.metadata()["neural_extremes"])
    save_file(load_file(GPD), path, {"neural_extremes": json.dumps(metadata | changes)})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "no checkpoint file"),
        (lambda path: path.write_bytes(GPD.read_bytes()[:-100]), "truncated.*again"),
        (lambda path: path.write_bytes(b""), "truncated"),
        (lambda path: torch.save({"a": 1}, path), "not a safetensors"),
        (lambda path: save_file({"a": np.zeros(1)}, path), "not a neural-extremes checkpoint"),
        (lambda path: altered(path, format_version=99), "newer format.*Upgrade"),
        (lambda path: altered(path, architecture={"kind": "os.system"}), "Unknown network kind"),
        (lambda path: altered(path, architecture={"kind": "gpd", "inner": [3]}), "does not hold"),
        (lambda path: path.write_bytes(shipped_path("gev").read_bytes()), "needs a gpd network"),
    ],
)
def test_an_unusable_checkpoint_gets_its_cause(tmp_path, make, message):
    make(tmp_path / "file")
    with pytest.raises(nex.InputError, match=message):
        nex.fit_gpd(EXCESSES, 0, estimator=tmp_path / "file")


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path):
    def fill_the_disk():
        with replacing(tmp_path / "file") as temporary:
            temporary.write_text("half")
            raise OSError(28, "No space left on device")

    (tmp_path / "file").write_text("earlier")
    with pytest.raises(nex.InputError, match="No space"):
        fill_the_disk()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_checkpoint_without_a_reference_says_that_it_cannot_check():
    with pytest.warns(nex.FitWarning, match="cannot tell.*Train it again"):
        assert nex.load(GPD).status(EXCESSES, 0) == "unchecked"
