"""Sound stays where its container puts it, and nothing is dropped in silence. ffmpeg is the judge of where that is."""

import json
import re
import struct
import subprocess
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile

import speechdq
from speechdq.audio.reading import open_source
from tests.helpers import CLIP, COARSE, RATE, ffmpeg, need, read_by, read_with_notices, sox, speech

pytestmark = pytest.mark.usefixtures("in_empty_folder")
PICTURE = ("-f", "lavfi", "-i", "testsrc=size=64x48:rate=25:duration=5")


@pytest.mark.parametrize("codec", ["pcm_u8", "adpcm_ima_qt", "aac"])
def test_what_an_edit_list_discards_is_discarded(codec):
    ffmpeg(*PICTURE, "-i", COARSE, "-c:v", "mpeg4", "-g", 50, "-c:a", codec, "a.mov")
    ffmpeg("-ss", 1.5, "-i", "a.mov", "-c", "copy", "cut.mov")
    samples, notices = read_with_notices("cut.mov")
    expected = read_by("ffmpeg", "cut.mov")[:, 0]
    assert (len(samples), notices) == (pytest.approx(len(expected), abs=0 if codec == "pcm_u8" else 1024), "")
    np.testing.assert_allclose(samples[:50_000], expected[:50_000], atol=0.02)


@pytest.mark.parametrize("codec", ["pcm_u8", "pcm_alaw", "adpcm_ms", "flac"])
def test_a_gap_stays_and_stays_silent(cli, codec):
    sox("-D", CLIP, "-b", 8, "coarse.wav", "repeat", 1)
    ffmpeg("-i", "coarse.wav", "-c:a", codec, "whole.mkv")
    ffmpeg("-i", "whole.mkv", "-c", "copy", "-bsf:a", r"noise=drop=between(pts*tb\,1\,2)", "in.mkv")
    assert "has no sound for 1." in cli("decode", "in.mkv", "--method", "cp").err
    restored, whole = soundfile.read("in.dq.wav")[0], read_by("ffmpeg", "whole.mkv")[:, 0]
    assert len(restored) == pytest.approx(len(whole), abs=16)
    assert not restored[round(1.4 * RATE) : round(1.9 * RATE)].any()
    assert np.corrcoef(restored[-RATE:], whole[-RATE:])[0, 1] > 0.98


def played_at(name):
    """When ffmpeg shows the flash, and plays the click."""
    # The filter that opens files misplaces a trimmed packet, so the command decodes the sound, with all its times.
    ffmpeg("-y", "-copyts", "-i", name, "-vn", "-c:a", "pcm_s16le", "sound.nut")

    def frames(graph, tag):
        command = [need("ffprobe"), "-v", "error", "-f", "lavfi", graph, "-of", "json"]
        shown = subprocess.check_output([*command, "-show_entries", f"frame=pts_time:frame_tags={tag}"])
        return [(float(one["pts_time"]), float(one["tags"][tag])) for one in json.loads(shown)["frames"]]

    flash = next(time for time, light in frames(f"movie={name},signalstats", "lavfi.signalstats.YAVG") if light > 128)
    # The first filter fills gaps as a player does, and the second gives each quarter of a millisecond a frame.
    graph = "aresample=async=1:min_hard_comp=0.01,asetnsamples=8,astats=metadata=1:reset=1:measure_perchannel=none"
    click = next(
        time for time, peak in frames(f"amovie=sound.nut,{graph}", "lavfi.astats.Overall.Peak_level") if peak > -6
    )
    return flash, click


