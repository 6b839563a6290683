"""Opening whatever the user has, as a source of blocks that can be read more than once."""

import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from speechdq.audio import formats
from speechdq.audio.headers import DataSpan, corrected_span, promised_frames
from speechdq.audio.raw import RawLayout
from speechdq.errors import AudioError, ParameterError, SpeechdqWarning
from speechdq.validation import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, as_audio, as_rate, check_choice, check_integer

STANDARD_STREAM = Path("-")
_UNKNOWN_LENGTH = 2**62


@dataclass(frozen=True)
class Headerless:
    """What the user says about input that has no header."""

    encoding: str | None = None
    rate: int | None = None
    channels: int = 1

    def __post_init__(self) -> None:
        if self.encoding is not None:
            check_choice("encoding", self.encoding, formats.ENCODINGS.values())
        if self.rate is not None:
            as_rate(self.rate)
        check_integer("channels", self.channels, 1, MAX_CHANNELS)

    def describe(self, path: Path) -> tuple[RawLayout, int] | None:
        """The layout and rate of this input, or None if it should have a header."""
        encoding = self.encoding or formats.HEADERLESS_SUFFIXES.get(path.suffix.lower())
        if encoding is None:
            if path.suffix.lower() in formats.UNSPECIFIED_SUFFIXES:
                raise ParameterError(f"{path} has no header: give its --encoding and --rate")
            return None
        if self.rate is None and not encoding.endswith("law"):
            warnings.warn(
                f"{path} has no header, so {formats.HEADERLESS_RATE_HZ} Hz is assumed: set --rate if that is wrong",
                SpeechdqWarning,
                stacklevel=2,
            )
        return RawLayout(encoding, self.channels), self.rate or formats.HEADERLESS_RATE_HZ


