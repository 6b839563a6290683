"""Outputs as their users get them: decoded by ffmpeg, and measured by its loudness meter."""

import gc
import resource
import struct
import subprocess
import sys
from pathlib import Path

import av.filter
import numpy as np
import pytest
import soundfile
import soxr

import speechdq
from speechdq.audio.reading import open_source
from tests.helpers import (
    CLEAN,
    CLIP,
    COARSE,
    RATE,
    ffmpeg,
    ffprobe,
    loudness_and_true_peak,
    read_by,
    snr,
    sox,
    speech,
    tags_of,
    without_offset,
    write_16_bits,
)

pytestmark = pytest.mark.usefixtures("in_empty_folder")
LOSSY = ("mp3", "ogg", "opus", "m4a")


@pytest.mark.parametrize("rate", [8000, 22050, 48000])
def test_resampling_comes_after_restoring(cli, rate):
    expected = soxr.resample(speechdq.load(COARSE)[0], RATE, rate, "VHQ")
    loaded, loaded_rate = speechdq.load(COARSE, output_rate=rate)
    assert (loaded_rate, snr(expected, loaded) > 100) == (rate, True)
    (report,) = cli("decode", COARSE, "-o", "out.wav", "--output-rate", rate, "--json").json
    assert soundfile.info("out.wav").samplerate == rate
    assert snr(report["gain"] * expected, soundfile.read("out.wav")[0]) > 60


def test_loops_and_cues_move_with_the_rate(cli):
    sampler = struct.pack("<8xII12xI4x4xIII8x", 62500, 71, 1, 0, 1000, 2999)
    cue = struct.pack("<III4s8xI", 1, 1, 4000, b"data", 4000)
    extra = b"".join(name + struct.pack("<I", len(body)) + body for name, body in ((b"smpl", sampler), (b"cue ", cue)))
    data = COARSE.read_bytes() + extra
    Path("in.wav").write_bytes(data[:4] + struct.pack("<I", len(data) - 8) + data[8:])
    for name in ("out.wav", "out.aiff"):
        cli("decode", "in.wav", "-o", name, "--output-rate", 48000, "--method", "cp")
        with open_source(Path(name)) as output:
            assert (output.metadata.loops[0].start, output.metadata.loops[0].stop) == (3000, 9000)
            assert 12_000 in [one.frame for one in output.metadata.cues]
    assert struct.pack("<II", 20833, 71) in Path("out.wav").read_bytes()


@pytest.mark.parametrize("suffix", LOSSY)
def test_a_lossy_output_keeps_the_gain_and_the_tags(cli, suffix):
    ffmpeg("-i", COARSE, "-metadata", "title=Grüße", "-metadata", "artist=007", "in.flac")
    assert cli("decode", "in.flac", "--format", suffix).err == ""
    facts = ffprobe(name := f"in.dq.{suffix}")
    tags = tags_of(name)
    assert (tags["title"], tags["artist"]) == ("Grüße", "007")
    clean = speech("0890") / np.abs(speech("0890")).max()
    played = soxr.resample(read_by("ffmpeg", name)[:, 0], int(facts["streams"][0]["sample_rate"]), RATE)
    restored = speechdq.load(COARSE)[0]
    assert 0 <= len(played) - len(clean) < 1024
    pytest.importorskip("pesq")
    lossless, lossy = (
        speechdq.score(clean, one[: len(clean)], RATE, metrics=["pesq_wb"]).pesq_wb for one in (restored, played)
    )
    assert lossy > lossless - 0.05
    assert "other options" in cli("decode", "in.flac", "--format", suffix, "--strength", 0.5).err


@pytest.mark.parametrize("suffix", [*LOSSY, "mp4"])
@pytest.mark.parametrize(("rate", "channels", "length"), [(6000, 1, 1), (11025, 2, 300), (96000, 2, 30_000)])
def test_short_sounds_at_odd_rates(cli, suffix, rate, channels, length):
    soundfile.write("in.wav", np.tile(speech()[9000:][:length, None], channels), rate, "PCM_U8")
    assert cli("decode", "in.wav", "--format", suffix, "--loudness", -20, "--method", "cp").code == 0
    assert ffprobe(f"in.dq.{suffix}")["streams"][0]["channels"] == channels


@pytest.mark.parametrize("suffix", ["wav", *LOSSY])
@pytest.mark.parametrize(("lufs", "rate", "channels"), [(-23, 16000, 1), (-14, 8000, 1), (-12, 44100, 2)])
def test_loudness_and_true_peak(cli, suffix, lufs, rate, channels):
    sox("-D", CLEAN / "austen-0870.wav", "-r", rate, "-c", channels, "in.wav", "gain", -12)
    (report,) = cli("decode", "in.wav", "--format", suffix, "--loudness", lufs, "--json").json
    loudness, peak = loudness_and_true_peak(report["output"])
    assert (report["status"], loudness) == ("levelled", pytest.approx(lufs, abs=0.5))
    assert peak <= -1
    if suffix == "wav":
        before, after = soundfile.read("in.wav")[0], soundfile.read(report["output"])[0]
        assert np.corrcoef(before.ravel(), after.ravel())[0, 1] > 0.95


def test_silence_has_no_loudness(cli):
    write_16_bits("in.wav", np.zeros(RATE), RATE)
    assert "too quiet" in cli("decode", "in.wav", "--loudness", -16).err
    assert not soundfile.read("in.dq.wav")[0].any()


