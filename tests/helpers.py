import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

ROOT = Path(__file__).parent.parent
CLEAN = ROOT / "data" / "clean"
CLIP = CLEAN / "austen-0880.wav"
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
    filtered = signal.sosfiltfilt(signal.butter(2, 40, "highpass", fs=RATE, output="sos"), speech(name))
    return 0.99 * filtered / np.abs(filtered).max()


def snr(clean, other):
    return 10 * np.log10(np.sum(clean**2) / np.sum((clean - other) ** 2))


def need(program):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed, and this test uses the real program")
    return program


def sox(*arguments):
    return subprocess.run([need("sox"), "-R", "-V1", *map(str, arguments)], check=True, capture_output=True).stdout


def ffmpeg(*arguments):
    return subprocess.run(
        [need("ffmpeg"), "-v", "error", "-nostdin", *map(str, arguments)], check=True, capture_output=True
    ).stdout
