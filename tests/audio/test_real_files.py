"""Files made by the real sox, ffmpeg and libsndfile."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

import speechdq
from speechdq.audio.reading import read_audio
from tests.helpers import CLIP, RATE, ffmpeg, snr, sox, speech, without_offset


def gain_with_no_flags(cli, name, clean):
    assert cli("decode", name, "-o", "out.wav").code == 0
    return snr(clean, soundfile.read("out.wav")[0]) - snr(clean, soundfile.read(name)[0])


@pytest.mark.parametrize(
    ("write", "description", "least_gain"),
    [
        (lambda: sox("-D", "clean.wav", "-b", 8, "in.wav"), "rounded", 1.5),
        (lambda: sox("clean.wav", "-b", 8, "in.wav"), "dithered", 2.5),
        (lambda: ffmpeg("-i", "clean.wav", "-c:a", "pcm_u8", "in.wav"), "floored", 1.5),
        (lambda: soundfile.write("in.wav", soundfile.read("clean.wav")[0], RATE, "PCM_U8"), "floored", 1.5),
        (lambda: sox("clean.wav", "-e", "a-law", "in.wav"), "G.711 A-law", 0),
        (lambda: sox("clean.wav", "-e", "mu-law", "in.wav"), "G.711 mu-law", 0),
        (lambda: ffmpeg("-i", "clean.wav", "-c:a", "pcm_alaw", "in.wav"), "G.711 A-law", 0),
        (lambda: ffmpeg("-i", "clean.wav", "-c:a", "pcm_mulaw", "in.wav"), "G.711 mu-law", 0),
    ],
)
@pytest.mark.parametrize("offset", [False, True], ids=["centred", "with an offset"])
def test_8_bit_files_are_recognised_and_gain(cli, write, description, least_gain, offset):
    soundfile.write("clean.wav", speech() if offset else without_offset(), RATE)
    write()
    (grid,) = cli("inspect", "in.wav", "--json").json[0]["grids"]
    hidden = offset and description in ("rounded", "floored")
    assert grid["description"].removeprefix("8-bit uniform, ") == ("rounded or floored" if hidden else description)
    assert grid["confidence"] == "certain"
    assert gain_with_no_flags(cli, "in.wav", soundfile.read("clean.wav")[0]) > least_gain


@pytest.mark.parametrize(
    ("name", "options", "flags"),
    [
        *((f"in.{suffix}", [], []) for suffix in ("flac", "aiff", "au", "voc", "sph", "8svx", "w64", "caf")),
        ("IN.WAV", ["-t", "wav", "-b", 24], []),
        ("in.wav", ["-e", "float", "-b", 32], []),
        ("in.u8", [], ["--rate", RATE]),
        ("in.SB", ["-t", "s8"], ["--rate", RATE]),
        ("in.raw", ["-t", "s8"], ["--rate", RATE, "--encoding", "s8"]),
        ("in.raw", ["-t", "s24"], ["--rate", RATE, "--encoding", "s24"]),
    ],
)
def test_every_container_gives_the_same_result(cli, name, options, flags):
    sox("-D", CLIP, "-b", 8, "plain.wav")
    sox("-D", "plain.wav", *options, name)
    results = [
        cli("decode", *arguments, "--method", "cp") for arguments in (["plain.wav"], [name, "-o", "out.wav", *flags])
    ]
    assert [(result.code, "header" in result.err) for result in results] == [(0, False)] * 2
    expected = soundfile.read("plain.dq.wav")[0]
    # Some containers store the rate inexactly, or add a sample.
    np.testing.assert_allclose(
        soundfile.read("out.wav")[0][:-2000][: len(expected) - 2100], expected[:-2100], atol=1e-4
    )


@pytest.mark.parametrize(("suffix", "kind"), [("al", "al"), ("alaw", "al"), ("ul", "ul"), ("ULAW", "ul")])
def test_headerless_g711_by_suffix(cli, suffix, kind):
    sox(CLIP, "-r", 8000, "-t", kind, f"call.{suffix}")
    sox("-r", 8000, "-c", 1, "-t", kind, f"call.{suffix}", "-e", "signed", "-b", 16, "expanded.wav")
    assert cli("decode", f"call.{suffix}", "expanded.wav", "--method", "cp", "-j", 1).code == 0
    assert Path("call.dq.wav").read_bytes() == Path("expanded.dq.wav").read_bytes()


@pytest.mark.parametrize("suffix", ["wav", "aiff", "au", "sph", "flac", "voc", "w64"])
def test_a_truncated_file_is_read_as_far_as_it_goes(tmp_path, suffix):
    path = tmp_path / f"cut.{suffix}"
    sox(CLIP, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 1])
    with pytest.warns(speechdq.SpeechdqWarning, match="as far as it goes"):
        audio, _ = read_audio(path)
    assert 0.3 < len(audio) / len(speech()) < 0.7
    np.testing.assert_array_equal(audio, speech()[: len(audio)])


def test_a_flac_file_with_a_wrong_block_size_is_read_whole(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", speech("0870"), RATE)
    data = bytearray(path.read_bytes())
    data[8] = 3
    path.write_bytes(data)
    np.testing.assert_array_equal(read_audio(path)[0], speech("0870"))


@pytest.mark.parametrize("declared", [0, 1000])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT", "ULAW"])
@pytest.mark.parametrize("suffix", ["wav", "au"])
def test_an_understated_length_loses_nothing(tmp_path, suffix, subtype, declared):
    path = tmp_path / f"short.{suffix}"
    soundfile.write(path, np.c_[speech(), -speech()], RATE, subtype)
    expected, data = soundfile.read(path)[0], bytearray(path.read_bytes())
    struct.pack_into(*(("<I", data, data.index(b"data") + 4) if suffix == "wav" else (">I", data, 8)), declared)
    path.write_bytes(data)
    with pytest.warns(speechdq.SpeechdqWarning, match="more audio than its header"):
        np.testing.assert_array_equal(read_audio(path)[0], expected)


@pytest.mark.filterwarnings("error")
def test_files_saved_from_a_pipe(tmp_path):
    piped = {
        "sox.wav": (sox("-D", CLIP, "-b", 8, "-t", "wav", "-", "trim", 0, "1001s"), 1001),
        "ffmpeg.wav": (ffmpeg("-i", CLIP, "-f", "wav", "-"), len(speech())),
        "ffmpeg.flac": (ffmpeg("-i", CLIP, "-f", "flac", "-"), len(speech())),
    }
    for name, (data, length) in piped.items():
        (tmp_path / name).write_bytes(data)
        np.testing.assert_allclose(read_audio(tmp_path / name)[0], speech()[:length], atol=1 / 250)


@pytest.mark.parametrize(
    ("layout", "offset", "value"), [("<I", 24, 0), ("<I", 24, 2**30), ("<H", 22, 10_000), ("<H", 22, 100)]
)
def test_absurd_headers_are_refused_against_the_limits(cli, layout, offset, value):
    data = bytearray(CLIP.read_bytes())
    struct.pack_into(layout, data, offset, value)
    Path("odd.wav").write_bytes(data)
    result = cli("decode", "odd.wav")
    assert result.code == 2
    assert "1000 to 384000 Hz and 64 channels" in result.err
