"""WAV and its kin: RIFX, RF64 and Wave64."""

from __future__ import annotations

import struct
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from speechdq.audio.chunks import UNKNOWN_SIZE, Chunks, packed, records
from speechdq.audio.containers import wave_metadata
from speechdq.audio.output import OutputSpec, Wrapping
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import File, Header, Source, coded_source

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

_PCM, _MICROSOFT, _FLOAT, _ALAW, _MULAW, _IMA, _EXTENSIBLE = 1, 2, 3, 6, 7, 0x11, 0xFFFE
_OKI, _G726 = (0x10, 0x17), (0x14, 0x40, 0x45, 0x64)
_ENCODINGS = {
    (_PCM, 8): "u8", (_PCM, 16): "s16", (_PCM, 24): "s24", (_PCM, 32): "s32",
    (_FLOAT, 32): "f32", (_FLOAT, 64): "f64", (_ALAW, 8): "alaw", (_MULAW, 8): "mulaw",
}  # fmt: skip
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
# What sox declares on a pipe. Readers that do not know the convention still take it for a long file.
_UNKNOWN_STREAM_BYTES = 0x7FFF_F000
_DS64_BYTES = 28


def open_source(file: File) -> Source | None:
    head = file.read(0, 40)
    is_wave64 = head[:4] == b"riff" and head[24:28] == b"wave"
    if not (is_wave64 or (head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE")):
        return None
    chunks, start = Chunks(file, "big" if head[:4] == b"RIFX" else "little", is_wave64), 40 if is_wave64 else 12
    order = ">" if chunks.order == "big" else "<"
    found = {chunk.name: chunk for chunk in reversed(list(chunks.walk(start, file.size)))}
    if b"data" not in found or b"fmt " not in found or len(fmt := chunks.body(found[b"fmt "])) < 16:
        return None
    tag, channels, rate, _, block_align, bits = struct.unpack_from(order + "HHIIHH", fmt)
    container, mask, extra = "W64" if is_wave64 else "WAV", 0, fmt[18:]
    if tag == _EXTENSIBLE and len(fmt) >= 40:
        container, (mask, tag) = "W64" if is_wave64 else "WAVEX", struct.unpack_from(order + "IH", fmt, 20)
        tag, extra = tag if order == "<" else struct.unpack_from(">I", fmt, 24)[0], b""
    samples, stated_end = found[b"data"], int.from_bytes(head[16:24] if is_wave64 else head[4:8], chunks.order)
    if b"ds64" in found and len(sizes := chunks.body(found[b"ds64"])) >= 16:
        container, (stated_end, size) = "RF64", struct.unpack_from("<QQ", sizes)
        samples = samples._replace(size=size or UNKNOWN_SIZE) if samples.size == UNKNOWN_SIZE else samples
    stated_end += 0 if is_wave64 else 8

    coding: RawLayout | Codec | None = _adpcm(tag, channels, bits, block_align, extra, file.is_by_ffmpeg)
    if (tag, bits) in _ENCODINGS and not (bits == 24 and block_align == 4 * channels):
        coding = RawLayout(_ENCODINGS[tag, bits], channels, order == ">")
    if coding is None:
        return None
    samples = samples._replace(size=chunks.true_size(samples, stated_end, bits == 8 and channels % 2 == 1))
    frames = int.from_bytes(chunks.body(found[b"fact"])[:4], chunks.order) if b"fact" in found else None
    metadata = replace(wave_metadata.read(chunks.others(start, samples, stated_end), chunks), channel_mask=mask)
    header = Header(file.name, container, "", rate, channels, frames, metadata)
    return coded_source(header, coding, partial(file.pieces, samples.offset, samples.size), samples.size)


def _adpcm(tag: int, channels: int, bits: int, block_align: int, extra: bytes, by_ffmpeg: bool) -> Codec | None:
    if tag not in (_MICROSOFT, _IMA, *_OKI, *_G726) or bits not in (2, 3, 4, 5):
        return None
    from speechdq.adpcm import g726, ima, microsoft, oki

    if tag == _IMA:
        return ima.ImaWav(bits=bits, channels=channels, block_align=max(block_align, 1), multiplies=by_ffmpeg)
    if tag in _G726:
        dialect = g726.FFMPEG if by_ffmpeg else g726.STANDARD
        return g726.G726(bits=bits, channels=channels, low_first=tag == 0x40, dialect=dialect)
    if bits != 4:
        return None
    if tag in _OKI:
        return oki.Oki(channels=channels)
    listed = tuple((last, older) for last, older in records("<hh", extra[4:], int.from_bytes(extra[2:4], "little")))
    predictors = listed if len(listed) >= len(microsoft.STANDARD_PREDICTORS) else microsoft.STANDARD_PREDICTORS
    return microsoft.Microsoft(channels=channels, block_align=max(block_align, 1), predictors=predictors)


def wrap(spec: OutputSpec, frames: int | None) -> Wrapping:
    """``frames`` is None while that is unknown. A live stream's header has room to become an RF64 one."""
    tag, mask, size = _PCM if spec.unit else _FLOAT, spec.metadata.channel_mask, (frames or 0) * spec.frame_bytes
    layout = (spec.channels, spec.rate, spec.rate * spec.frame_bytes, spec.frame_bytes, spec.bits)
    fmt = struct.pack("<HHIIHH", _EXTENSIBLE if mask else tag, *layout)
    fmt += struct.pack("<HHIH", 22, spec.bits, mask, tag) + _GUID_TAIL if mask else bytes(2 * (tag == _FLOAT))
    before, after, lost = wave_metadata.written(spec.metadata, spec.rate)
    before += packed(b"fmt ", fmt, "little")
    before += packed(b"fact", struct.pack("<I", min(frames or 0, UNKNOWN_SIZE)), "little") if tag == _FLOAT else b""
    after = bytes(size % 2) + after
    if frames is None:
        size, after = _UNKNOWN_STREAM_BYTES // spec.frame_bytes * spec.frame_bytes, b""
    total = 4 + len(before) + 8 + size + len(after)
    if total + 8 + _DS64_BYTES >= UNKNOWN_SIZE:
        sizes = packed(b"ds64", struct.pack("<QQQI", total + 8 + _DS64_BYTES, size, frames, 0), "little")
        unknown = UNKNOWN_SIZE.to_bytes(4, "little")
        return Wrapping(b"RF64" + unknown + b"WAVE" + sizes + before + b"data" + unknown, after, lost)
    room = packed(b"JUNK", bytes(_DS64_BYTES), "little") if spec.frames is None and frames is not None else b""
    opening = struct.pack("<4sI4s", b"RIFF", total + len(room), b"WAVE")
    return Wrapping(opening + room + before + struct.pack("<4sI", b"data", size), after, lost)