@pytest.mark.parametrize("seed", range(12))
def test_a_flash_and_a_click_stay_together(seed):
    rng = np.random.default_rng(seed)
    sound = 0.1 * np.sin(np.arange(3 * 32_000) ** 1.3 / 300)
    sound[2 * 32_000 :][:64] = 0.9
    soundfile.write("sound.wav", sound, 32_000)
    container, codec = [("mkv", "pcm_u8"), ("mov", "pcm_u8"), ("ts", "mp2"), ("mpg", "mp2")][seed % 4]
    picture = "color=black:size=64x48:rate=25:duration=3,drawbox=color=white:t=fill:enable='gte(t,2)'"
    gap = f"aselect='not(between(t,1,{rng.uniform(1.1, 1.7)}))'" if container == "mkv" else "anull"
    coding = ["-c:v", "mpeg2video" if codec == "mp2" else "mpeg4", "-bf", rng.choice([0, 2]), "-g", 25, "-c:a", codec]
    delays = rng.permutation([0, rng.integers(8) / 25])
    inputs = ["-itsoffset", delays[0], "-f", "lavfi", "-i", picture, "-itsoffset", delays[1] * 0.93, "-i", "sound.wav"]
    ffmpeg(*inputs, *coding, "-af", gap, f"whole.{container}")
    trim = ["-ss", round(rng.uniform(0.1, 0.8), 3)] if container in ("mov", "mkv") else []
    ffmpeg(*trim, "-i", f"whole.{container}", "-c", "copy", name := f"in.{container}")

    output = "out." + ["avi", "mkv", "mov"][seed // 4]
    with warnings.catch_warnings(action="ignore"):
        speechdq.restore_file(name, output, declip=True, strength=0, method="cp", jobs=1)
    flash, click = played_at(name)
    new_flash, new_click = played_at(output)
    assert new_click - new_flash == pytest.approx(click - flash, abs=1.01e-3)


@pytest.mark.parametrize("name", ["in.ogg", "in.opus", "in.flac", "in.caf"])
def test_files_that_were_joined_as_they_are_play_on(name):
    ffmpeg("-i", CLIP, "-ar", 48000, f"a{name}")
    ffmpeg("-i", COARSE, "-ar", 48000, f"b{name}")
    parts = [f"a{name}", f"b{name}", f"b{name}"]
    Path(name).write_bytes(b"".join(Path(part).read_bytes() for part in parts))
    expected = np.concatenate([read_with_notices(part)[0] for part in parts])
    samples = read_with_notices(name)[0]
    if name == "in.opus":
        assert len(samples) == pytest.approx(len(expected), abs=2000)
    else:
        np.testing.assert_array_equal(samples, expected)


@pytest.mark.parametrize("name", ["in.wav", "in.aiff", "in.au", "in.voc", "in.w64", "in.8svx"])
def test_a_further_file_after_the_end_is_mentioned(name):
    sox("-D", COARSE, f"a{name}", "trim", 0, "300s")
    Path(name).write_bytes(2 * Path(f"a{name}").read_bytes())
    samples, notices = read_with_notices(name)
    assert (len(samples), "bytes after its end" in notices) == (300, True)


@pytest.mark.parametrize("rate", [16000, 44100])
@pytest.mark.parametrize("length", [100, 50_007, 49 * 1024 - 1, 49 * 1024, 49 * 1024 + 3])
def test_the_padding_of_aac_is_no_sound(rate, length):
    soundfile.write("a.wav", speech("0870")[:length], rate)
    ffmpeg("-i", "a.wav", "in.m4a")
    assert len(read_with_notices("in.m4a")[0]) == length


@pytest.mark.parametrize(
    ("suffix", "called"), [("mp4", "MP4"), ("m4a", "M4A"), ("mov", "MOV"), ("webm", "WebM"), ("mkv", "MKV")]
)
def test_a_container_is_called_by_its_own_name(suffix, called):
    ffmpeg("-i", CLIP, "-t", 0.2, f"in.{suffix}")
    with open_source(Path(f"in.{suffix}")) as source:
        assert source.container == called


@pytest.mark.parametrize("high_byte", [0x59, 0x7F, 0xFF])
def test_a_wild_length_of_a_chunk_is_damage_and_takes_no_memory(cli, high_byte):
    ffmpeg("-i", CLIP, "-t", 0.2, "-metadata", "title=abc", "in.aiff")
    data = bytearray(Path("in.aiff").read_bytes())
    data[data.index(b"NAME") + 4] = high_byte
    Path("in.aiff").write_bytes(data)
    tracemalloc.start()
    result = cli("decode", "in.aiff")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.code, "damaged header" in result.err, peak < 2**28) == (2, True, True)


@pytest.mark.parametrize("name", ["in.mkv", "in.avi", "in.mp3", "in.opus", "in.ogg", "in.flac"])
def test_a_truncated_file_says_how_much_is_there_or_missing(name):
    ffmpeg(*(PICTURE if name in ("in.mkv", "in.avi") else ()), "-i", COARSE, "-t", 5, name)
    assert read_with_notices(name)[1] == ""
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: 2 * len(data) // 3])
    samples, notices = read_with_notices(name)
    seconds = len(samples) / (48_000 if name == "in.opus" else RATE)
    assert "cut short" in notices
    stated = float(re.search(r"([\d.]+) s", notices)[1])
    assert stated == pytest.approx(5 - seconds if "lacks" in notices else seconds, abs=0.4)


