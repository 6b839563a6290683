import json
import re
import shutil
import signal
import subprocess
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import butter, sosfiltfilt

from speechdq.audio.reading import ReadOptions, open_source

ROOT = Path(__file__).parent.parent
CLEAN = ROOT / "data" / "clean"
CLIP = CLEAN / "austen-0880.wav"
COARSE = ROOT / "data" / "austen-0890-4bit.wav"
RATE = 16000
METHODS = ("learned", "map", "cp", "houdini")


@cache
def speech(name="0880"):
    samples = soundfile.read(CLEAN / f"austen-{name}.wav")[0]
    samples.flags.writeable = False
    return samples


def word():
    """A quarter of a second of loud speech."""
    return speech("0890")[16000:20000]


@cache
def without_offset(name="0880"):
    """The clips have an offset of about two 8-bit steps. This is one as through a microphone without it."""
    filtered = sosfiltfilt(butter(2, 40, "highpass", fs=RATE, output="sos"), speech(name))
    return 0.99 * filtered / np.abs(filtered).max()


@cache
def telephone():
    """Four seconds at 8 kHz, with no offset and with room to spare."""
    samples = 0.7 * soxr.resample(without_offset("0870"), RATE, 8000)[:32000]
    samples.flags.writeable = False
    return samples


def write_16_bits(name, samples, rate):
    """Rounds, where soundfile would floor, and returns what the file holds."""
    soundfile.write(name, np.round(samples * 32768).astype(np.int16), rate)
    return np.round(samples * 32768) / 32768


def snr(clean, other):
    return 10 * np.log10(np.sum(clean**2) / np.sum((clean - other) ** 2))


def need(program):
    path = shutil.which(program)
    if path is None:
        pytest.skip(f"{program} is not installed, and this test uses the real program")
    return path


def sox(*arguments):
    return subprocess.run([need("sox"), "-R", "-V1", *map(str, arguments)], check=True, capture_output=True).stdout


def ffmpeg(*arguments):
    return subprocess.run(
        [need("ffmpeg"), "-v", "error", "-nostdin", *map(str, arguments)], check=True, capture_output=True
    ).stdout


def ffprobe(name):
    shown = ["-show_streams", "-show_format", "-show_chapters"]
    return json.loads(subprocess.check_output([need("ffprobe"), "-v", "error", "-of", "json", *shown, name]))


def tags_of(name):
    """Those of the file and of its first sound track, by lower-case name."""
    facts = ffprobe(name)
    sound = next(stream for stream in facts["streams"] if stream["codec_type"] == "audio")
    return {key.lower(): value for part in (sound, facts["format"]) for key, value in part.get("tags", {}).items()}


def interruptible(command, **options):
    """A process that heeds Ctrl-C and a hangup. In a background job or under nohup, it would inherit to ignore them."""
    numbers = (signal.SIGINT, signal.SIGHUP)
    previous = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        return subprocess.Popen(command, **options)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def read_by(program, name):
    """A file's samples as that program reads them, shaped (samples, channels)."""
    if program == "ffmpeg":
        ffmpeg("-y", "-i", name, "-c:a", "pcm_f64le", name := "read-back.wav")
    elif program == "sox":
        sox("-D", name, "-e", "float", "-b", 64, name := "read-back.wav")
    return soundfile.read(name, always_2d=True)[0]


def read_with_notices(name, **options):
    """The first channel as we read it, and the notices."""
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        open_source(Path(name), ReadOptions(**options)) as source,
    ):
        samples = np.concatenate(list(source.blocks()))[:, 0]
    return samples, " ".join(dict.fromkeys(str(one.message) for one in caught))


def loudness_and_true_peak(name):
    command = [need("ffmpeg"), "-nostdin", "-i", name, "-af", "ebur128=peak=true", "-f", "null", "-"]
    summary = subprocess.run(command, capture_output=True, text=True).stderr.rpartition("Summary")[2]
    return tuple(float(re.search(rf"{label}:\s+(\S+)", summary)[1]) for label in ("I", "Peak"))
