"""An open file's bytes."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

from speechdq.errors import SpeechdqWarning

CUT_SHORT = "is shorter than its header says: reading it as far as it goes"
_PIECE_BYTES = 2**16
_SEARCHED_BYTES = 2**20
# FFmpeg's signature is among the tags, which come before the samples.
_SIGNED_BYTES = 8192


def cut_short(seconds: float) -> str:
    return f"is cut short or damaged, and lacks its last {seconds:.2f} s: reading it as far as it goes"


@dataclass(frozen=True)
class File:
    """A seekable file. Passes may be under way side by side, so every read names its place.

    Attributes:
        start: how many of the stream's bytes come before it.
        stop: where in the stream it ends, if not with that.
    """

    name: str
    stream: BinaryIO
    start: int = 0
    stop: int | None = None

    @property
    def size(self) -> int:
        return max(0, (self.stop or os.fstat(self.stream.fileno()).st_size) - self.start)

    @property
    def is_by_ffmpeg(self) -> bool:
        """Its ADPCM arithmetic differs from the others', and it signs its files. The data has the last word."""
        return b"Lavf" in self.read(0, _SIGNED_BYTES)

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes, or none, where the file ends."""
        self.stream.seek(self.start + min(offset, self.size))
        return self.stream.read(max(0, min(count, self.size - offset)))

    def pieces(self, offset: int, length: int) -> Iterator[bytes]:
        end = offset + length
        for start in range(offset, end, _PIECE_BYTES):
            yield self.read(start, min(_PIECE_BYTES, end - start))

    def places_of(self, signature: bytes) -> Iterator[int]:
        for start in range(0, self.size, _SEARCHED_BYTES):
            piece = self.read(start, _SEARCHED_BYTES + len(signature) - 1)
            yield from (start + found.start() for found in re.finditer(re.escape(signature), piece))

    def warn(self, complaint: str) -> None:
        warnings.warn(f"{self.name} {complaint}", SpeechdqWarning, stacklevel=2)


class FileView(io.RawIOBase):
    """A file with a position of its own, for a library to read."""

    def __init__(self, file: File) -> None:
        self.name = file.name
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        """The inherited one would first allocate whatever a damaged length asks for."""
        data = self._file.read(self._position, self._file.size if size < 0 else size)
        self._position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._file.size}
        self._position = max(0, origins[whence] + offset)
        return self._position

    def tell(self) -> int:
        return self._position
