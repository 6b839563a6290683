"""Files made of named chunks, and how far to believe the lengths that they state."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from speechdq.audio.source import CUT_SHORT, File

UNKNOWN_SIZE = 0xFFFF_FFFF
# sox, writing to a pipe, declares about this much.
_SOX_UNKNOWN = range(0x7EFF_0000, 0x8000_0000)
_LARGEST_METADATA = 2**24
_MOST_CHUNKS = 10_000
_LOOKED_AT_BYTES = 2**16
_SHORTEST_SOUND_BYTES = 1024


class Chunk(NamedTuple):
    """``offset`` is that of the body."""

    name: bytes
    offset: int
    size: int


@dataclass(frozen=True)
class Chunks:
    """How one container lays out its chunks. Wave64's have long names and sizes, and count their own header."""

    file: File
    order: Literal["little", "big"]
    is_wave64: bool = False

    def walk(self, offset: int, end: int) -> Iterator[Chunk]:
        """Every chunk from here on, up to the first that has no name."""
        for _ in range(_MOST_CHUNKS):
            if offset >= end or not (chunk := self._at(offset)):
                return
            yield chunk
            offset = self.after(chunk)

    def after(self, chunk: Chunk) -> int:
        end = chunk.offset + chunk.size
        padded = end + -chunk.size % (8 if self.is_wave64 else 2)
        # Some writers leave out the padding.
        return end if self.file.read(end, 1).strip(b"\0") and self._whole(self._at(end)) else padded

    def body(self, chunk: Chunk) -> bytes:
        return self.file.read(chunk.offset, min(chunk.size, _LARGEST_METADATA))

    def others(self, start: int, samples: Chunk, stated_end: int) -> Iterator[tuple[bytes, bytes]]:
        """The name and body of each whole chunk before and after the samples."""
        end = stated_end if samples.offset + samples.size <= stated_end + 8 else self.file.size
        for chunk in (
            *self.walk(start, samples.offset - 24 * self.is_wave64 - 8),
            *self.walk(self.after(samples), end),
        ):
            if self._whole(chunk) and chunk.size <= _LARGEST_METADATA and chunk.offset != samples.offset:
                yield chunk.name, self.body(chunk)

    def true_size(self, samples: Chunk, stated_end: int | None, odd_bytes: bool) -> int:
        """How many bytes of samples there really are, with a warning if the header is wrong in a way that matters.

        Args:
            stated_end: where the header says that the file ends, if it says.
            odd_bytes: whether a frame has an odd number of one-byte samples, so that padding could pass for one.
        """
        file, (_, offset, declared) = self.file, samples
        available = max(0, file.size - offset)
        if declared in (UNKNOWN_SIZE, 2**63 - 25) or (declared in _SOX_UNKNOWN and abs(declared - available) > 2**20):
            # sox pads an odd count of bytes with a zero, which as an 8-bit sample would be a loud click.
            padded = declared in _SOX_UNKNOWN and odd_bytes and available % 2 == 0
            return available - (padded and file.read(file.size - 1, 1) == b"\0")
        if declared > available:
            file.warn(CUT_SHORT)
            return available
        if available - declared >= 2**32:
            # Its writer's count ran over.
            return available - (available - declared) % 2**32
        end = self.after(samples)
        for chunk in self.walk(end, file.size):
            end = self.after(chunk) if self._whole(chunk) else end
        if end > self.after(samples) or _is_no_sound(file, offset + declared):
            agreed, end = True, max(end, offset + declared)
        else:
            agreed = bool(declared) and stated_end is not None and abs(stated_end - offset - declared) <= 8
        if not agreed:
            file.warn("holds more audio than its header says: reading all of it")
            return available
        if file.size - end >= _SHORTEST_SOUND_BYTES and not _is_no_sound(file, end):
            file.warn(
                f"has {file.size - end} bytes after its end, which are left out: if they are audio, mend its header"
            )
        return declared

    def _at(self, offset: int) -> Chunk | None:
        name_bytes, size_bytes = (16, 8) if self.is_wave64 else (4, 4)
        head = self.file.read(offset, name_bytes + size_bytes)
        if len(head) < name_bytes + size_bytes or not re.fullmatch(rb"[ -~]{4}", head[:4]):
            return None
        size = int.from_bytes(head[name_bytes:], self.order) - len(head) * self.is_wave64
        return Chunk(head[:4], offset + len(head), max(size, 0))

    def _whole(self, chunk: Chunk | None) -> bool:
        return chunk is not None and chunk.offset + chunk.size <= self.file.size + 1


def _is_no_sound(file: File, offset: int) -> bool:
    """Whether the rest of a file is padding, a tag or text."""
    length = file.size - offset
    rest = file.read(offset, _LOOKED_AT_BYTES) + file.read(max(offset + _LOOKED_AT_BYTES, file.size - 4096), 4096)
    rest = rest.lstrip(b"\0\x1a")
    if length < 8 or not rest or re.match(rb"ID3[\2-\4]\0|APETAGEX|LYRICSBEGIN", rest):
        return True
    is_text = re.fullmatch(rb"[\t\n\r -~\x80-\xff]*[\0\x1a]*", rest) and re.search(rb"[A-Za-z]{2} [A-Za-z]|\n\Z", rest)
    return length < _LOOKED_AT_BYTES and bool(
        (is_text and len(rest) < 4096) or (rest[:3] == b"TAG" and len(rest) <= 355)
    )


def sub_chunks(body: bytes, order: Literal["little", "big"]) -> Iterator[tuple[bytes, bytes]]:
    """Those of a list chunk, after its type."""
    offset = 4
    while offset + 8 <= len(body):
        size = int.from_bytes(body[offset + 4 : offset + 8], order)
        yield body[offset : offset + 4], body[offset + 8 : offset + 8 + size]
        offset += 8 + size + (size % 2 and not body[offset + 8 + size : offset + 9 + size].strip(b"\0"))


def records(layout: str, data: bytes, count: int) -> list[tuple[int, ...]]:
    """As many of ``count`` as are whole."""
    size = struct.calcsize(layout)
    return list(struct.iter_unpack(layout, data[: size * min(count, len(data) // size)]))


def packed(name: bytes, body: bytes, order: Literal["little", "big"]) -> bytes:
    return name + len(body).to_bytes(4, order) + body + bytes(len(body) % 2)