@pytest.mark.parametrize(("name", "size"), [("in.mkv", 4096), ("in.flac", 512)])
def test_a_hole_keeps_its_length(name, size):
    ffmpeg("-stream_loop", 2, "-i", CLIP, *(("-c:a", "pcm_u8", "-cluster_time_limit", 500) * (name == "in.mkv")), name)
    whole = read_with_notices(name)[0]
    data = bytearray(Path(name).read_bytes())
    data[len(data) // 2 : len(data) // 2 + size] = bytes(size)
    Path(name).write_bytes(data)
    samples, notices = read_with_notices(name)
    assert len(samples) == pytest.approx(len(whole), abs=16)
    np.testing.assert_array_equal(samples[-RATE:], whole[-RATE:])
    np.testing.assert_array_equal(samples[:RATE], whole[:RATE])
    assert "has no sound for 0." in notices


def wave(tag, bits, slot, data, stated_size=None):
    body = b"WAVEfmt " + struct.pack("<IHHIIHH", 16, tag, 1, RATE, RATE * slot, slot, bits)
    body += b"data" + struct.pack("<I", len(data) if stated_size is None else stated_size)
    Path("in.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body) + (stated_size is None) * len(data)) + body + data)
    return read_with_notices("in.wav")[0]


def test_mu_law_with_no_length_and_a_wrong_depth():
    data = sox("-D", CLIP, "-t", "ul", "-")
    np.testing.assert_array_equal(wave(7, 4, 1, data, stated_size=0), wave(7, 8, 1, data))


@pytest.mark.parametrize(
    ("bits", "stored"),
    [
        (64, lambda x: (x * 2**63).astype("<i8")),
        (24, lambda x: (x * 2**31).astype("<i4")),
        (24, lambda x: (x * 2**23).astype("<i4")),
        (24, lambda x: (x * 2**23).astype("<i4") & 0xFFFFFF),
        (24, lambda x: x.astype("<f4")),
    ],
    ids=["64 bits", "at the top", "at the bottom", "with no sign above", "float"],
)
@pytest.mark.parametrize("gain", [1, 0.77])
def test_wide_slots(bits, stored, gain):
    samples = np.round(gain * speech() * 2**23) / 2**23
    data = stored(samples)
    np.testing.assert_array_equal(wave(1, bits, data.itemsize, data.tobytes()), samples)


def test_ima_in_caf_with_only_counts_for_a_packet_table():
    ffmpeg("-i", CLIP, "-c:a", "adpcm_ima_qt", "-metadata", "title=Hello", "plain.caf")
    expected = read_by("ffmpeg", "plain.caf")[: len(speech()), 0]
    data = Path("plain.caf").read_bytes()
    table = b"pakt" + struct.pack(">qqqii", 24, -(-len(speech()) // 64), len(speech()), 0, -len(speech()) % 64)
    Path("in.caf").write_bytes(data.replace(b"data", table + b"data", 1))
    np.testing.assert_array_equal(read_with_notices("in.caf")[0], expected)
    with open_source(Path("in.caf")) as source:
        assert (source.encoding, source.metadata.tags["title"]) == ("ima", "Hello")


@pytest.mark.parametrize("codec", ["msvideo1", "flv", "cinepak", "unknown"])
@pytest.mark.parametrize("output", ["out.mkv", "out.mov", "out.avi"])
def test_an_old_picture_is_copied_or_sent_where_it_can_be(cli, codec, output):
    ffmpeg(
        *PICTURE, "-i", COARSE, "-t", 0.4, "-c:v", "mpeg4" if codec == "unknown" else codec, "-c:a", "pcm_u8", "in.avi"
    )
    if codec == "unknown":
        Path("in.avi").write_bytes(Path("in.avi").read_bytes().replace(b"FMP4", b"ZZZ9"))
    result = cli("decode", "in.avi", "-o", output, "--method", "cp")
    if result.code:
        advised = result.err.rpartition("write ")[2][:4]
        assert advised != ".wav" or codec == "unknown"
        assert cli("decode", "in.avi", "-o", "other" + advised, "--method", "cp").code == 0


@pytest.mark.parametrize("name", ["in.mkv", "in.mp4", "in.avi"])
def test_a_video_with_no_sound_is_not_called_damaged(cli, name):
    ffmpeg(*PICTURE, "-t", 0.2, "-c:v", "mpeg4", name)
    assert "has no sound" in cli("decode", name).err


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("suffix", ["mp3", "wav"])
def test_a_players_own_comment_does_not_replace_the_users(order, suffix):
    bodies = [b"\0eng\0mine", b"\0engiTunNORM\0 00000A12 00000B34"][::order]
    frames = b"".join(b"COMM" + struct.pack(">IH", len(body), 0) + body for body in bodies)
    ffmpeg("-i", COARSE, "-t", 0.5, "-id3v2_version", 0, f"plain.{suffix}") if suffix == "mp3" else sox(
        COARSE, "plain.wav"
    )
    tag = b"ID3\3\0\0" + struct.pack(">I", len(frames)) + frames
    Path(f"in.{suffix}").write_bytes(tag + Path(f"plain.{suffix}").read_bytes())
    with open_source(Path(f"in.{suffix}")) as source:
        assert source.metadata.tags["comment"] == "mine"
        assert "00000A12" not in str(source.metadata.tags)
