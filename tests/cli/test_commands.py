import os
import shutil
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import soundfile
from joblib.externals.loky import get_reusable_executor

import speechdq
from tests.helpers import CLIP, METHODS, RATE, sox, speech, word


def write_coarse(name, signal=None, bits=4):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(name, speechdq.quantize(word() if signal is None else signal, bits), RATE)


def tree():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


@pytest.mark.parametrize("method", METHODS)
def test_decode_writes_what_the_library_returns(cli, method):
    write_coarse("in.wav")
    result = cli("decode", "in.wav", "--bits", 4, "--method", method)
    assert (result.code, result.err) == (0, "")
    assert result.out.startswith(f"in.wav: 4-bit uniform, restored by {method} at ")
    levels, restored = soundfile.read("in.wav")[0], soundfile.read("in.dq.wav")[0]
    change = 100 * np.linalg.norm(restored - levels) / np.linalg.norm(levels)
    assert result.out.endswith(f"real time, a change of {change:.0f} % -> in.dq.wav\n")
    assert soundfile.info("in.dq.wav").subtype == "PCM_16"
    np.testing.assert_allclose(restored, speechdq.dequantize(levels, RATE, method=method), atol=1.01 / 32768)
    np.testing.assert_array_equal(speechdq.quantize(restored, 4), levels)


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_a_clean_file_with_bits_runs_the_whole_pipeline(cli, suffix):
    clean = np.tile(speech(), 6)
    soundfile.write(f"clean.{suffix}", clean, RATE)
    result = cli(
        "decode", f"clean.{suffix}", "--bits", 4, "--law", "alaw", "--method", "cp", "--json", "--plot", "p.png"
    )
    (report,) = result.json
    assert "first quantized to 4-bit A-law" in result.err
    assert report["simulated"]
    for key, signal in (("before", speechdq.quantize(clean, 4, "alaw")), ("after", soundfile.read("clean.dq.wav")[0])):
        assert report[key]["snr"] == pytest.approx(speechdq.score(clean, signal, RATE, metrics=["snr"]).snr)
    assert report["after"]["snr"] > report["before"]["snr"] + 1
    assert matplotlib.image.imread("p.png").std() > 0.1


@pytest.mark.parametrize(
    ("bits", "law", "subtype"),
    [(4, "alaw", "PCM_16"), (8, "mulaw", "PCM_24"), (12, "alaw", "PCM_24"), (16, "uniform", "PCM_24")],
)
def test_quantize_then_decode_keeps_the_cells_apart(cli, bits, law, subtype):
    assert cli("quantize", CLIP, "-o", "q.wav", "--bits", bits, "--law", law, "--normalize").code == 0
    assert cli("decode", "q.wav", "--bits", bits, "--method", "cp").err == ""
    assert soundfile.info("q.wav").subtype == soundfile.info("q.dq.wav").subtype == subtype
    encode = speechdq.mid_riser(bits, law).encode
    np.testing.assert_array_equal(encode(soundfile.read("q.dq.wav")[0]), encode(soundfile.read("q.wav")[0]))
    assert np.abs(encode(soundfile.read("q.wav")[0]) - encode(speech() / np.abs(speech()).max())).max() <= 1


