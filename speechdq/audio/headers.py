"""Checking a header's length field against the file. libsndfile trusts it, and says nothing."""

import os
import re
import struct
from dataclasses import dataclass
from typing import BinaryIO

# A program that writes to a pipe cannot know the length, and declares one of these.
_SOX_UNKNOWN = range(0x7EFF_0000, 0x8000_0000)
_UNKNOWN = 0xFFFF_FFFF


@dataclass(frozen=True)
class DataSpan:
    """Where a file's samples really are, in bytes, and what was wrong with the header."""

    offset: int
    length: int
    fault: str | None
    big_endian: bool


def corrected_span(stream: BinaryIO) -> DataSpan | None:
    """The true span of a WAV, AIFF or AU file's samples, or None if the header is right or of another kind."""
    size = stream.seek(0, os.SEEK_END)
    head = _read(stream, 0, 12)
    if len(head) < 12:
        return None
    big_endian = head[:4] != b"RIFF"
    if head[:4] == b".snd":
        found: tuple[int, int] | None = struct.unpack(">II", head[4:])
    elif head[8:] == b"WAVE" and head[:4] in (b"RIFF", b"RIFX"):
        found = _find_chunk(stream, b"data", big_endian)
    elif head[8:] == b"AIFF" and (found := _find_chunk(stream, b"SSND", big_endian)):
        skipped = 8 + int.from_bytes(_read(stream, found[0], 4), "big")
        found = found[0] + skipped, max(0, found[1] - skipped)
    else:
        return None
    if found is None:
        return None
    offset, declared = found
    available = max(0, size - offset)
    if declared == _UNKNOWN or (declared in _SOX_UNKNOWN and declared > available):
        # sox pads an odd count of bytes with a zero, which as an 8-bit sample would be a loud click.
        padded = declared != _UNKNOWN and available % 2 == 0 and _read(stream, size - 1, 1) == b"\0"
        return DataSpan(offset, available, "padded" if padded else None, big_endian)
    if declared > available:
        return DataSpan(offset, available, "truncated", big_endian)
    if _holds_no_samples(stream, offset + declared, size, big_endian):
        return None
    return DataSpan(offset, available, "understated", big_endian)


def promised_frames(stream: BinaryIO) -> int:
    """The length in a SPHERE header, or 0."""
    head = _read(stream, 0, 1024)
    count = re.search(rb"sample_count -i (\d{1,18})", head) if head.startswith(b"NIST_1A") else None
    return int(count[1]) if count else 0


def _read(stream: BinaryIO, offset: int, count: int) -> bytes:
    stream.seek(offset)
    return stream.read(count)


def _chunk_at(stream: BinaryIO, offset: int, big_endian: bool) -> tuple[bytes, int] | None:
    head = _read(stream, offset, 8)
    named = len(head) == 8 and re.fullmatch(rb"[ -~]{4}", head[:4])
    return (head[:4], int.from_bytes(head[4:], "big" if big_endian else "little")) if named else None


def _find_chunk(stream: BinaryIO, name: bytes, big_endian: bool) -> tuple[int, int] | None:
    offset = 12
    while chunk := _chunk_at(stream, offset, big_endian):
        if chunk[0] == name:
            return offset + 8, chunk[1]
        offset += 8 + chunk[1] + chunk[1] % 2
    return None


def _holds_no_samples(stream: BinaryIO, start: int, size: int, big_endian: bool) -> bool:
    """Whether what follows the declared data is padding, a further chunk or a tag."""
    rest = _read(stream, start, 4097)
    if size - start < 8 or rest.startswith((b"ID3", b"TAG")) or (len(rest) <= 4096 and not rest.strip(b"\0\x1a")):
        return True
    chunks = ((offset, _chunk_at(stream, offset, big_endian)) for offset in (start, start + 1))
    return any(chunk and offset + 8 + chunk[1] <= size + 1 for offset, chunk in chunks)
