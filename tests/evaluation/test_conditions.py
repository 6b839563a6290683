import csv
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.stats import ttest_rel

import speechdq
from speechdq._support import reblocking
from speechdq.evaluation.sweep.table import read_table
from tests.helpers import CLEAN, RATE, ffmpeg, read_by, snr, speech, write_16_bits

QUICK = {"every": 5, "most_seconds": 2, "jobs": 1}


def test_clipping_by_sdr_and_g711_are_conditions_and_the_library_writes_the_folder(tmp_path):
    settings = {"laws": ["clipped", "g711-mulaw"], "sdrs": [3, 7.5], "bits": [4], "metrics": ["snr", "si_sdr"], **QUICK}
    rows = speechdq.evaluate(CLEAN, methods=["quantized", "learned"], output=tmp_path, **settings)
    assert [(row["bits"], row["sdr_db"]) for row in rows[::2]] == [(None, 3), (None, 7.5), (8, None)]
    assert [row["snr"] for row in rows[:4:2]] == pytest.approx([3, 7.5])
    assert all(after["si_sdr"] > before["si_sdr"] for before, after in zip(rows[::2], rows[1::2], strict=True))
    assert {"results.csv", "summary.csv", "snr.png", "si_sdr.png"} <= {path.name for path in tmp_path.iterdir()}
    again = speechdq.evaluate(CLEAN, methods=["quantized", "learned"], output=tmp_path, **settings)
    assert [row["decode_seconds"] for row in again] == pytest.approx([row["decode_seconds"] for row in rows], abs=1e-6)
    assert len(read_table(tmp_path / "results.csv")) == 6


def test_si_sdr_is_the_snr_at_the_best_gain():
    other = 0.3 * speech() + np.random.default_rng(0).normal(0, 0.01, len(speech()))
    (gain,), *_ = np.linalg.lstsq(speech()[:, None], other)
    assert speechdq.score(speech(), other, RATE, metrics=["si_sdr"]).si_sdr == pytest.approx(
        snr(gain * speech(), other)
    )


def test_a_method_is_named_by_its_module_and_function(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text("def half(cells, rate): return cells.level / 2\ndef bad(cells): pass\n")
    common = ["evaluate", CLEAN, "--every", 3, "--bits", 12, "--laws", "uniform", "--metrics", "snr", "--methods"]
    assert "mine:half 6.02" in " ".join(cli(*common, "mine:half", "-j", 2).out.split())
    for name in ("mine:bad", "mine:missing", "missing:half"):
        result = cli(*common, name, "-j", 1)
        assert (result.code, result.err.count("\n"), name in result.err) == (2, 1, True)


@pytest.mark.parametrize("law", ["ima", "g726"])
def test_quantize_takes_adpcm_in_any_blocks(cli, monkeypatch, law):
    clean = write_16_bits("in.wav", speech() / 2, RATE)
    levels = speechdq.quantize(np.column_stack([clean, -clean]), 4, law)
    monkeypatch.setattr(reblocking, "_SAMPLES_PER_BLOCK", 1536)
    assert cli("quantize", "in.wav", "-o", "out.wav", "--bits", 4, "--law", law).code == 0
    np.testing.assert_allclose(soundfile.read("out.wav")[0], levels[:, 0], atol=2**-15)
    codec = {"ima": "adpcm_ima_wav", "g726": "g726"}[law]
    ffmpeg("-i", "in.wav", "-c:a", codec, "-b:a", "64k", "-strict", -1, "theirs.wav")
    theirs = read_by("ffmpeg", "theirs.wav")[: len(levels), 0]
    assert snr(clean, levels[:, 0]) == pytest.approx(snr(clean, theirs), abs=1)


def test_saturation_leaves_its_sdr_and_is_undone_blindly():
    settings = {"laws": "saturated", "sdrs": 7, "metrics": "si_sdr,snr", "every": 5, "jobs": 1}
    before, after = speechdq.evaluate(CLEAN, methods=["quantized", "learned"], **settings)
    assert before["snr"] == pytest.approx(7)
    assert after["si_sdr"] > 25


def test_paired_differences_are_those_of_a_paired_t_test(tmp_path):
    settings = {"laws": "uniform", "bits": 4, "metrics": "snr", "most_seconds": 1, "jobs": 1}
    rows = speechdq.evaluate(CLEAN, methods=["quantized", "cp", "map"], baseline="cp", output=tmp_path, **settings)
    interval = ttest_rel(*([row["snr"] for row in rows[start::3]] for start in (2, 1))).confidence_interval()
    summary = {row["method"]: row for row in csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())}
    difference, margin = (float(summary["map"][name]) for name in ("difference", "difference_margin"))
    assert (difference - margin, difference + margin) == pytest.approx(interval, abs=1e-4)
    assert (summary["map"]["baseline"], summary["cp"]["difference"]) == ("cp", "")


def test_own_conditions_and_metrics_are_stored_and_resumed(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("ours.py").write_text(
        "import speechdq\n"
        "def coarse(clean): return speechdq.mid_riser(3).round_trip(clean)\n"
        "def worst(clean, restored): return abs(clean - restored).max()\n"
    )
    command = ["evaluate", CLEAN, "--every", 3, "--seconds", 1, "--methods", "cp", "--laws", "ours:coarse", "-j", 1]
    assert cli(*command, "--metrics", "snr").code == 0
    assert "own:ours:worst" in cli(*command, "--metrics", "ours:worst").out
    rows = read_table(table := Path("evaluation/results.csv"))
    errors = [row["own:ours:worst"] for row in rows if row["method"] == "quantized" and row["snr"]]
    assert errors == pytest.approx([1 / 8] * 2, abs=1e-3)
    written = table.read_bytes()
    assert (cli(*command, "--metrics", "ours:worst,snr").code, table.read_bytes()) == (0, written)
    assert Path("evaluation/own-ours-worst.png").exists()
    assert "must take the clean samples" in cli(*command, "--laws", "ours:worst").err
