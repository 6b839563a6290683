import json
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import speechdq
from tests.helpers import CLIP, RATE, ffmpeg, need, read_by, sox

pytestmark = pytest.mark.usefixtures("in_empty_folder")
PICTURE = ("-f", "lavfi", "-i", "testsrc=size=64x48:rate=10:duration=3")


def probed(name, *what):
    return json.loads(subprocess.check_output([need("ffprobe"), "-v", "error", "-of", "json", *what, name]))


def pictures_in(name):
    lines = ffmpeg("-i", name, "-map", "0:v:0", "-vsync", "passthrough", "-f", "framemd5", "-").decode().splitlines()
    return [line.split()[-1] for line in lines if not line.startswith("#")]


def starts_in(name):
    return [float(stream["start_time"]) for stream in probed(name, "-show_streams")["streams"][:2]]


@pytest.mark.parametrize("output", ["new.mkv", "new.mov", "new.avi"])
@pytest.mark.parametrize(
    ("name", "codecs"),
    [
        ("old.avi", "-c:v mpeg4 -bf 2 -c:a adpcm_ms"),
        ("old.mkv", "-c:v mpeg4 -c:a pcm_u8"),
        ("old.mov", "-c:v mjpeg -c:a pcm_mulaw"),
    ],
)
def test_the_picture_is_copied_and_the_sound_is_that_of_the_wav(cli, name, codecs, output):
    ffmpeg(*PICTURE, "-i", CLIP, *codecs.split(), name)
    assert cli("decode", name).code == cli("decode", name, "-o", output).code == 0
    assert pictures_in(output) == pictures_in(name)
    np.testing.assert_array_equal(read_by("ffmpeg", output)[:, 0], soundfile.read("old.dq.wav")[0])
    assert float(probed(output, "-show_format")["format"]["duration"]) == pytest.approx(3, abs=0.25)


@pytest.mark.parametrize("output", ["new.mkv", "new.mov", "new.avi"])
def test_sound_that_starts_late_stays_in_time(cli, output):
    ffmpeg(*PICTURE, "-itsoffset", 0.5, "-i", CLIP, "-c:v", "mpeg4", "-c:a", "pcm_u8", "old.mkv")
    result = cli("decode", "old.mkv", "-o", output)
    assert result.code == 0, result.err
    picture_start, sound_start = starts_in(output)
    lead = len(read_by("ffmpeg", output)) - soundfile.info(CLIP).frames
    assert sound_start + lead / RATE - picture_start == pytest.approx(0.5, abs=0.002)
    assert pictures_in(output) == pictures_in("old.mkv")


def test_other_tracks_subtitles_and_chapters_are_copied_or_named(cli):
    Path("words.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHello\n")
    Path("chapters.txt").write_text(";FFMETADATA1\ntitle=Tape\n[CHAPTER]\nTIMEBASE=1/10\nSTART=10\nEND=20\ntitle=Two\n")
    inputs = [*PICTURE, "-i", CLIP, "-i", "words.srt", "-i", "chapters.txt", "-map_metadata", 3]
    tracks = "-map 0 -map 1 -map 1 -map 2 -c:v libx264 -c:a:0 pcm_u8 -c:a:1 flac -c:s copy -metadata:s:a:0 language=deu"
    ffmpeg(*inputs, *tracks.split(), "old.mkv")
    assert "cannot hold" not in cli("decode", "old.mkv", "-o", "new.mkv").err
    new = probed("new.mkv", "-show_streams", "-show_chapters", "-show_format")
    assert [stream["codec_name"] for stream in new["streams"]] == ["h264", "pcm_s16le", "flac", "subrip"]
    assert (new["streams"][1]["tags"]["language"], new["format"]["tags"]["title"]) == ("deu", "Tape")
    assert [(chapter["tags"]["title"], float(chapter["start_time"])) for chapter in new["chapters"]] == [("Two", 1)]
    assert pictures_in("new.mkv") == pictures_in("old.mkv")
    result = cli("decode", "old.mkv", "-o", "new.mov")
    assert result.code == 0
    assert "the audio stream 2, the language tag, the subtitle stream 3" in result.err
    assert cli("decode", "old.mkv").code == 0
    assert [chapter["tags"]["title"] for chapter in probed("old.dq.wav", "-show_chapters")["chapters"]] == ["Two"]


def test_a_picture_that_does_not_fit_leaves_nothing(cli):
    ffmpeg(*PICTURE, "-i", CLIP, "-c:v", "libvpx", "-c:a", "pcm_u8", "old.mkv")
    result = cli("decode", "old.mkv", "-o", "new.mov")
    assert (result.code, "write .mkv" in result.err, Path("new.mov").exists()) == (2, True, False)


def test_sound_alone_goes_into_a_video_container_too(cli):
    sox("-D", CLIP, "-b", 8, "-c", 3, "old.wav", "gain", 6)
    assert cli("decode", "old.wav", "--keep-level", "-o", "new.mkv").code == 0
    np.testing.assert_allclose(read_by("ffmpeg", "new.mkv"), speechdq.load("old.wav", declip=True)[0], atol=1e-6)


def test_a_pipe_gets_the_whole_length_of_a_container_that_does_not_state_it():
    ffmpeg("-stream_loop", 11, "-i", CLIP, "-ar", 44100, "-ac", 2, "-c:a", "adpcm_ms", "long.avi")
    command = [sys.executable, "-m", "speechdq", "decode", "long.avi", "-o", "-", "--method", "cp", "--iterations", "1"]
    piped = subprocess.run(command, capture_output=True, check=True).stdout
    (stated_bytes,) = struct.unpack_from("<I", piped, piped.index(b"data") + 4)
    assert stated_bytes == 4 * len(read_by("ffmpeg", "long.avi"))