class Source:
    """An open recording.

    Attributes:
        container, encoding: as in ``WAV`` and ``u8``.
        frames: its length; if the file turns out shorter, reading corrects it.
    """

    def __init__(self, path: Path, stream: BinaryIO, headerless: Headerless) -> None:
        self.name, self._stream = "standard input" if path == STANDARD_STREAM else str(path), stream
        self._span: DataSpan | None
        stream.seek(0)
        has_header = stream.read(4) in (b"RIFF", b"FORM", b".snd", b"fLaC", b"NIST")
        if not has_header and (described := headerless.describe(path)):
            layout, self.rate = described
            self.container, self.encoding, self.channels = "headerless", layout.encoding, layout.channels
            self._span = DataSpan(0, stream.seek(0, os.SEEK_END), None, False)
        else:
            self._read_header(path)
        if self._span:
            self._layout = RawLayout(self.encoding, self.channels, self._span.big_endian)
            padding = self._span.fault == "padded" and self._layout.sample_bytes == 1 and self.channels % 2
            self.frames = (self._span.length - padding) // self._layout.frame_bytes
        if not self.frames:
            raise AudioError(f"{self.name} holds no samples: pass a recording that is not empty")

    def _read_header(self, path: Path) -> None:
        try:
            with self._sound_file() as file:
                self.container, self.rate, self.channels, self.frames = (
                    file.format,
                    file.samplerate,
                    file.channels,
                    file.frames,
                )
                self.encoding = formats.ENCODINGS.get(file.subtype, file.subtype)
                overstated = any("should be" in line or "truncated" in line for line in file.extra_info.splitlines())
        except soundfile.LibsndfileError as error:
            raise AudioError(self._why_unreadable(path, error)) from None
        if not (MIN_RATE_HZ <= self.rate <= MAX_RATE_HZ and self.channels <= MAX_CHANNELS):
            raise AudioError(f"{self.name} declares {self.rate} Hz and {self.channels} channel(s): {_LIMITS}")
        self._span = corrected_span(self._stream) if self.encoding in formats.ENCODINGS.values() else None
        fault = self._span.fault if self._span else None
        trusted = self.container in ("WAV", "WAVEX", "AU", "AIFF")
        if fault == "truncated" or promised_frames(self._stream) > self.frames or (overstated and not trusted):
            self.warn("is shorter than its header says: reading it as far as it goes")
        elif fault == "understated":
            self.warn("holds more audio than its header says: reading all of it")

    def _why_unreadable(self, path: Path, error: soundfile.LibsndfileError) -> str:
        self._stream.seek(0)
        head = self._stream.read(1024)
        if not head:
            return f"{self.name} is empty: pass a recording"
        if head.startswith(b"NIST") and b"shorten" in head:
            return f"{self.name} is Shorten-compressed SPHERE: unpack it first with sph2pipe"
        if path.suffix.lower() in formats.LOSSY_SUFFIXES or head[4:8] == b"ftyp":
            return lossy_message(self.name, "a lossy format")
        if head.startswith((b"RIFF", b"FORM", b".snd", b"fLaC", b"NIST")):
            return f"{self.name} has a damaged or unsupported header ({error.error_string.rstrip('.')}): {_LIMITS}"
        return f"{self.name} is not a known audio format: convert it, or give --encoding if it has no header"

    def _sound_file(self) -> soundfile.SoundFile:
        # libsndfile closes a descriptor that it fails to read, so it gets its own.
        descriptor = os.dup(self._stream.fileno())
        os.lseek(descriptor, 0, os.SEEK_SET)
        return soundfile.SoundFile(descriptor)

    def warn(self, complaint: str) -> None:
        warnings.warn(f"{self.name} {complaint}", SpeechdqWarning, stacklevel=2)

    def counted_frames(self) -> int:
        """The length by reading it all, which a header cannot get wrong."""
        return sum(len(block) for block in self.blocks())

    def blocks(self, length: int = 2**16) -> Iterator[np.ndarray]:
        """The whole recording from its start, in blocks shaped (length, channels); the last is shorter."""
        done = 0
        for block in self._raw_blocks(self._span, length) if self._span else self._decoded_blocks(length):
            done += len(block)
            yield as_audio(block, self.name)
        if not done:
            raise AudioError(f"{self.name} holds no readable samples: pass an undamaged recording")
        if done < self.frames < _UNKNOWN_LENGTH and not formats.is_lossy(self.encoding):
            self.warn("is cut short or damaged: reading it as far as it goes")
        self.frames = done

    def _raw_blocks(self, span: DataSpan, length: int) -> Iterator[np.ndarray]:
        frame_bytes = self._layout.frame_bytes
        for start in range(0, self.frames, length):
            self._stream.seek(span.offset + start * frame_bytes)
            data = self._stream.read(min(length, self.frames - start) * frame_bytes)
            yield self._layout.decode(data[: len(data) - len(data) % frame_bytes])

    def _decoded_blocks(self, length: int) -> Iterator[np.ndarray]:
        descriptor = self._stream.fileno()
        with self._sound_file() as file:
            position = os.lseek(descriptor, 0, os.SEEK_CUR)
            while True:
                block = np.full((min(length, self.frames), self.channels), np.nan)
                # Several passes may be under way, and they share one file position.
                os.lseek(descriptor, position, os.SEEK_SET)
                try:
                    block = file.read(out=block)
                except soundfile.LibsndfileError:
                    # What was decoded before the damage is in the block already.
                    block = block[np.isfinite(block[:, -1])]
                position = os.lseek(descriptor, 0, os.SEEK_CUR)
                if len(block):
                    yield block
                if len(block) < length:
                    return


_LIMITS = f"the limits are {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz and {MAX_CHANNELS} channels; repair or convert the file"


def lossy_message(name: str, coding: str) -> str:
    return f"{name} is coded in {coding}, which keeps no quantization grid to restore from: use the original file"


@contextmanager
def open_source(path: Path, headerless: Headerless | None = None) -> Iterator[Source]:
    """Open a file, or ``-``. A pipe is first copied to a temporary file, because detection reads it all."""
    with ExitStack() as stack:
        try:
            # Unbuffered, because libsndfile moves the same file position.
            stream: BinaryIO = sys.stdin.buffer if path == STANDARD_STREAM else stack.enter_context(path.open("rb", 0))
            if stream.isatty():
                raise AudioError("standard input is a terminal: pipe audio in, or name a file")
            if path == STANDARD_STREAM or not stream.seekable():
                pipe, stream = stream, stack.enter_context(tempfile.TemporaryFile(buffering=0))
                shutil.copyfileobj(pipe, stream)
        except OSError as error:
            raise AudioError(
                f"cannot read {path}: {error.strerror or error}; check the path and its permissions"
            ) from None
        yield Source(path, stream, headerless or Headerless())


def read_audio(path: Path, *, most_seconds: float = np.inf) -> tuple[np.ndarray, int]:
    """A recording in one array, shaped (samples,) or (samples, channels), and its rate."""
    with open_source(path) as source:
        if most_seconds < np.inf:
            audio = next(source.blocks(round(most_seconds * source.rate)))
        else:
            audio = np.concatenate(list(source.blocks()))
        return (audio[:, 0] if source.channels == 1 else audio), source.rate