def test_score_agrees_with_decode_and_goes_on_after_a_bad_file(cli):
    write_coarse("in.wav", speech())
    (report,) = cli("decode", "in.wav", "--reference", CLIP, "--method", "cp", "--json").json
    result = cli("score", CLIP, "in.wav", "missing.wav", "in.dq.wav", CLIP, "--json")
    before, missing, after, same = result.json
    assert (result.code, before["snr"], after["stoi"]) == (1, report["before"]["snr"], report["after"]["stoi"])
    assert "missing.wav" in missing["error"]
    assert "identical" in same["unscorable"]["snr"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("decode missing.wav", "No such file"),
        ("decode text.wav", "not a known audio format"),
        ("decode nan.wav", "NaN"),
        ("decode empty.wav", "no samples"),
        ("decode nothing.wav", "is empty"),
        ("decode clean.wav", "may simply be fine"),
        ("decode in.wav --bits 0", "from 1 to 16"),
        ("decode in.wav --bits four", "--bits"),
        ("decode in.wav --bits 2", "looks like 4-bit uniform"),
        ("decode in.wav --law alaw", "looks like 4-bit uniform"),
        ("decode in.wav --method cp --frame 64 --hop 128", "larger than frame"),
        ("decode in.wav --method cp --frame 1000000000", "to 16384"),
        ("decode in.wav --frame 512", "no frame option"),
        ("decode in.wav --model text.wav", "not a speechdq model"),
        ("decode in.wav -o nowhere/out.wav", "create its folder"),
        ("decode in.wav -o text.wav/out.wav", "cannot write"),
        ("decode in.wav -o out.wma", "end its name in"),
        ("decode in.wav -o in.wav --overwrite", "never overwritten"),
        ("decode in.wav -o clean.wav --reference clean.wav --overwrite", "never overwritten"),
        ("decode in.wav --plot nowhere/p.png", "cannot write"),
        ("decode in.wav --reference missing.wav", "No such file"),
        ("decode in.wav clean.wav -o out.wav", "give a folder"),
        ("decode in.wav -j 0", "jobs"),
        ("decode in.raw", "--encoding"),
        ("decode in.raw --encoding u8 --rate 0", "sample rate"),
        ("decode in.wav --frobnicate", "--frobnicate"),
        ("quantize clean.wav -o clean.wav --bits 4", "never overwritten"),
        ("quantize nan.wav -o out.wav --bits 4", "NaN"),
        ("score clean.wav text.wav", "not a known audio format"),
        ("inspect missing.wav", "No such file"),
        ("compare clean.wav --methods magic", "use one of"),
        ("compare clean.wav -o in.wav", "no name for a web page"),
        ("compare clean.wav -o notes.txt", "not a web page"),
        ("compare clean.wav --law g726 --bits 8", "2 to 5 bits"),
        ("evaluate missing", "not a folder"),
        ("evaluate . --bits x", "--bits"),
        ("train . -o in.wav", "exists"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(cli, arguments, cause):
    write_coarse("in.wav", 2 * word())
    shutil.copy(CLIP, "clean.wav")
    soundfile.write("nan.wav", [0.1, np.nan], RATE, "FLOAT")
    soundfile.write("empty.wav", [], RATE)
    for name, content in (
        ("text.wav", b"not audio at all"),
        ("nothing.wav", b""),
        ("in.raw", b"abcd"),
        ("notes.txt", b"mine"),
    ):
        Path(name).write_bytes(content)
    before = {name: Path(name).read_bytes() for name in tree()}
    result = cli(*arguments.split())
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err
    assert {name: Path(name).read_bytes() for name in tree()} == before


@pytest.mark.parametrize("name", ["a b [red]c[x].WAV", "grüße 语音 $x$.wav", "{0} 100%.wav"])
def test_names_print_and_work_as_they_are(cli, name):
    write_coarse(name)
    restored = name[:-4] + ".dq.wav"
    assert cli("decode", name, "--method", "cp", "--plot", "p.png").out.endswith(f"-> {restored}\n")
    assert name in cli("inspect", name).out
    assert restored in cli("score", name, restored).out


def test_a_tree_is_mirrored_and_a_second_run_resumes(cli):
    for name in ("in/a.wav", "in/a.flac", "in/deep/b.WAV"):
        write_coarse(name)
    Path("in/bad.wav").write_text("not audio")
    Path("in/notes.txt").write_text("left alone")
    # Workers that an earlier test started are still in its folder.
    get_reusable_executor().shutdown()
    first = cli("decode", "in", "-o", "out", "--method", "cp", "-j", 2)
    assert first.code == 1
    assert "3 restored, 0 unchanged, 0 kept, 1 failed" in first.err
    assert [name for name in tree() if name.startswith("out")] == [
        "out/a.flac.dq.wav",
        "out/a.wav.dq.wav",
        "out/deep/b.dq.wav",
    ]

    os.remove("in/bad.wav")
    os.remove("out/a.wav.dq.wav")
    Path("out/deep/b.dq.wav").write_text("mine")
    arguments = ("decode", "in", "-o", "out", "--method", "cp", "-j", 1, "--json")
    assert [report["status"] for report in cli(*arguments).json] == ["kept", "restored", "kept"]
    assert Path("out/deep/b.dq.wav").read_text() == "mine"
    assert cli(*arguments, "--overwrite").code == 0
    assert soundfile.info("out/deep/b.dq.wav").frames == len(word())


def test_a_batch_reads_telephone_suffixes_and_linked_folders_and_counts_the_rest(cli):
    Path("in").mkdir()
    Path("elsewhere").mkdir()
    os.symlink("../elsewhere", "in/linked")
    os.symlink(".", "in/loop")
    for name, kind in (("in/a.pcmu", "ul"), ("in/b.pcma", "al"), ("in/c.g711", "al"), ("elsewhere/d.sln", "s16")):
        write_coarse("coarse.wav")
        sox("-D", "-r", 8000, "coarse.wav" if kind == "s16" else CLIP, "-t", kind, name, "trim", 0, 2)
    for name in ("in/notes.txt", "in/more.txt", "in/clip.xyz"):
        Path(name).write_text("not audio")
    result = cli("decode", "in", "-o", "out", "--method", "cp", "-j", 1)
    assert result.code == 0
    assert [name for name in tree() if name.startswith("out")] == [
        f"out/{name}.dq.wav" for name in ("a", "b", "c", "linked/d")
    ]
    assert "3 file(s) left out (2 .txt, 1 .xyz)" in result.err


def test_a_batch_ends_with_one_summary_by_kind(cli):
    Path("in").mkdir()
    for number in range(6):
        soundfile.write(f"in/{number}.wav", np.clip((1 + 5 * (number % 2)) * speech()[number:], -1, 1), RATE, "PCM_U8")
    lines = cli("decode", "in", "--method", "cp", "-j", 1).err.splitlines()
    assert [line.split()[:2] for line in lines[1:]] == [["6", "8-bit"], ["3", "lowered"]]
    assert lines[0].endswith("6 restored, 0 unchanged, 0 kept, 0 failed")


def test_an_output_that_is_kept_is_still_scored_and_drawn(cli):
    write_coarse("in.wav", speech())
    (first,) = cli("decode", "in.wav", "--method", "cp", "--reference", CLIP, "--json").json
    (again,) = cli("decode", "in.wav", "--reference", CLIP, "--plot", "p.png", "--json").json
    assert (again["status"], again["after"]) == ("kept", first["after"])
    assert matplotlib.image.imread("p.png").std() > 0.1


@pytest.mark.parametrize("command", ["decode", "inspect"])
@pytest.mark.parametrize("name", ["missing.wav", "."])
def test_json_is_printed_when_the_only_input_fails(cli, command, name):
    result = cli(command, name, "--json")
    assert (result.code, len(result.json)) == (2, 1)
    assert result.json[0]["error"] in result.err


def test_a_replaced_file_stays_private(cli):
    write_coarse("in.wav")
    Path("in.dq.wav").touch(0o600)
    assert cli("decode", "in.wav", "--method", "cp", "--overwrite").code == 0
    assert (os.stat("in.dq.wav").st_mode & 0o777, soundfile.info("in.dq.wav").frames) == (0o600, len(word()))


def test_two_inputs_never_share_an_output(cli):
    names = ["one/x.wav", "two/x.wav", "two/X.wav", "two/x.wav.wav", "one/x.wav"]
    for name in names:
        write_coarse(name)
    reports = cli("decode", *names, "-o", "out", "--method", "cp", "-j", 1, "--json").json
    assert len({report["output"].lower() for report in reports if report["status"] == "restored"}) == len(reports) == 4


def test_repeating_a_glob_leaves_the_outputs_out(cli):
    write_coarse("a.wav")
    for _ in range(2):
        assert cli("decode", *tree(), "--method", "cp").code == 0
    assert tree() == ["a.dq.wav", "a.wav"]


@pytest.mark.parametrize("law", ["uniform", "alaw"])
def test_a_silent_file_stays_silent_and_can_be_plotted(cli, law):
    soundfile.write("in.wav", np.zeros(3000), RATE)
    assert cli("decode", "in.wav", "--bits", 4, "--law", law, "--plot", "p.png").code == 0
    assert not soundfile.read("in.dq.wav")[0].any()
    assert tree() == ["in.dq.wav", "in.wav", "p.png"]


def test_a_batch_on_a_cluster_equals_a_local_one(cli, cluster):
    for number in range(4):
        write_coarse(f"in/{number}.wav", bits=number + 2)
    assert cli("decode", "in", "-o", "near", "--method", "cp", "-j", 1).code == 0
    assert cli("decode", "in", "-o", "far", "--method", "cp", "--scheduler", cluster.scheduler_address).code == 0
    for number in range(4):
        assert Path(f"far/{number}.dq.wav").read_bytes() == Path(f"near/{number}.dq.wav").read_bytes()
