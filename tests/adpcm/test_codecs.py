"""Our decoders against sox, ffmpeg and libsndfile, and our cells against the true samples."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import ndimage

import speechdq
from speechdq.adpcm import g726, ima, microsoft, oki
from speechdq.adpcm.dialects import DialectSelection
from speechdq.audio.reading import ReadOptions, open_source, read_audio
from tests.helpers import CLIP, ffmpeg, read_by, snr, sox, telephone, write_16_bits

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def by_ffmpeg(*options):
    return "ffmpeg", lambda name: ffmpeg("-i", "c.wav", "-c:a", *options, name)


def by_sox(*options):
    return "sox", lambda name: sox("-D", "c.wav", *options, name)


def by_soundfile(subtype):
    return "soundfile", lambda name: soundfile.write(name, *soundfile.read("c.wav", dtype="int16"), subtype)


BLOCKED = {
    "ima-ffmpeg.wav": by_ffmpeg("adpcm_ima_wav"),
    "ima-small-blocks.wav": by_ffmpeg("adpcm_ima_wav", "-block_size", 256),
    "ima-sox.wav": by_sox("-e", "ima-adpcm"),
    "ima-soundfile.w64": by_soundfile("IMA_ADPCM"),
    "ima.avi": by_ffmpeg("adpcm_ima_wav"),
    "ima.mkv": by_ffmpeg("adpcm_ima_wav"),
    "ima4.aifc": by_ffmpeg("adpcm_ima_qt"),
    "ima4.mov": by_ffmpeg("adpcm_ima_qt"),
    "ima4.caf": by_ffmpeg("adpcm_ima_qt"),
    "ms-ffmpeg.wav": by_ffmpeg("adpcm_ms"),
    "ms-sox.wav": by_sox("-e", "ms-adpcm"),
    "ms.avi": by_ffmpeg("adpcm_ms"),
}
STREAMS = {
    "sox.vox": by_sox(),
    "sox.ima": by_sox(),
    **{f"g726-{bits}.wav": by_ffmpeg("g726", "-code_size", bits) for bits in (2, 3, 4, 5)},
    "g726.au": by_ffmpeg("g726le"),
    "g726.mkv": by_ffmpeg("g726", "-code_size", 3),
    "g721.wav": by_soundfile("G721_32"),
    **{f"{name}.au": by_soundfile(name) for name in ("G721_32", "G723_24", "G723_40")},
}


def cells_of(name, **read_options):
    with open_source(Path(name), ReadOptions(rate=8000, **read_options)) as source:
        return source.codec, [speechdq.Cells.join(parts) for parts in zip(*source.cells(5000), strict=True)]


def share_inside(cells, clean):
    return np.mean(cells[: len(clean)].clip(clean) == clean)


@pytest.mark.parametrize(
    ("name", "channels"), [(name, 1) for name in BLOCKED | STREAMS] + [(name, 2) for name in BLOCKED]
)
def test_plain_decoding_equals_the_writers_and_the_cells_hold_the_signal(name, channels):
    clean = write_16_bits("c.wav", np.c_[telephone(), telephone()[::-1] / 3][:, :channels], 8000)
    reader, write = (BLOCKED | STREAMS)[name]
    write(name)
    theirs, (_, ours) = read_by(reader, name), cells_of(name)
    assert len(clean) <= len(ours[0]) <= len(theirs)
    for number, cells in enumerate(ours):
        np.testing.assert_array_equal(cells.level, theirs[: len(cells), number])
        assert share_inside(cells, clean[:, number]) > 0.997
        assert 0.002 < cells.is_open.mean() < 0.4


def test_an_encoder_that_truncates_gets_its_own_cells():
    clean = write_16_bits("c.wav", telephone(), 8000)
    by_soundfile("MS_ADPCM")[1]("ms.wav")
    codec, (cells,) = cells_of("ms.wav")
    assert codec.truncates
    assert share_inside(cells, clean) == 1
    np.testing.assert_array_equal(
        read_audio(Path("ms.wav"))[0][: len(clean)], soundfile.read("ms.wav")[0][: len(clean)]
    )


def packed(codes, bits, low_first):
    digits = (codes[:, None] >> np.arange(bits)[:: 1 if low_first else -1]) & 1
    return np.packbits(digits, bitorder="little" if low_first else "big").tobytes()


@pytest.mark.parametrize(("bits", "code"), [(3, 25), (4, 23), (5, 26)])
def test_standard_g726_equals_sox_and_is_told_from_the_other_dialects(bits, code):
    codec = g726.G726(bits=bits, low_first=True)
    data = packed(codec.encode(telephone()[:16000]), bits, low_first=True)
    Path("in.au").write_bytes(struct.pack(">4s5I4x", b".snd", 28, len(data), code, 8000, 1) + data)
    found, (cells,) = cells_of("in.au")
    assert found == codec
    np.testing.assert_array_equal(cells.level, read_by("sox", "in.au")[:, 0])


@pytest.mark.parametrize("bits", [2, 3, 4, 5])
@pytest.mark.parametrize("kind", ["g726", "g726le"])
def test_headerless_g726_tells_its_depth_and_bit_order_and_our_encoder_equals_ffmpegs(kind, bits):
    clean = write_16_bits("c.wav", telephone()[:16000], 8000)
    ffmpeg("-i", "c.wav", "-c:a", kind, "-code_size", bits, "-f", kind, "call.g726")
    expected, data = (
        g726.G726(bits=bits, low_first=kind == "g726le", dialect=g726.FFMPEG),
        Path("call.g726").read_bytes(),
    )
    codec, (cells,) = cells_of("call.g726")
    assert codec == expected
    assert packed(expected.encode(clean), bits, expected.low_first) == data

    # Live, in packets of 20 ms, the same codec wins and every sample comes out.
    selection = DialectSelection([one for depth in (4, 2, 3, 5) for one in g726.G726(bits=depth).dialects()])
    decoded = [one for start in range(0, len(data), 20 * bits) for one in selection.take(data[start:][: 20 * bits])]
    live = [one.channels[0].level for one in [*decoded, *selection.take(b"", last=True)]]
    assert selection.leader == expected
    assert snr(clean, np.concatenate(live)) > snr(clean, cells.level) - 3


@pytest.mark.parametrize("bits", [2, 3, 5])
@pytest.mark.parametrize("channels", [1, 2])
def test_ima_at_other_depths_equals_ffmpeg(bits, channels):
    block_align, rng = channels * (4 + 60), np.random.default_rng(bits)
    blocks = rng.integers(0, 256, (5, block_align), np.uint8)
    blocks[:, : 4 * channels] = [7, 1, 20, 0] * channels
    codec = ima.ImaWav(bits=bits, channels=channels, block_align=block_align, multiplies=True)
    fmt = struct.pack("<HHIIHHHH", 0x11, channels, 8000, 4000, block_align, bits, 2, codec.frames_in(block_align))
    body = b"WAVEfmt " + struct.pack("<I", 20) + fmt + b"data" + struct.pack("<I", blocks.size) + blocks.tobytes()
    Path("in.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    ours = np.column_stack([cells.level for cells in codec.decoder()(blocks.tobytes()).channels])
    np.testing.assert_array_equal(ours, read_by("ffmpeg", "in.wav"))


@pytest.mark.parametrize("multiplies", [False, True])
def test_the_dialect_of_a_vox_file_is_told_from_its_drift(multiplies):
    codec = oki.Oki(multiplies=multiplies)
    Path("in.vox").write_bytes(packed(ima.encode(telephone(), codec.rules()), 4, low_first=False))
    assert cells_of("in.vox")[0] == codec


@pytest.mark.parametrize(
    "round_trip",
    [
        *(ima.ImaStream(bits=bits).round_trip for bits in (2, 3, 4, 5)),
        *(g726.G726(bits=bits).round_trip for bits in (2, 3, 4, 5)),
        oki.Oki().round_trip,
        lambda signal: microsoft.Microsoft(block_align=256).round_trip(signal, 5),
        lambda signal: microsoft.Microsoft(block_align=256, truncates=True, floors=False).round_trip(signal, 1),
    ],
)
def test_our_encoders_stay_in_their_cells_even_on_noise_at_full_scale(round_trip):
    signal = np.r_[telephone(), np.random.default_rng(0).uniform(-1, 1, 2000), np.zeros(500)]
    signal = np.floor(signal * 32768) / 32768
    cells = round_trip(signal)
    assert share_inside(cells, signal) == 1
    assert snr(telephone(), cells.level[: len(telephone())]) > 6


@pytest.mark.parametrize("encoding", ["ima-adpcm", "ms-adpcm"])
def test_the_length_comes_from_fact_and_a_short_last_block_is_read(encoding):
    write_16_bits("c.wav", telephone()[:10_001], 8000)
    sox("-D", "c.wav", "-e", encoding, "whole.wav")
    whole, data = read_audio(Path("whole.wav"))[0], Path("whole.wav").read_bytes()
    assert len(whole) == 10_001
    Path("cut.wav").write_bytes(data[: data.index(b"data") + 8 + 256 * 3 + 100])
    with pytest.warns(speechdq.SpeechdqWarning, match="as far as it goes"):
        cut = read_audio(Path("cut.wav"))[0]
    assert len(cut) == {"ima-adpcm": 3 * 505 + 193, "ms-adpcm": 3 * 500 + 188}[encoding]
    np.testing.assert_array_equal(cut, whole[: len(cut)])


@pytest.mark.parametrize(("encoding", "frames"), [("ima-adpcm", 505), ("ms-adpcm", 500)])
def test_a_damaged_block_costs_only_itself(cli, encoding, frames):
    write_16_bits("c.wav", telephone(), 8000)
    sox("-D", "c.wav", "-e", encoding, "good.wav")
    data = bytearray(Path("good.wav").read_bytes())
    start = data.index(b"data") + 8 + 256 * 20
    data[start : start + 256] = b"\xff" * 256
    Path("bad.wav").write_bytes(data)
    assert cli("decode", "good.wav").err == ""
    assert cli("decode", "bad.wav").err.count("1 damaged block") == 1
    good, bad = (soundfile.read(f"{name}.dq.wav")[0] for name in ("good", "bad"))
    assert not bad[20 * frames : 21 * frames].any()
    others = np.r_[: 20 * frames, 21 * frames : len(good)]
    assert snr(good[others], bad[others]) > 40


@pytest.mark.parametrize("encoding", ["ima-adpcm", "ms-adpcm"])
@pytest.mark.parametrize("first_damaged", range(4))
def test_speech_is_not_bent_to_meet_a_damaged_block(cli, encoding, first_damaged):
    clean = write_16_bits("c.wav", telephone(), 8000)
    sox("-D", "c.wav", "-e", encoding, "bad.wav")
    data = bytearray(Path("bad.wav").read_bytes())
    for start in range(data.index(b"data") + 8 + 256 * first_damaged, len(data) - 256, 4 * 256):
        data[start : start + 256] = b"\xff" * 256
    Path("bad.wav").write_bytes(data)
    cli("decode", "bad.wav")
    cli("decode", "bad.wav", "--strength", 0, "-o", "plain.wav")
    plain, restored = (soundfile.read(name)[0][: len(clean)] for name in ("plain.wav", "bad.dq.wav"))
    is_in_gap = ndimage.binary_opening(plain == 0, np.ones(400))
    is_beside_gap = ndimage.binary_dilation(is_in_gap, np.ones(129)) & ~is_in_gap
    clean, plain, restored = (samples[is_beside_gap] for samples in (clean, plain, restored))
    # Even in a whole file, the 8 ms at either end of a block may gain nothing.
    assert snr(clean, restored) > snr(clean, plain) - 1


@pytest.mark.parametrize("method", ["learned", "map", "cp", "houdini"])
def test_every_method_restores_adpcm_within_its_cells(cli, method):
    clean = write_16_bits("c.wav", telephone()[8000:11000], 8000)
    ffmpeg("-i", "c.wav", "-c:a", "g726", "-code_size", 3, "in.wav")
    (report,), (_, (cells,)) = cli("decode", "in.wav", "--method", method, "--json").json, cells_of("in.wav")
    restored = soundfile.read("in.dq.wav")[0]
    assert report["grids"] == ["3-bit G.726 ADPCM"]
    np.testing.assert_array_equal(cells.clip(restored), restored)
    # As on fine grids, plain l1 gains in PESQ but not in SNR.
    assert snr(clean, restored) - snr(clean, cells.level) > {"learned": 2, "map": 0.2, "cp": -1, "houdini": -3}[method]


@pytest.mark.parametrize("suffix", ["vox", "ima"])
def test_either_nibble_may_come_first(in_empty_folder, suffix):
    sox("-D", CLIP, "-r", 8000, f"high.{suffix}")
    data = np.fromfile(f"high.{suffix}", np.uint8)
    (data >> 4 | data << 4).tofile(f"low.{suffix}")
    np.testing.assert_array_equal(*(speechdq.load(f"{name}.{suffix}", rate=8000)[0] for name in ("low", "high")))
