import csv
import os
import shutil
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import stats

import speechdq
from speechdq.evaluation.sweep.summary import summarise
from speechdq.evaluation.sweep.table import read_table
from speechdq.methods import ChambollePock, Map, Prior, SpeechPrior
from tests.helpers import CLEAN, CLIP, RATE, snr, speech

QUICK = {"laws": ["uniform"], "bits": [3, 4], "metrics": ["snr"], "most_seconds": 1}


def results(rows):
    return [(row["file"], row["bits"], row["method"], round(row["snr"], 5)) for row in rows]


def test_rows_equal_the_library_calls_for_names_objects_and_callables():
    methods = {"plain": "quantized", "short": ChambollePock(iterations=3), "own": lambda cells, rate: cells.lower}
    rows = speechdq.evaluate(CLEAN, methods=methods, jobs=2, **QUICK)
    clean = speech("0870")[:RATE] / (np.abs(speech("0870")[:RATE]).max() + 1e-10)
    levels = speechdq.quantize(clean, 3)
    expected = [levels, speechdq.dequantize(levels, RATE, method=methods["short"]), levels - 1 / 8]
    assert len(rows) == 5 * 2 * 3
    assert [row["snr"] for row in rows[:3]] == pytest.approx([snr(clean, signal) for signal in expected])

    values = [row["snr"] for row in rows if (row["bits"], row["method"]) == (3, "plain")]
    summary = summarise(rows, ["snr"])[0]
    assert (summary.mean - summary.margin, summary.mean + summary.margin) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )


def test_an_interrupted_run_resumes(tmp_path):
    calls = []

    def halving(cells, rate):
        calls.append(rate)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return cells.level / 2

    settings = {"methods": [halving], "jobs": 1, **QUICK}
    with pytest.raises(KeyboardInterrupt):
        speechdq.evaluate(CLEAN, table=tmp_path / "t.csv", **settings)
    assert len(read_table(tmp_path / "t.csv")) == 3
    resumed = speechdq.evaluate(CLEAN, table=tmp_path / "t.csv", **settings)
    assert len(calls) == 4 + 7
    assert results(resumed) == results(speechdq.evaluate(CLEAN, **settings))
    with pytest.raises(speechdq.ParameterError, match="other settings"):
        speechdq.evaluate(CLEAN, table=tmp_path / "t.csv", **settings | {"most_seconds": 2})


def test_the_command_counts_what_it_cannot_score(cli):
    os.mkdir("corpus")
    shutil.copy(CLIP, "corpus")
    soundfile.write("corpus/silent.wav", np.zeros(RATE), RATE)
    Path("corpus/broken.wav").write_text("not audio")
    Path("corpus/headerless.raw").write_bytes(bytes(range(256)))
    result = cli(
        "evaluate", "corpus", "--bits", 4, "--laws", "alaw", "--methods", "cp", "--metrics", "snr,stoi", "-j", 1
    )
    assert result.code == 1
    assert "(1 of 4)" in result.out
    assert sorted(os.listdir("evaluation")) == [".speechdq.lock", "results.csv", "snr.png", "stoi.png", "summary.csv"]
    assert [bool(row["problem"]) for row in read_table(Path("evaluation/results.csv"))] == [False] * 2 + [True] * 6
    summary = csv.DictReader(Path("evaluation/summary.csv").read_text().splitlines())
    assert {(row["scored"], row["unscorable"]) for row in summary} == {("1", "3")}


def test_a_killed_worker_changes_no_result(cluster):
    killed = []

    def kill_one(done, total):
        if done == 2:
            killed.append(next(iter(cluster.workers.values())).pid)
            os.kill(killed[0], signal.SIGKILL)

    settings = {"methods": ["quantized", "cp"], **QUICK}
    rows = speechdq.evaluate(CLEAN, scheduler=cluster.scheduler_address, progress=kill_one, **settings)
    assert killed
    assert results(rows) == results(speechdq.evaluate(CLEAN, jobs=1, **settings))


VERSION_1 = (
    "file,law,bits,method,snr,segmental_snr,pesq_wb,pesq_nb,pesq_raw,stoi,audio_seconds,decode_seconds,"
    "problem,settings,audio_checksum,versions,format_version\n"
    "ä,alaw,4,cp,17.5,,3.25,,,,2.0,0.1,,s,crc32:00000000,speechdq 0,1\n"
)


