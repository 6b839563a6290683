"""Sun and NeXT's AU."""

from __future__ import annotations

import re
import struct
from functools import partial
from typing import TYPE_CHECKING

from speechdq.audio.chunks import UNKNOWN_SIZE, Chunk, Chunks
from speechdq.audio.metadata import Metadata, as_bytes, as_text
from speechdq.audio.output import OutputSpec, Wrapping
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import AdpcmSource, File, Header, Source, check_limits, coded_source

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

_ENCODINGS = {1: "mulaw", 2: "s8", 3: "s16", 4: "s24", 5: "s32", 6: "f32", 7: "f64", 27: "alaw"}
_G726_BITS = {23: 4, 25: 3, 26: 5, int.from_bytes(b"7262", "big"): 2}
_HEADER_BYTES = 24


def open_source(file: File) -> Source | None:
    head = file.read(0, _HEADER_BYTES)
    if head[:4] not in (b".snd", b"dns.") or len(head) < _HEADER_BYTES:
        return None
    big_endian = head[:4] == b".snd"
    offset, size, code, rate, channels = struct.unpack_from(">5I" if big_endian else "<5I", head, 4)
    if code not in _ENCODINGS and code not in _G726_BITS:
        return None
    metadata, offset = Metadata(), max(offset, _HEADER_BYTES)
    for line in as_text(file.read(_HEADER_BYTES, min(offset - _HEADER_BYTES, 2**16))).splitlines():
        pair = re.fullmatch(r"(\w+)=(.*)", line)
        metadata.add_tag(*(pair.groups() if pair else ("comment", line)))
    size = Chunks(file, "big").true_size(Chunk(b"", offset, size), None, False)
    header, data = Header(file.name, "AU", "g726", rate, channels, None, metadata), partial(file.pieces, offset, size)
    if code in _ENCODINGS:
        return coded_source(header, RawLayout(_ENCODINGS[code], channels, big_endian), data, size)
    check_limits(file.name, rate, channels)
    return AdpcmSource(header, _g726(_G726_BITS[code], channels), data, size)


def _g726(bits: int, channels: int) -> list[Codec]:
    from speechdq.adpcm.g726 import G726

    # ffmpeg declares 4 bits whatever it wrote.
    return [G726(bits=depth, channels=channels, low_first=True) for depth in ((4, 2, 3, 5) if bits == 4 else (bits,))]


def wrap(spec: OutputSpec, frames: int | None) -> Wrapping:
    lines = (f"{name}={' '.join(value.splitlines())}\n" for name, value in spec.metadata.tags.items())
    text = as_bytes("".join(lines))
    text += bytes(8 - len(text) % 8)
    size = UNKNOWN_SIZE if frames is None else min(frames * spec.frame_bytes, UNKNOWN_SIZE)
    fields = (_HEADER_BYTES + len(text), size, {16: 3, 24: 4, 32: 6, 64: 7}[spec.bits], spec.rate, spec.channels)
    return Wrapping(struct.pack(">4s5I", b".snd", *fields) + text, b"", spec.metadata.parts())