@pytest.mark.parametrize(("bits", "subtype"), [(16, "PCM_16"), (24, "PCM_24"), (32, "FLOAT")])
def test_the_depth_can_be_chosen(cli, bits, subtype):
    sox("-D", CLIP, "-e", "a-law", "in.wav")
    cli("decode", "in.wav", "--output-bits", bits, "--method", "cp")
    assert soundfile.info("in.dq.wav").subtype == subtype


def test_a_video_as_mp4_keeps_its_picture_and_its_time(cli):
    ffmpeg(
        "-f", "lavfi", "-i", "testsrc=size=64x48:duration=5", "-i", COARSE, "-c:v", "mpeg4", "-c:a", "copy", "in.mov"
    )
    assert cli("decode", "in.mov", "-o", "out.mp4").code == 0
    assert [stream["codec_name"] for stream in ffprobe("out.mp4")["streams"]] == ["mpeg4", "aac"]
    restored = speechdq.load(COARSE)[0]
    assert snr(restored, read_by("ffmpeg", "out.mp4")[: len(restored), 0]) > 25


@pytest.mark.parametrize(
    "flags",
    [
        "--format mp3 --output-bits 24",
        "--format mp3 --output-rate 12345",
        "--format mp3 -o out.wav",
        "--format mp3 -o -",
        "--format txt",
        "--format flac --output-bits 32",
        "--output-bits 8",
        "--loudness 3",
        "--loudness -16 --keep-level",
        "--drop-in",
        "--drop-in -o out --format mp3",
    ],
)
def test_options_that_cannot_be_met_get_one_line(cli, flags):
    Path("in.wav").write_bytes(COARSE.read_bytes())
    result = cli("decode", "in.wav", *flags.split())
    assert (result.code, result.err.count("\n"), "fault" in result.err) == (2, 1, False)
    assert [path.name for path in Path().iterdir()] == ["in.wav"]


@pytest.mark.parametrize(
    ("codec", "name"), [("adpcm_ima_ws", "a.aud"), ("adpcm_swf", "a.flv"), ("adpcm_ima_apm", "a.apm")]
)
def test_adpcm_that_only_ffmpeg_decodes_is_restored(cli, codec, name):
    clean = write_16_bits("clean.wav", 0.7 * soxr.resample(without_offset(), RATE, 22050), 22050)
    ffmpeg("-i", "clean.wav", "-c:a", codec, name)
    assert cli("decode", name).code == 0
    before, after = (read_by("ffmpeg", one)[: len(clean), 0] for one in (name, "a.dq.wav"))
    assert snr(clean, after) > snr(clean, before) + 1


def test_a_second_run_tells_whether_its_options_are_others(cli):
    cli("decode", COARSE, "-o", "out.wav", "--strength", 0.5)
    assert "other options" not in cli("decode", COARSE, "-o", "out.wav", "--strength", 0.5, "-j", 1).err
    said = cli("decode", COARSE, "-o", "out.wav").err
    assert all(words in said for words in ("other options (strength=0.5)", "--overwrite"))


def test_what_is_not_changed_is_not_called_restored(cli):
    result = cli("decode", CLIP, "-o", "out.wav")
    assert (result.code, "may simply be fine" in result.err, "grid" in result.err) == (2, True, False)
    result = cli("decode", CLIP, COARSE, "-o", "out", "--json", "-j", 1)
    assert (result.code, [report["status"] for report in result.json]) == (0, ["unchanged", "restored"])
    assert "1 restored, 1 unchanged" in result.err
    assert speechdq.restore_file(COARSE, "none.wav", strength=0)["status"] == "unchanged"


def test_the_true_peak_holds_after_a_lossy_coding_that_raises_it(cli, monkeypatch):
    # With no room left before the coding, it surely overshoots.
    monkeypatch.setattr("speechdq.decoding.finishing.level._TRUE_PEAK_BEFORE_LOSSY_DB", -0.5)
    assert cli("decode", CLIP, "-o", "out.mp3", "--loudness", -12).code == 0
    assert -2 < loudness_and_true_peak("out.mp3")[1] <= -1


def test_loudness_leaves_no_filter_graph_behind(cli):
    gc.disable()
    try:
        cli("decode", CLIP, "-o", "out.wav", "--loudness", -12)
        assert not [one for one in gc.get_objects() if type(one) is av.filter.Graph]
    finally:
        gc.enable()


@pytest.mark.parametrize("suffix", ["wav", "flac", *LOSSY, "mp4", "mkv"])
def test_a_full_disk_gets_one_line(suffix):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    command = [sys.executable, "-B", "-m", "speechdq", "decode", CLIP, "-o", f"out.{suffix}", "--format", suffix]
    result = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit_files)
    errors = [line for line in result.stderr.splitlines() if not line.startswith("note: ")]
    assert (result.returncode, len(errors), list(Path().iterdir())) == (2, 1, [])
    assert errors[0].startswith(f"error: cannot write out.{suffix}: File too large; make room")


@pytest.mark.parametrize("rate", [8000, 22_050, 44_100])
@pytest.mark.parametrize("suffix", [".mp3", ".m4a", ".ogg"])
def test_a_lossy_output_is_in_time_with_its_input(tmp_path, suffix, rate):
    clean = 0.7 * soxr.resample(speech()[:RATE], RATE, rate)
    soundfile.write(tmp_path / "in.wav", clean, rate, "PCM_U8")
    speechdq.restore_file(tmp_path / "in.wav", tmp_path / f"out{suffix}")
    assert snr(clean, read_by("ffmpeg", tmp_path / f"out{suffix}")[: len(clean), 0]) > 15
