"""Audio inside or beside something else: tags, packet headers, captures, and codecs that we only read."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

import speechdq
from speechdq.audio import id3
from tests.helpers import CLIP, COARSE, ffmpeg, read_by, sox, without_offset, write_16_bits

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def tag_by_ffmpeg(version):
    tags = ["-metadata", "title=Grüße", "-metadata", "artist=Ann", "-metadata", "mood=calm"]
    mp3 = ffmpeg("-i", CLIP, "-t", 0.1, *tags, "-id3v2_version", version, "-f", "mp3", "-")
    return mp3[: id3.tag_size(mp3)]


def tags_of(name):
    lines = ffmpeg("-i", name, "-f", "ffmetadata", "-").decode().splitlines()
    return {key.lower(): value for key, _, value in (line.partition("=") for line in lines)}


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("output", ["out.wav", "out.flac", "out.mkv"])
def test_tags_that_are_only_in_an_id3_chunk_stay_visible(cli, version, output):
    tag = tag_by_ffmpeg(version)
    body = COARSE.read_bytes()[8:] + b"id3 " + struct.pack("<I", len(tag)) + tag + bytes(len(tag) % 2)
    Path("in.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert "mood" not in cli("decode", "in.wav", "-o", output, "--method", "cp").err
    assert tags_of(output).items() >= {"title": "Grüße", "artist": "Ann"}.items()


@pytest.mark.parametrize("name", ["in.wav", "in.au"])
def test_a_file_behind_an_id3_tag_is_restored_as_without(cli, name):
    sox("-D", CLIP, "-e", "ima-adpcm" if name == "in.wav" else "u-law", name)
    Path(f"tagged-{name}").write_bytes(tag_by_ffmpeg(3) + Path(name).read_bytes())
    np.testing.assert_array_equal(speechdq.load(f"tagged-{name}")[0], speechdq.load(name)[0])
    assert cli("decode", f"tagged-{name}", "-o", "out.wav").code == 0
    assert tags_of("out.wav")["artist"] == "Ann"


@pytest.mark.parametrize("seed", range(20))
def test_a_damaged_id3_tag_is_read_as_far_as_it_goes(seed):
    rng = np.random.default_rng(seed)
    tag = bytearray(id3.id3_tag({"title": "A", "mood": "B", "comment": "C"}))
    for place in rng.integers(3, len(tag), 4):
        tag[place] = rng.choice([0, 1, 2, 3, 64, 128, 255])
    assert all(isinstance(text, str) for text in id3.texts_in(bytes(tag[: rng.integers(len(tag) + 1)])).values())


@pytest.mark.parametrize("name", ["in.m4a", "in.mka"])
def test_a_cover_is_named(cli, name):
    ffmpeg("-f", "lavfi", "-i", "color=size=16x16", "-frames:v", 1, "cover.png")
    if name == "in.m4a":
        ffmpeg("-i", COARSE, "-i", "cover.png", "-c:a", "alac", "-c:v", "copy", "-disposition:v", "attached_pic", name)
    else:
        ffmpeg("-i", COARSE, "-attach", "cover.png", "-metadata:s:t", "mimetype=image/png", "-c:a", "flac", name)
    assert "cannot hold pictures" in cli("decode", name, "--method", "cp").err


@pytest.mark.parametrize(("law", "payload_type"), [("ul", 0), ("al", 8)])
@pytest.mark.parametrize("sender", [0, 0x1234_5678, 0xFFFF_FFFF])
@pytest.mark.parametrize("suffix", [None, "rtp"])
def test_rtp_headers_are_dropped(law, payload_type, sender, suffix):
    sox("-D", CLIP, "-r", 8000, f"plain.{law}", "pad", 0, 0.1)
    data = Path(f"plain.{law}").read_bytes()
    packets = [(payload_type, data[start : start + 160]) for start in range(0, len(data), 160)]
    # A key that was pressed.
    packets.insert(20, (101, bytes([1, 10, 0, 160])))
    Path(name := f"call.{suffix or law}").write_bytes(
        b"".join(
            struct.pack(">BBHII", 0x80, kind, (65_535 + number) % 2**16, 160 * (number - (number > 20)), sender)
            + payload
            for number, (kind, payload) in enumerate(packets)
        )
    )
    np.testing.assert_array_equal(speechdq.load(name, strength=0, method="cp")[0], read_by("sox", f"plain.{law}")[:, 0])


@pytest.mark.parametrize("magic", ["d4c3b2a1", "0a0d0d0a"])
def test_a_capture_is_named_with_the_way_to_extract_it(cli, magic):
    Path("call.pcap").write_bytes(bytes.fromhex(magic) + bytes(range(256)))
    for flags in ([], ["--encoding", "alaw"]):
        result = cli("decode", "call.pcap", *flags)
        assert (result.code, "network capture" in result.err, "Wireshark" in result.err) == (2, True, True)


@pytest.mark.parametrize(
    ("name", "codec", "title"),
    [("a.adx", "adpcm_adx", "ADX"), ("a.wav", "adpcm_yamaha", "Yamaha")],
)
def test_a_codec_that_is_only_read_says_so_and_what_to_try(cli, name, codec, title):
    ffmpeg("-i", CLIP, "-ar", 22050, "-c:a", codec, name)
    result = cli("decode", name)
    assert result.code == 2
    assert all(words in result.err for words in (title, "cannot undo", "--dehiss"))
    assert cli("decode", name, "--dehiss-level", -50).code == 0


def test_a_playstation_file_says_what_cannot_be_undone(cli):
    # FFmpeg reads VAG but does not write it. A block is a filter and a shift, a flag, and 28 codes.
    blocks = np.random.default_rng(0).integers(0, 256, (800, 16), np.uint8)
    blocks[:, :2] = (0x16, 0)
    header = struct.pack(">4sIIII", b"VAGp", 32, 0, blocks.size, 22050).ljust(48, b"\0")
    Path("a.vag").write_bytes(header + blocks.tobytes())
    result = cli("decode", "a.vag")
    assert result.code == 2
    assert all(words in result.err for words in ("VAG", "cannot undo", "--dehiss"))


def test_declipped_headerless_output_is_16_bits_by_suffix_as_by_flag(cli):
    write_16_bits("loud.wav", (3 * without_offset()).clip(-1, 0.999), 16000)
    by_suffix = cli("decode", "loud.wav", "--declip", "-o", "x.raw")
    assert "is lowered by" in by_suffix.err
    assert cli("decode", "loud.wav", "--declip", "--raw-output", "-o", "y.bin").code == 0
    assert Path("x.raw").read_bytes() == Path("y.bin").read_bytes()
    assert Path("x.raw").stat().st_size == 2 * soundfile.info("loud.wav").frames
