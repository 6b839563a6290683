"""AIFF and AIFF-C."""

from __future__ import annotations

import math
import struct
from functools import partial
from typing import TYPE_CHECKING

from speechdq.audio.chunks import Chunk, Chunks, packed
from speechdq.audio.coded import coded_source
from speechdq.audio.containers import aiff_metadata
from speechdq.audio.file import File
from speechdq.audio.lengths import true_extent
from speechdq.audio.output import Envelope, OutputSpec
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import Header, Source

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

_ENCODINGS = {b"raw ": "u8", b"alaw": "alaw", b"ulaw": "mulaw", b"fl32": "f32", b"fl64": "f64"}
_AIFC_VERSION = 0xA280_5140
_FIRST_CHUNK = 12
# Channels, frames, bits, and the rate as an 80-bit float: its exponent and its mantissa.
_COMMON = struct.Struct(">HIHHQ")
_EXPONENT_BIAS = 16383
# The sound chunk starts with an offset to the samples, and a block size.
_SOUND_FIELDS_BYTES = 8


def open_source(file: File) -> Source | None:
    head = file.read(0, _FIRST_CHUNK)
    if head[:4] != b"FORM" or head[8:] not in (b"AIFF", b"AIFC"):
        return None
    chunks = Chunks(file, "big")
    found = chunks.first_by_name(_FIRST_CHUNK)
    common = chunks.body(found.get(b"COMM"))
    if b"SSND" not in found or len(common) < _COMMON.size:
        return None
    channels, stated_blocks, bits, exponent, mantissa = _COMMON.unpack_from(common)
    rate = round(math.ldexp(mantissa, min(exponent - _EXPONENT_BIAS - 63, 0)))
    compression = common[_COMMON.size :][:4].lower() if head[8:] == b"AIFC" else b"none"
    coding = _coding(compression, bits, channels)
    if coding is None:
        return None

    sound = found[b"SSND"]
    stated_end = 8 + int.from_bytes(head[4:8], "big")
    skipped = _SOUND_FIELDS_BYTES + int.from_bytes(file.read(sound.offset, 4), "big")
    samples = Chunk(sound.name, sound.offset + skipped, max(0, sound.size - skipped))
    odd_frames = coding.block_bytes == channels and channels % 2 == 1
    size, appendix = true_extent(chunks, samples, stated_end, odd_frames=odd_frames)
    # Some writers count the padding into the chunk.
    if size == stated_blocks * coding.block_bytes + 1:
        size -= 1
    metadata = aiff_metadata.read(chunks.others(_FIRST_CHUNK, sound._replace(size=size + skipped), stated_end))
    metadata.appendix = appendix
    header = Header(name=file.name, container=head[8:].decode(), rate=rate, channels=channels, metadata=metadata)
    return coded_source(header, coding, partial(file.pieces, samples.offset, size), size)


def _coding(compression: bytes, bits: int, channels: int) -> RawLayout | Codec | None:
    if compression == b"ima4":
        from speechdq.adpcm.ima import ImaQuickTime

        return ImaQuickTime(channels=channels)
    if compression in _ENCODINGS:
        return RawLayout(_ENCODINGS[compression], channels, big_endian=True)
    if compression in (b"none", b"twos", b"sowt") and 1 <= bits <= 32:
        stored_bits = 8 * math.ceil(bits / 8)
        return RawLayout(f"s{stored_bits}", channels, big_endian=compression != b"sowt")
    return None


def wrap(spec: OutputSpec, frames: int | None, kind: bytes = b"AIFF") -> Envelope:
    # Only AIFF-C holds float.
    kind = kind if spec.unit else b"AIFC"
    frames = frames or 0
    size = frames * spec.frame_bytes
    metadata = aiff_metadata.written(spec.metadata)
    head = _format_chunks(spec, frames, kind) + metadata.header
    head += struct.pack(">4sI8x", b"SSND", _SOUND_FIELDS_BYTES + size)
    trailer = bytes(size % 2) + metadata.trailer
    form = struct.pack(">4sI4s", b"FORM", len(kind) + len(head) + size + len(trailer), kind)
    return Envelope(form + head, trailer, metadata.lost)


def _format_chunks(spec: OutputSpec, frames: int, kind: bytes) -> bytes:
    fraction, exponent = math.frexp(spec.rate)
    common = _COMMON.pack(spec.channels, frames, spec.bits, _EXPONENT_BIAS + exponent - 1, int(fraction * 2**64))
    if kind == b"AIFF":
        return packed(b"COMM", common, "big")
    compression = b"NONE\0\0" if spec.unit else b"fl%d\0\0" % spec.bits
    return packed(b"FVER", struct.pack(">I", _AIFC_VERSION), "big") + packed(b"COMM", common + compression, "big")
