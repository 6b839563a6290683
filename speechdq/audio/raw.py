"""Samples without a header: from headerless files, live pipes, and files whose header is wrong."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import soundfile

from speechdq.audio.formats import ENCODINGS

_SUBTYPES = {encoding: subtype for subtype, encoding in ENCODINGS.items()}


@dataclass(frozen=True)
class RawLayout:
    encoding: str
    channels: int
    big_endian: bool = False

    @property
    def sample_bytes(self) -> int:
        return 1 if self.encoding.endswith("law") else int(self.encoding[1:]) // 8

    @property
    def frame_bytes(self) -> int:
        return self.sample_bytes * self.channels

    def decode(self, data: bytes) -> np.ndarray:
        """Whole frames, shaped (samples, channels)."""
        order, size = ">" if self.big_endian else "<", self.sample_bytes
        if size == 1:
            samples = _byte_values(self.encoding)[np.frombuffer(data, np.uint8)]
        elif self.encoding.startswith("f"):
            samples = np.frombuffer(data, f"{order}f{size}").astype(np.float64)
        else:
            padding = (0, 4 - size) if self.big_endian else (4 - size, 0)
            words = np.pad(np.frombuffer(data, np.uint8).reshape(-1, size), ((0, 0), padding))
            samples = words.view(f"{order}i4") / 2.0**31
        return samples.reshape(-1, self.channels)

    def arriving(self, stream: io.BufferedReader) -> Iterator[np.ndarray]:
        """Blocks as soon as their bytes are there, however few."""
        rest = b""
        while data := stream.read1(65_536):
            data = rest + data
            whole = len(data) - len(data) % self.frame_bytes
            rest = data[whole:]
            yield self.decode(data[:whole])


@cache
def _byte_values(encoding: str) -> np.ndarray:
    every_byte = io.BytesIO(bytes(range(256)))
    return soundfile.read(every_byte, format="RAW", subtype=_SUBTYPES[encoding], channels=1, samplerate=8000)[0]
