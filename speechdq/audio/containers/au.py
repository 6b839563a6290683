"""Sun and NeXT's AU."""

from __future__ import annotations

import re
import struct
from functools import partial
from typing import TYPE_CHECKING

from speechdq.audio.chunks import Chunk, Chunks
from speechdq.audio.coded import AdpcmSource, coded_source
from speechdq.audio.file import File
from speechdq.audio.lengths import UNKNOWN_SIZE, true_extent
from speechdq.audio.metadata import Metadata
from speechdq.audio.output import Envelope, OutputSpec
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import Header, Source, check_limits
from speechdq.audio.text import as_bytes, as_text

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

_ENCODINGS = {1: "mulaw", 2: "s8", 3: "s16", 4: "s24", 5: "s32", 6: "f32", 7: "f64", 27: "alaw"}
_G726_BITS = {23: 4, 25: 3, 26: 5, int.from_bytes(b"7262", "big"): 2}
_CODES_BY_BITS = {16: 3, 24: 4, 32: 6, 64: 7}
_HEADER_BYTES = 24
_MOST_TEXT_BYTES = 2**16


def open_source(file: File) -> Source | None:
    head = file.read(0, _HEADER_BYTES)
    if head[:4] not in (b".snd", b"dns.") or len(head) < _HEADER_BYTES:
        return None
    big_endian = head[:4] == b".snd"
    offset, size, code, rate, channels = struct.unpack_from(">5I" if big_endian else "<5I", head, 4)
    if code not in _ENCODINGS and code not in _G726_BITS:
        return None
    offset = max(offset, _HEADER_BYTES)
    metadata = _metadata(file.read(_HEADER_BYTES, min(offset - _HEADER_BYTES, _MOST_TEXT_BYTES)))
    size, metadata.appendix = true_extent(Chunks(file, "big"), Chunk(b"", offset, size), stated_end=None)
    header = Header(name=file.name, container="AU", encoding="g726", rate=rate, channels=channels, metadata=metadata)
    data = partial(file.pieces, offset, size)
    if code in _ENCODINGS:
        return coded_source(header, RawLayout(_ENCODINGS[code], channels, big_endian), data, size)
    check_limits(file.name, rate, channels)
    return AdpcmSource(header, _g726(_G726_BITS[code], channels), data, size)


def _metadata(text: bytes) -> Metadata:
    """Between the header and the samples there are lines of text, which may be ``name=value``."""
    metadata = Metadata()
    for line in as_text(text).splitlines():
        if pair := re.fullmatch(r"(?P<name>\w+)=(?P<value>.*)", line):
            metadata.add_tag(pair["name"], pair["value"])
        else:
            metadata.add_tag("comment", line)
    return metadata


def _g726(bits: int, channels: int) -> list[Codec]:
    from speechdq.adpcm.g726 import G726

    # ffmpeg declares 4 bits whatever it wrote.
    depths = (4, 2, 3, 5) if bits == 4 else (bits,)
    return [G726(bits=depth, channels=channels, low_first=True) for depth in depths]


def wrap(spec: OutputSpec, frames: int | None) -> Envelope:
    lines = (f"{name}={' '.join(value.splitlines())}\n" for name, value in spec.metadata.tags.items())
    text = as_bytes("".join(lines))
    # At least one zero ends the text, and the samples start at a multiple of eight.
    text += bytes(8 - len(text) % 8)
    offset = _HEADER_BYTES + len(text)
    size = UNKNOWN_SIZE if frames is None else min(frames * spec.frame_bytes, UNKNOWN_SIZE)
    header = struct.pack(">4s5I", b".snd", offset, size, _CODES_BY_BITS[spec.bits], spec.rate, spec.channels)
    return Envelope(header + text, b"", lost=spec.metadata.parts())
