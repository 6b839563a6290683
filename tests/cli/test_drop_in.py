"""A folder that replaces the original loses nothing, and touches nothing else."""

import stat
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

from speechdq.audio.reading import open_source
from tests.helpers import CLIP, COARSE, RATE, ffmpeg, read_by, snr, sox, speech


@pytest.fixture
def replace(cli):
    Path("old").mkdir()
    return lambda *flags: cli("decode", "old", "-o", "new", "--drop-in", "-j", 1, *flags)


def mode_of(name):
    return stat.S_IMODE(Path(name).stat().st_mode)


@pytest.mark.parametrize("suffix", ["wav", "aiff", "au", "voc", "flac"])
def test_a_bank_of_sounds_is_copied_and_a_tag_after_the_end_stays(replace, suffix):
    sox("-D", CLIP, "-b", 8, f"one.{suffix}")
    sound = Path(f"one.{suffix}").read_bytes()
    Path(f"old/bank.{suffix}").write_bytes(3 * sound)
    tag = b"TAG" + b"x" * 125
    Path("old/tagged.wav").write_bytes(COARSE.read_bytes() + tag)
    assert "several sounds" in replace("--method", "cp").err
    assert Path(f"new/bank.{suffix}").read_bytes() == 3 * sound
    assert Path("new/tagged.wav").read_bytes().endswith(tag)
    assert 5 < snr(read_by("ffmpeg", COARSE), read_by("ffmpeg", "new/tagged.wav")) < 40


@pytest.mark.parametrize("is_empty", [False, True])
def test_nothing_is_written_through_a_link_of_an_earlier_run(replace, is_empty):
    Path("outside").mkdir(mode=0o750)
    Path("outside/a.txt").write_text("precious")
    Path("old/voices").symlink_to("../outside")
    assert replace().code == 0
    Path("old/voices").unlink()
    Path("old/voices").mkdir(mode=0o700)
    if not is_empty:
        Path("old/voices/a.txt").write_text("new")
        Path("old/voices/b.txt").write_text("new")
        assert "is a link" in replace().err
    assert replace("--overwrite").code == 0
    assert not Path("new/voices").is_symlink()
    assert ([path.read_text() for path in Path("outside").iterdir()], mode_of("outside")) == (["precious"], 0o750)


def test_folders_keep_their_permissions(replace):
    modes = {"private/inner": 0o750, "private/empty": 0o700, "private": 0o700, "read-only": 0o555, ".": 0o710}
    for name in modes:
        Path("old", name).mkdir(parents=True, exist_ok=True)
    for name in ("private/inner", "read-only"):
        Path("old", name, "a.txt").write_text("text")
    for name, mode in modes.items():
        Path("old", name).chmod(mode)
    for flags in ([], ["--overwrite"]):
        assert replace(*flags).code == 0
        assert {name: mode_of(Path("new", name)) for name in modes} == modes


def test_each_kind_of_a_container_stays_that_kind(replace):
    sox("-D", CLIP, "-b", 8, "old/a.aifc")
    sox("-D", CLIP, "-b", 8, "-B", "old/rifx.wav")
    for kind in ("RF64", "WAVEX"):
        soundfile.write(f"old/{kind}.wav", speech(), RATE, "PCM_U8", format=kind)
    sampler = b"smpl" + struct.pack(">I8xII12xI4x4xIII8x", 60, 62500, 60, 1, 0, 1000, 2999)
    data = Path("old/rifx.wav").read_bytes() + sampler
    Path("old/rifx.wav").write_bytes(data[:4] + struct.pack(">I", len(data) - 8) + data[8:])
    assert "4 restored" in replace("--method", "cp", "--output-rate", 2 * RATE).err
    for old in Path("old").iterdir():
        new = Path("new", old.name)
        assert [new.read_bytes()[at : at + 4] for at in (0, 8)] == [old.read_bytes()[at : at + 4] for at in (0, 8)]
        assert soundfile.info(new).format == soundfile.info(old).format
        sox(new, "back.wav", "rate", RATE) if old.stem != "RF64" else ffmpeg("-y", "-i", new, "-ar", RATE, "back.wav")
        assert snr(speech(), soundfile.read("back.wav")[0]) > 15
    with open_source(Path("new/rifx.wav")) as source:
        assert [(loop.start, loop.stop) for loop in source.metadata.loops] == [(2000, 6000)]


def test_repaired_peaks_are_limited_and_the_level_stays(replace):
    sox("-D", CLIP, "old/loud.wav", "norm", 0, "gain", 9)
    (report,) = replace("--declip", "--json").json
    before, after = (soundfile.read(f"{folder}/loud.wav")[0] for folder in ("old", "new"))
    assert (report["status"], report["gain"], len(after)) == ("restored", 1, len(before))
    assert np.mean(np.abs(after) > 0.999) < np.mean(np.abs(before) > 0.999) / 5
    assert np.median(after[before != 0] / before[before != 0]) == pytest.approx(1, abs=0.01)


def test_every_sound_gets_the_new_rate_or_is_counted(replace):
    sox("-D", CLIP, "old/clean.wav")
    sox("-D", CLIP, "-b", 8, "old/coarse.wav")
    ffmpeg("-i", CLIP, "old/music.ogg")
    result = replace("--output-rate", 22050, "--method", "cp")
    assert [soundfile.info(path).samplerate for path in sorted(Path("new").iterdir())] == [22050, 22050, RATE]
    assert "1 copied at its own rate of 16000 Hz" in result.err
