"""Writing blocks to a file, atomically, or to standard output."""

import errno
import os
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from speechdq.audio.formats import OUTPUT_FORMATS
from speechdq.audio.reading import STANDARD_STREAM
from speechdq.errors import OutputError, ParameterError
from speechdq.files import atomic_write

Sink = Callable[[np.ndarray], None]
_LARGEST_WAV_BYTES = 2**32 - 4096
_UNKNOWN_WAV_BYTES = 0x7FFF_F000


@dataclass(frozen=True)
class OutputSpec:
    """``bits`` is 16 or 24 for PCM, or 32 for float. ``frames`` is None for a live stream."""

    rate: int
    channels: int
    bits: int
    frames: int | None
    headerless: bool = False

    @property
    def unit(self) -> float:
        """The spacing of the values that can be stored."""
        return 2.0 ** (1 - self.bits) if self.bits < 32 else 0.0

    @property
    def data_bytes(self) -> int | None:
        return None if self.frames is None else self.frames * self.channels * self.bits // 8


def bits_needed(finest_step: float, peak: float) -> int:
    """Sixteen if that leaves eight values to a cell, else 24; float for samples beyond full scale."""
    return 32 if peak > 1 else 16 if finest_step >= 2.0**-12 else 24


def container_for(path: Path) -> str:
    if path.suffix.lower() not in OUTPUT_FORMATS:
        raise ParameterError(f"cannot write {path} losslessly: end its name in {', '.join(OUTPUT_FORMATS)}")
    return OUTPUT_FORMATS[path.suffix.lower()]


@contextmanager
def open_sink(path: Path, spec: OutputSpec) -> Iterator[Sink]:
    """A function that takes blocks shaped (samples, channels)."""
    if path == STANDARD_STREAM:
        yield _pipe_sink(spec)
        return
    container = "RAW" if spec.headerless else container_for(path)
    if container == "WAV" and (spec.data_bytes or 0) > _LARGEST_WAV_BYTES:
        container = "RF64"
    if container == "FLAC" and (spec.bits == 32 or spec.channels > 8):
        raise OutputError(f"FLAC holds neither samples beyond full scale nor over 8 channels: write {path.stem}.wav")
    subtype = {16: "PCM_16", 24: "PCM_24", 32: "FLOAT"}[spec.bits]
    with atomic_write(path) as stream:
        descriptor = stream.fileno()
        with _failing_as_os_error(descriptor):
            file = soundfile.SoundFile(os.dup(descriptor), "w", spec.rate, spec.channels, subtype, format=container)

        def write(block: np.ndarray) -> None:
            with _failing_as_os_error(descriptor):
                file.write(_stored(block, spec))

        try:
            yield write
        finally:
            with suppress(soundfile.LibsndfileError):
                file.close()
        # libsndfile does not report a failure of the writes that it makes while closing.
        _check_room(descriptor)


def _stored(block: np.ndarray, spec: OutputSpec) -> np.ndarray:
    """Rounded and clipped here, since libsndfile would floor; integers fill the top of 32 bits."""
    if not spec.unit:
        return block.astype("<f4", order="C")
    return np.round(block.clip(-1, 1 - spec.unit) / spec.unit).astype("<i4", order="C") << (32 - spec.bits)


@contextmanager
def _failing_as_os_error(descriptor: int) -> Iterator[None]:
    try:
        yield
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts on a short write
        _check_room(descriptor)
        raise OSError(errno.EIO, "the audio library could not write it") from None


def _check_room(descriptor: int) -> None:
    """Raise the system's own error if the file cannot grow."""
    end = os.lseek(descriptor, 0, os.SEEK_END)
    os.write(descriptor, b"\0")
    os.ftruncate(descriptor, end)


def _pipe_sink(spec: OutputSpec) -> Sink:
    if sys.stdout.isatty():
        raise OutputError("standard output is a terminal: pipe it into a program, or name a file with -o")
    pending_header = [] if spec.headerless else [_wav_header(spec)]

    def write(block: np.ndarray) -> None:
        samples = _stored(block, spec).view(np.uint8).reshape(-1, 4)[:, 4 - spec.bits // 8 :]
        try:
            sys.stdout.buffer.write(b"".join([*pending_header, samples.tobytes()]))
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise OutputError(f"cannot write to standard output: {error.strerror}; write elsewhere") from None
        pending_header.clear()

    return write


def _wav_header(spec: OutputSpec) -> bytes:
    """libsndfile writes a WAV header by seeking back, which a pipe cannot do."""
    size, frame_bytes = spec.data_bytes, spec.channels * spec.bits // 8
    if size is None or size > _LARGEST_WAV_BYTES:
        size = _UNKNOWN_WAV_BYTES // frame_bytes * frame_bytes
    layout = (1 if spec.unit else 3, spec.channels, spec.rate, spec.rate * frame_bytes, frame_bytes, spec.bits)
    return struct.pack("<4sI4s4sIHHIIHH4sI", b"RIFF", size + 36, b"WAVE", b"fmt ", 16, *layout, b"data", size)
