import base64
import csv
import io
import os
import shutil
import signal
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import stats

import speechdq
from speechdq.evaluation.summary import summarise
from speechdq.evaluation.table import read_table
from speechdq.methods import ChambollePock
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
    result = cli(
        "evaluate", "corpus", "--bits", 4, "--laws", "alaw", "--methods", "cp", "--metrics", "snr,stoi", "-j", 1
    )
    assert result.code == 1
    assert "(1 of 3)" in result.out
    assert sorted(os.listdir("evaluation")) == ["results.csv", "snr.png", "stoi.png", "summary.csv"]
    assert [bool(row["problem"]) for row in read_table(Path("evaluation/results.csv"))] == [False] * 2 + [True] * 4
    summary = csv.DictReader(Path("evaluation/summary.csv").read_text().splitlines())
    assert {(row["scored"], row["unscorable"]) for row in summary} == {("1", "2")}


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
        (VERSION_1.replace(",", "\t") + "\t\t\n").encode("utf-16"),
    ],
    ids=["as written", "statistics software", "windows", "decimal commas", "unicode text"],
)
def test_a_version_1_table_opens_also_after_a_spreadsheet_saved_it(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    (row,) = read_table(tmp_path / "t.csv")
    assert (row["file"], row["bits"], row["snr"], row["pesq_wb"], row["stoi"]) == ("ä", 4, 17.5, 3.25, None)


@pytest.mark.parametrize(
    ("text", "complaint"), [("a,b\n", "header"), (VERSION_1[:-2] + "2", "newer"), (VERSION_1[:-30], "line 2")]
)
def test_another_file_is_never_overwritten_by_a_table(tmp_path, text, complaint):
    (tmp_path / "t.csv").write_bytes(text.encode())
    with pytest.raises(speechdq.ParameterError, match=complaint):
        speechdq.evaluate(CLEAN, table=tmp_path / "t.csv", **QUICK)
    assert (tmp_path / "t.csv").read_bytes() == text.encode()


def test_the_comparison_page_is_self_contained_and_names_stay_text(cli):
    name, tags, text = "<img src=x onerror=alert(1)> & 'co'.wav", [], []
    shutil.copy(CLIP, name)
    assert cli("compare", name, "--bits", 4, "--methods", "cp,learned", "-o", "report.html").code == 0
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = (
        lambda tag, attributes: tags.append((tag, dict(attributes))),
        text.append,
    )
    parser.feed(Path("report.html").read_text())
    assert f"{name}: 4-bit uniform" in text
    sources = [(tag, attributes["src"]) for tag, attributes in tags if "src" in attributes]
    assert [(tag, source[:10]) for tag, source in sources] == [("audio", "data:audio"), ("img", "data:image")] * 4
    clean, *others = (
        soundfile.read(io.BytesIO(base64.b64decode(source.split(",")[1])))[0] for _, source in sources[::2]
    )
    assert all(f"{snr(clean, other):.2f}" in text for other in others)
