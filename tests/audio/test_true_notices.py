"""What is said of an output's metadata agrees with the file, as ffprobe reads it."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

from speechdq.audio.reading import open_source
from tests.helpers import CLIP, COARSE, RATE, ffmpeg, ffprobe, loudness_and_true_peak, speech, tags_of

pytestmark = pytest.mark.usefixtures("in_empty_folder")
QUICK = ("--method", "cp", "--iterations", 1)
OUTPUTS = ("wav", "flac", "aiff", "mp3", "ogg", "opus", "m4a", "mp4", "mov", "mkv", "avi")
TAGS = {
    "title": "Tape", "album": "Box", "composer": "Desk", "genre": "Talk", "date": "2020", "mood": "calm",
    "location": "+48.8577+002.2950/", "creation_time": "2020-05-01T10:00:00.000000Z", "lyrics": "la la",
    "com.apple.quicktime.model": "Phone",
}  # fmt: skip


def all_tags_of(name):
    """ffprobe passes over the ID3 tag of a WAV file that has other tags, so it is shown that before an MP3 file."""
    _, has_id3, rest = Path(name).read_bytes().replace(b"ID3 ", b"id3 ").partition(b"id3 ")
    if not (name.endswith(".wav") and has_id3):
        return tags_of(name)
    sound = ffmpeg("-i", CLIP, "-t", 0.2, "-id3v2_version", 0, "-f", "mp3", "-")
    Path("tag.mp3").write_bytes(rest[4:][: int.from_bytes(rest[:4], "little")] + sound)
    return tags_of("tag.mp3") | tags_of(name)


def as_flags(tags):
    return [part for name, value in tags.items() for part in ("-metadata", f"{name}={value}")]


@pytest.mark.parametrize("target", OUTPUTS)
@pytest.mark.parametrize("origin", ["mp4", "mov", "mkv", "ogg"])
def test_a_tag_is_said_to_be_lost_exactly_if_it_is(cli, origin, target):
    rng = np.random.default_rng([OUTPUTS.index(target), *origin.encode()])
    chosen = {
        name: value for name, value in TAGS.items() if name in ("location", "creation_time") or rng.random() < 0.6
    }
    as_on_a_phone = ("-movflags", "use_metadata_tags") if origin == "mov" else ()
    ffmpeg("-i", CLIP, "-t", 0.3, *as_flags(chosen), *as_on_a_phone, f"in.{origin}")
    result = cli("decode", f"in.{origin}", "--format", target, *QUICK)
    assert result.code == 0
    had = {name for name in chosen if name in tags_of(f"in.{origin}")}
    values = " ".join(all_tags_of(f"in.dq.{target}").values())
    assert set(re.findall(r"the (\S+) tag", result.err)) == {name for name in had if chosen[name][:10] not in values}


@pytest.mark.parametrize("target", ["wav", "flac", "ogg", "opus", "mp3"])
def test_the_loop_of_an_ogg_file_is_carried_over(cli, target):
    ffmpeg("-i", CLIP, "-ar", 48000, *as_flags({"LOOPSTART": 1000, "LOOPLENGTH": 5000}), "in.ogg")
    assert "cannot hold" not in cli("decode", "in.ogg", "--format", target).err
    if target == "wav":
        assert "Start :  1000  End :  5999" in soundfile.info("in.dq.wav").extra_info
    else:
        assert tags_of(f"in.dq.{target}").items() >= {"loopstart": "1000", "looplength": "5000"}.items()
    if target == "ogg":
        assert soundfile.info("in.dq.ogg").frames == soundfile.info("in.ogg").frames


@pytest.mark.parametrize("target", ["wav", "flac", "aiff", "mp3", "opus", "mkv"])
@pytest.mark.parametrize("origin", ["flac", "mp3", "aiff"])
def test_tags_of_loudness_go_with_the_level(cli, origin, target):
    tags = {"title": "Tape", "REPLAYGAIN_TRACK_GAIN": "+9 dB", "R128_TRACK_GAIN": "512", "iTunNORM": " 00000A12"}
    ffmpeg("-i", CLIP, "-t", 0.6, *as_flags(tags), *("-write_id3v2", 1) * (origin == "aiff"), f"in.{origin}")
    cli("decode", f"in.{origin}", "-o", f"same.{target}", "--format", target)
    assert all_tags_of(f"same.{target}")["replaygain_track_gain"] == "+9 dB"
    assert "ReplayGain" in cli("decode", f"in.{origin}", "-o", f"louder.{target}", "--loudness", -16).err
    assert not re.search(rb"(?i)replaygain|r128|itunnorm", Path(f"louder.{target}").read_bytes())
    assert tags_of(f"louder.{target}")["title"] == "Tape"


@pytest.mark.parametrize("origin", ["wav", "mov", "flac", "ogg"])
@pytest.mark.parametrize("target", ["wav", "mov"])
def test_surround_sound_is_measured_without_its_subwoofer_and_keeps_its_layout(cli, origin, target):
    rumble = 0.5 * np.sin(2 * np.pi * 90 * np.arange(len(speech())) / RATE)
    soundfile.write(
        "six.wav",
        np.column_stack([*(share * speech() for share in (0.2, 0.3, 1)), rumble, speech(), 0.1 * speech()]),
        RATE,
    )
    ffmpeg(
        "-i",
        "six.wav",
        "-af",
        "channelmap=channel_layout=5.1",
        "-ar",
        48000,
        *("-c:a", "pcm_s16le") * (origin == "mov"),
        f"in.{origin}",
    )
    assert "cannot hold" not in cli("decode", f"in.{origin}", "--format", target, "--loudness", -23).err
    assert loudness_and_true_peak(f"in.dq.{target}")[0] == pytest.approx(-23, abs=0.3)
    if origin != "flac":
        assert ffprobe(f"in.dq.{target}")["streams"][0]["channel_layout"] == "5.1"


def with_dolby_vision(name):
    """Its box goes into the index, which is last in the file, so that no offset moves."""
    data = bytearray(Path(name).read_bytes())
    box = struct.pack(">I4s5B19x", 32, b"dvvC", 1, 0, 8 << 1, 0x0D, 0x40)
    place = data.rindex(b"hvcC") - 4
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"hvc1"):
        at = data.rindex(parent, 0, place) - 4
        struct.pack_into(">I", data, at, int.from_bytes(data[at : at + 4]) + len(box))
    Path(name).write_bytes(data[:place] + box + data[place:])


@pytest.mark.parametrize("target", ["mp4", "mov", "mkv"])
def test_a_phones_video_still_plays_on_the_phone(cli, target):
    picture = ("-f", "lavfi", "-i", "testsrc=size=64x64:duration=0.4", "-i", COARSE, "-t", 0.4)
    coding = (
        "-c:v",
        "libx265",
        "-x265-params",
        "log-level=none",
        "-pix_fmt",
        "yuv420p",
        "-tag:v",
        "hvc1",
        "-c:a",
        "copy",
    )
    apples = {"com.apple.quicktime.model": "Phone"}
    ffmpeg(*picture, *coding, *as_flags(apples), "-movflags", "use_metadata_tags", "upright.mov")
    ffmpeg("-i", "upright.mov", "-c", "copy", "-metadata:s:v", "rotate=90", "-movflags", "use_metadata_tags", "in.mov")
    with_dolby_vision("in.mov")
    said = cli("decode", "in.mov", "--format", target, *QUICK).err
    old, new = (ffprobe(name)["streams"][0] for name in ("in.mov", f"in.dq.{target}"))
    assert "DOVI" in str(old)
    assert ("DOVI" in str(new)) != ("Dolby Vision" in said)
    assert tags_of(f"in.dq.{target}").items() >= apples.items()
    if target != "mkv":
        data = Path(f"in.dq.{target}").read_bytes()
        assert (new["codec_tag_string"], data.index(b"moov") < data.index(b"mdat")) == ("hvc1", True)
        assert ("Display Matrix" in str(new)) == ("Display Matrix" in str(old))


def test_the_tags_of_a_second_part_are_not_lost_in_silence(cli):
    for title in ("One", "Two"):
        ffmpeg("-i", CLIP, "-t", 0.3, "-metadata", f"title={title}", f"{title}.ogg")
    Path("in.ogg").write_bytes(Path("One.ogg").read_bytes() + Path("Two.ogg").read_bytes())
    assert "the tags of the later parts" in cli("decode", "in.ogg", "--format", "wav").err
    with open_source(Path("in.dq.wav")) as source:
        assert source.metadata.tags["title"] == "One"
