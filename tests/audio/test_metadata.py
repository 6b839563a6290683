"""Tags, cues, loops and the channel mask survive, as ffprobe and libsndfile see them."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

import speechdq
from speechdq.audio import writing
from speechdq.audio.containers import wave
from speechdq.audio.output import OutputSpec
from speechdq.audio.output_containers import BY_SUFFIX
from speechdq.audio.reading import open_source
from tests.helpers import COARSE, RATE, ffmpeg, ffprobe, read_by, sox, tags_of, word

pytestmark = pytest.mark.usefixtures("in_empty_folder")
QUICK = ("--method", "cp")


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


EXTRAS = [
    chunk(b"bext", b"a take".ljust(602, b"\0")),
    chunk(b"cue ", struct.pack("<III4sIII", 1, 9, 1600, b"data", 0, 0, 1600)),
    chunk(b"LIST", b"adtl" + chunk(b"labl", struct.pack("<I", 9) + b"shout\0")),
    chunk(b"smpl", struct.pack("<9I6I", 0, 0, 62500, 64, 0, 0, 0, 1, 0, 9, 0, 800, 3199, 0, 0)),
    chunk(b"game", b"odd"),
]


def write_game_sound(name):
    samples = (speechdq.quantize(word(), 4) * 32768).astype("<i2").tobytes()
    info = chunk(b"LIST", b"INFO" + chunk(b"INAM", b"Gr\xfc\xdfe\0") + chunk(b"IENG", b"desk 2\0"))
    fmt = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, RATE, 2 * RATE, 2, 16))
    Path(name).write_bytes(
        chunk(b"RIFF", b"".join([b"WAVE", EXTRAS[0], fmt, chunk(b"data", samples), *EXTRAS[1:], info]))
    )


def loops_and_cues(name):
    with open_source(Path(name)) as source:
        return [(loop.start, loop.stop) for loop in source.metadata.loops], source.metadata.cues


def test_wav_keeps_every_chunk_and_gains_one_tag(cli):
    write_game_sound("in.wav")
    assert cli("decode", "in.wav", *QUICK).err == ""
    data = Path("in.dq.wav").read_bytes()
    assert all(data.count(extra) == 1 for extra in [*EXTRAS, chunk(b"INAM", b"Gr\xfc\xdfe\0")])
    note = f"speechdq {speechdq.__version__}: 4-bit uniform, restored by cp [method=cp]"
    assert tags_of("in.dq.wav") == tags_of("in.wav") | {"encoder": note}
    assert ffprobe("in.dq.wav")["chapters"] == ffprobe("in.wav")["chapters"] != []
    assert soundfile.info("in.dq.wav").frames == len(word())


def test_loops_and_cues_cross_to_aiff_and_back(cli):
    write_game_sound("in.wav")
    lost = cli("decode", "in.wav", "-o", "out.aiff", *QUICK).err
    assert "AIFF cannot hold sampler settings, the broadcast extension, the game chunk" in lost
    log = soundfile.info("out.aiff").extra_info
    assert all(part in log for part in ("Position : 800", "Position : 3200", "Position : 1600", "shout", "INST"))
    assert cli("quantize", "out.aiff", "-o", "back.wav", "--bits", 4).code == 0
    assert "Start :   800  End :  3199" in soundfile.info("back.wav").extra_info
    assert "shout" in [chapter["tags"]["title"] for chapter in ffprobe("back.wav")["chapters"]]


def test_flac_keeps_a_loop_as_tags_and_says_what_it_cannot_hold(cli):
    write_game_sound("in.wav")
    lost = cli("decode", "in.wav", "-o", "out.flac", *QUICK).err
    assert "FLAC cannot hold cue points" in lost
    assert "the letters of the title tag that are not UTF-8" in lost
    assert tags_of("out.flac").items() >= {"loopstart": "800", "looplength": "2400", "title": "Gr??e"}.items()
    assert loops_and_cues("out.flac")[0] == [(800, 3200)]
    assert "AU cannot hold cue points, loop points" in cli("decode", "in.wav", "-o", "out.au", *QUICK).err


@pytest.mark.parametrize("target", ["wav", "flac", "aiff", "au"])
@pytest.mark.parametrize("origin", ["wav", "flac", "mkv", "au"])
def test_tags_cross_containers(cli, origin, target):
    tags = {"title": "Tôle 语", "artist": "Desk", "album": "Tapes"}
    # ffmpeg knows no comment in AU.
    tags |= {} if "au" in (origin, target) else {"comment": "side A"}
    ffmpeg(
        "-i",
        COARSE,
        "-t",
        0.5,
        *(part for pair in tags.items() for part in ("-metadata", "=".join(pair))),
        *["-c:a", "flac"] * (origin == "mkv"),
        f"in.{origin}",
    )
    assert cli("decode", f"in.{origin}", "-o", f"out.{target}", *QUICK).err == ""
    found = tags_of(f"out.{target}")
    assert ({"artist": found.get("author")} | found).items() >= tags.items()
    assert Path(f"out.{target}").read_bytes().count(b"speechdq") == 1
    np.testing.assert_array_equal(read_by("sox", f"out.{target}"), read_by("ffmpeg", f"out.{target}"))


@pytest.mark.parametrize("target", ["wav", "flac"])
def test_the_channel_mask_survives(cli, target):
    ffmpeg("-i", COARSE, "-t", 0.3, "-af", "pan=2.1|c0=c0|c1=c0|c2=c0", "in.wav")
    assert cli("decode", "in.wav", "-o", f"out.{target}", *QUICK).err == ""
    assert ffprobe(f"out.{target}")["streams"][0]["channel_layout"] == "2.1"


@pytest.mark.parametrize("suffix", ["wav", "aiff", "au"])
@pytest.mark.parametrize("bits", [16, 24, 32, 64])
@pytest.mark.parametrize("is_live", [False, True])
def test_three_readers_agree_on_what_we_write(suffix, bits, is_live):
    samples = np.round(word()[:1001, None] * 2**15) / 2**15
    with writing.open_sink(
        Path(f"a.{suffix}"), OutputSpec(11025, 1, bits, None if is_live else 1001), BY_SUFFIX[f".{suffix}"]
    ) as write:
        write(samples)
    # sox takes float AIFF only under its other name.
    for reader in ("soundfile", "ffmpeg", *["sox"] * (suffix != "aiff" or bits < 32)):
        np.testing.assert_array_equal(read_by(reader, f"a.{suffix}"), samples)


@pytest.mark.parametrize("is_live", [False, True])
def test_a_wav_over_4_gb_is_rf64(is_live):
    frames = 2**31 + 5
    spec = OutputSpec(8000, 1, 16, None if is_live else frames)
    header, trailer, _ = wave.wrap(spec, frames)
    assert len(header) == len(wave.wrap(spec, spec.frames or 0).header)
    with open("big.wav", "wb") as sparse:
        sparse.write(header)
        sparse.seek(2 * frames - 2, 1)
        sparse.write(b"\0\x40" + trailer)
    assert (soundfile.info("big.wav").format, soundfile.info("big.wav").frames) == ("RF64", frames)
    assert soundfile.read("big.wav", start=frames - 1)[0].tolist() == [0.5]
    with open_source(Path("big.wav")) as source:
        assert source.frames == frames


def test_aiff_over_4_gb_is_refused_before_starting_and_a_live_one_ends_whole():
    with (
        pytest.raises(speechdq.OutputError, match="over 4 GB"),
        writing.open_sink(Path("a.aiff"), OutputSpec(8000, 1, 16, 2**31), BY_SUFFIX[".aiff"]),
    ):
        pytest.fail("it started")
    assert not Path("a.aiff").exists()
    small = replace(BY_SUFFIX[".aiff"], most_bytes=500)
    with (
        pytest.raises(speechdq.OutputError, match="is whole"),
        writing.open_sink(Path("a.aiff"), OutputSpec(8000, 1, 16, None), small) as write,
    ):
        for _ in range(3):
            write(np.zeros((100, 1)))
    assert soundfile.info("a.aiff").frames == 200


def test_an_amiga_loop_becomes_a_wav_loop(cli):
    sox("-D", COARSE, "in.8svx")
    data = bytearray(Path("in.8svx").read_bytes())
    struct.pack_into(">II", data, data.index(b"VHDR") + 8, 1000, 5000)
    Path("in.8svx").write_bytes(data)
    assert cli("decode", "in.8svx", *QUICK).code == 0
    assert "Start :  1000  End :  5999" in soundfile.info("in.dq.wav").extra_info


def test_a_tag_that_is_not_utf_8_keeps_its_bytes_or_is_named(cli):
    ffmpeg("-i", COARSE, "-t", 0.5, "-metadata", "title=caf\udce9", "-c:a", "pcm_u8", "in.avi")
    assert cli("decode", "in.avi", "-o", "out.wav", *QUICK).err == ""
    assert b"caf\xe9\0" in Path("out.wav").read_bytes()
    assert "the letters of the title tag" in cli("decode", "in.avi", "-o", "out.mkv", *QUICK).err
    assert tags_of("out.mkv")["title"] == "caf?"
