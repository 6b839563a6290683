"""Small files that releases wrote: version 1 by commit ab8e99a, version 2 by 931036d, and version 3 by 1381947.

The table of version 3, and the model and the checkpoint of version 4, are by 3a4df74.
Each file in released/ has its format version in its name.
"""

import lzma
import shutil
from pathlib import Path

import numpy as np
import pytest

import speechdq
from speechdq.evaluation.sweep.table import FORMAT_VERSION, read_table
from speechdq.methods import Learned, Map, Prior
from speechdq.methods.learned import design
from speechdq.methods.learned.model import Model
from tests.helpers import CLEAN, RATE, word

RELEASED = Path(__file__).with_name("released")
VERSIONS = [1, 2, 3, 4]


def outputs_of(path):
    """model-N-outputs.npz holds what the release returned for model-N.npz."""
    method = Learned(model=path)
    dithered = np.round(32 * word() + np.random.default_rng(0).triangular(-1, 0, 1, 4000)) / 32
    inputs = {
        "uniform": (speechdq.quantize(word(), 4), RATE, {"bits": 4}),
        "alaw": (speechdq.quantize(word(), 3, "alaw"), 8000, {"bits": 3, "law": "alaw"}),
        "dithered": (dithered, 44100, {"bits": 6, "rule": "round", "dither": True}),
    }
    return {
        name: np.float32(speechdq.dequantize(levels, rate, method=method, **options))
        for name, (levels, rate, options) in inputs.items()
    }


@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_model_gives_the_same_output_also_once_saved_again(tmp_path, version):
    stored = RELEASED / f"model-{version}.npz"
    Model.load(stored).save(tmp_path / "again.npz")
    with np.load(RELEASED / f"model-{version}-outputs.npz") as expected:
        for path in (stored, tmp_path / "again.npz"):
            for name, output in outputs_of(path).items():
                np.testing.assert_allclose(output, expected[name], atol=1e-5, err_msg=name)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_checkpoint_resumes(tmp_path, version):
    torch = pytest.importorskip("torch", reason="needs the [train] extra")
    from speechdq.training.trainer import train

    for number, path in enumerate(sorted(CLEAN.iterdir())):
        shutil.copy(path, tmp_path / f"p{number // 2}_{number}.wav")
    checkpoint, steps_seen = tmp_path / "m.npz.checkpoint", []
    checkpoint.write_bytes(lzma.decompress((RELEASED / f"checkpoint-{version}.xz").read_bytes()))
    stored = torch.load(checkpoint, weights_only=True)
    start = Model.load(RELEASED / f"start-{version}.npz") if stored["recipe"]["fine_tuned"] else None
    train(tmp_path, tmp_path / "m.npz", minutes=1, steps=3, start=start, report=lambda now: steps_seen.append(now.step))
    assert steps_seen == list(range(stored["status"]["step"], 3))
    change = (
        Model.load(tmp_path / "m.npz").weights["stages.0.mix.weight"] - stored["network"]["stages.0.mix.weight"].numpy()
    )
    assert 0 < np.abs(change).max() < 1e-3


class Flat(Prior):
    centring = 0.5


@pytest.fixture
def sweep(tmp_path):
    """The arguments that wrote the tables, with a copy of table-1.csv."""
    (corpus := tmp_path / "corpus").mkdir()
    for name, clip in (("a.wav", "0880"), ("=b.wav", "0930")):
        shutil.copy(CLEAN / f"austen-{clip}.wav", corpus / name)
    table = Path(shutil.copy(RELEASED / "table-1.csv", tmp_path))
    return corpus, table, {"laws": ["uniform"], "metrics": ["snr"], "most_seconds": 0.5, "table": table, "jobs": 1}


def test_a_version_1_table_is_resumed_and_extended_with_no_row_lost(sweep):
    corpus, table, settings = sweep
    stored, computed = read_table(table), []
    methods = {"cp": "cp", "mine": Learned(model=RELEASED / "model-1.npz"), "flat": Map(prior=Flat())}
    speechdq.evaluate(corpus, bits=[4, 5], methods=methods, progress=lambda *_: computed.append(1), **settings)
    assert (len(stored), len(computed)) == (8, 6)
    kept = [row | {"format_version": 1} for row in read_table(table) if row["bits"] == 4]
    assert kept == stored


def test_a_version_2_table_is_resumed_and_extended_with_no_row_lost(sweep):
    corpus, table, settings = sweep
    shutil.copy(RELEASED / "table-2.csv", table)
    stored = read_table(table)
    computed = []
    settings |= {"laws": ["uniform", "ima"], "metrics": ["snr", "stoi"], "most_seconds": 0.3}
    methods = {"cp": "cp", "mine": Learned(model=RELEASED / "model-2.npz")}
    speechdq.evaluate(corpus, bits=[4, 5], methods=methods, progress=lambda *_: computed.append(1), **settings)
    assert (len(stored), len(computed)) == (12, 8)
    assert [row for row in read_table(table) if row["bits"] == 4] == [
        row | {"format_version": FORMAT_VERSION} for row in stored
    ]


def test_a_version_3_table_is_resumed_and_extended_with_no_row_lost(sweep):
    corpus, table, settings = sweep
    shutil.copy(RELEASED / "table-3.csv", table)
    stored = read_table(table)
    computed = []
    settings |= {"laws": ["clipped", "g711-alaw", "saturated"], "sdrs": [7], "metrics": ["snr", "si_sdr"]}
    with pytest.warns(UserWarning, match="kept as learned-0.4"):
        speechdq.evaluate(corpus, methods=["quantized", "learned"], progress=lambda *_: computed.append(1), **settings)
    # Clipping has a model of its own now, so only those rows are computed again.
    assert (len(stored), len(computed)) == (8, 6)
    rows = read_table(table)
    for row in stored:
        method = "learned-0.4" if (row["method"], row["law"]) == ("learned", "clipped") else row["method"]
        assert row | {"format_version": FORMAT_VERSION, "method": method} in rows


@pytest.mark.parametrize("version", [1, 2])
def test_rows_of_the_model_that_shipped_earlier_are_kept_beside_those_of_the_new_one(sweep, version):
    def scores(method):
        return [row["snr"] for row in read_table(table) if (row["method"], row["law"]) == (method, "uniform")]

    corpus, table, settings = sweep
    shutil.copy(RELEASED / f"table-{version}.csv", table)
    settings["most_seconds"] = {1: 0.5, 2: 0.3}[version]
    earlier = scores("learned")
    with pytest.warns(UserWarning, match=f"kept as learned-0.{version}"):
        speechdq.evaluate(corpus, bits=[4], methods=["learned"], **settings)
    assert scores(f"learned-0.{version}") == earlier != scores("learned")
    assert len(scores("learned")) == 2
    written = table.read_bytes()
    speechdq.evaluate(corpus, bits=[4], methods=["learned"], **settings)
    assert table.read_bytes() == written


def test_one_more_cell_feature_widens_only_the_layers_that_read_them(monkeypatch):
    before = Model.load(RELEASED / "model-3.npz").weights
    monkeypatch.setattr(design, "CELL_FEATURES", design.CELL_FEATURES + 1)
    after = Model.load(RELEASED / "model-3.npz").weights
    widened = {name for name in before if before[name].shape != after[name].shape}
    assert widened == {"first_trunk.weight", "stages.0.read.weight", "stages.1.read.weight"}
    assert "fine_steps.1.read.weight" in after


def test_houdini_keeps_the_name_by_which_released_tables_know_it():
    assert repr(speechdq.methods.Houdini()) == "Houdini(frame=256, hop=None, window='rectangular')"