@pytest.mark.parametrize(
    "data",
    [
        VERSION_1.encode(),
        VERSION_1.replace("file,law", "File,Law").replace(",4,", ",4.0,").replace("3.25,,,", "3.25,NA,NA,NA").encode(),
        VERSION_1.replace("\n", "\r\n").encode("utf-8-sig"),
        VERSION_1.replace(",", ";").replace(".", ",").encode(),
        ("sep=;\r\n" + VERSION_1.replace(",", ";")).encode("utf-8-sig"),
        (VERSION_1.replace(",", "\t") + "\t\t\n").encode(),
    ],
    ids=["as written", "statistics software", "windows", "decimal commas", "stated separator", "tabs"],
)
def test_a_version_1_table_opens_also_after_a_spreadsheet_saved_it(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    (row,) = read_table(tmp_path / "t.csv")
    assert (row["file"], row["bits"], row["snr"], row["pesq_wb"], row["stoi"]) == ("ä", 4, 17.5, 3.25, None)


def test_a_table_in_another_encoding_is_not_misread(tmp_path):
    (tmp_path / "t.csv").write_text(VERSION_1, "utf-16")
    with pytest.raises(speechdq.ParameterError, match="save it as CSV in UTF-8"):
        read_table(tmp_path / "t.csv")
    (tmp_path / "t.csv").write_text(VERSION_1, "cp1252")
    with pytest.warns(speechdq.SpeechdqWarning, match="is not UTF-8"):
        read_table(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("text", "complaint"), [("a,b\n", "header"), (VERSION_1[:-2] + "5", "newer"), (VERSION_1[:-30], "line 2")]
)
def test_another_file_is_never_overwritten_by_a_table(tmp_path, text, complaint):
    (tmp_path / "t.csv").write_bytes(text.encode())
    with pytest.raises(speechdq.ParameterError, match=complaint):
        speechdq.evaluate(CLEAN, table=tmp_path / "t.csv", **QUICK)
    assert (tmp_path / "t.csv").read_bytes() == text.encode()


def computed_by(folder, **settings):
    """How many rows a sweep computes."""
    counted = []
    speechdq.evaluate(
        folder, jobs=1, progress=lambda *_: counted.append(1), **QUICK | {"methods": ["quantized"]} | settings
    )
    return len(counted)


def test_two_runs_into_one_table_keep_each_others_rows(tmp_path):
    def run_another(done, total):
        if done == 2:
            assert computed_by(CLEAN, table=tmp_path / "t.csv", bits=[6]) == 5

    speechdq.evaluate(CLEAN, methods=["quantized"], table=tmp_path / "t.csv", jobs=1, progress=run_another, **QUICK)
    assert sorted(row["bits"] for row in read_table(tmp_path / "t.csv")) == [3] * 5 + [4] * 5 + [6] * 5


def test_an_extended_sweep_is_summarised_and_drawn_whole(cli):
    common = ("evaluate", CLEAN, "--laws", "uniform", "--methods", "cp", "--seconds", 0.5, "--every", 5, "-j", 1)
    assert cli(*common, "--bits", "4-2,6", "--metrics", "snr").code == 0
    Path("evaluation/snr.png").write_text("stale")
    assert cli(*common, "--bits", 8, "--metrics", "segmental_snr").code == 0
    summary = csv.DictReader(Path("evaluation/summary.csv").read_text().splitlines())
    assert {(row["bits"], row["metric"]) for row in summary if row["scored"] == "1"} == {
        *((bits, "snr") for bits in "2346"),
        ("8", "segmental_snr"),
    }
    assert Path("evaluation/snr.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("has_pesq", [True, False])
def test_a_score_that_cannot_be_taken_is_not_tried_again(tmp_path, monkeypatch, has_pesq):
    pytest.importorskip("pesq") if has_pesq else monkeypatch.setitem(sys.modules, "pesq", None)
    soundfile.write(tmp_path / "narrow.wav", speech()[::2], 8000)
    settings = {"table": tmp_path / "t.csv", "metrics": ["snr", "pesq_wb", "pesq_nb"]}
    assert [computed_by(tmp_path, **settings) for _ in range(2)] == [2, 0]


def test_a_sweep_with_a_prior_of_ones_own_resumes(tmp_path):
    class Own(Prior):
        weights = SpeechPrior().weights

    priors = Own(), Own()
    settings = {"table": tmp_path / "t.csv", "every": 5, "most_seconds": 0.2}
    assert [computed_by(CLEAN, methods=[Map(prior=prior, iterations=2)], **settings) for prior in priors] == [2, 0]


def test_odd_names_resume_and_stay_text_in_a_spreadsheet(tmp_path):
    names = [" space.wav", "=1+1.wav", "+a.wav", "-b.wav", "@c.wav", "'=d.wav", "'e.wav", 'f,"g".wav']
    for name in names:
        shutil.copy(CLIP, tmp_path / name)
    assert [computed_by(tmp_path, table=tmp_path / "t.csv", bits=[4]) for _ in range(2)] == [8, 0]
    assert [row["file"] for row in read_table(tmp_path / "t.csv")] == sorted(names)
    cells = [line[0] for line in csv.reader((tmp_path / "t.csv").read_text().splitlines())]
    assert not [cell for cell in cells if cell.lstrip()[0] in "=+-@"]


@pytest.mark.parametrize("law", ["ima", "g726"])
def test_adpcm_laws_take_the_depths_that_they_have(law):
    rows = speechdq.evaluate(
        CLEAN, methods=["quantized", "learned"], every=5, jobs=1, **QUICK | {"laws": [law], "bits": range(1, 9)}
    )
    before, after = np.reshape([row["snr"] for row in rows], (4, 2)).T
    assert [row["bits"] for row in rows[::2]] == [2, 3, 4, 5]
    assert np.all(np.diff(before) > 0)
    assert before[2] > 20
    assert np.all(after > before + 0.5)


def test_a_scheduler_without_workers_says_what_it_waits_for():
    distributed = pytest.importorskip("distributed", reason="needs the [cluster] extra")
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, **settings) as empty, warnings.catch_warnings():
        warnings.simplefilter("error", speechdq.SpeechdqWarning)
        with pytest.raises(speechdq.SpeechdqWarning, match="no workers"):
            speechdq.evaluate(CLEAN, scheduler=empty.scheduler_address, **QUICK)
