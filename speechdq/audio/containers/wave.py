"""WAV and its kin: RIFX, RF64 and Wave64."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from speechdq.audio.chunks import ByteOrder, Chunks, packed, records
from speechdq.audio.coded import coded_source
from speechdq.audio.containers import wave_metadata
from speechdq.audio.file import File
from speechdq.audio.lengths import UNKNOWN_SIZE, true_extent
from speechdq.audio.output import Envelope, OutputSpec
from speechdq.audio.raw import LOW_24_OF_32, RawLayout
from speechdq.audio.source import Header, Source

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

# The tags by which the format chunk names a coding.
_PCM = 1
_MICROSOFT = 2
_FLOAT = 3
_ALAW = 6
_MULAW = 7
_IMA = 0x11
_OKI = (0x10, 0x17)
_G721 = 0x40
_G726 = (0x14, _G721, 0x45, 0x64)
_EXTENSIBLE = 0xFFFE
_ENCODINGS = {
    (_PCM, 8): "u8", (_PCM, 16): "s16", (_PCM, 24): "s24", (_PCM, 32): "s32", (_PCM, 64): "s64",
    (_FLOAT, 32): "f32", (_FLOAT, 64): "f64",
}  # fmt: skip
_LAWS = {_ALAW: "alaw", _MULAW: "mulaw"}
_GUID_TAIL = bytes.fromhex("800000aa00389b71")
# What sox declares on a pipe. Readers that do not know the convention still take it for a long file.
_UNKNOWN_STREAM_BYTES = 0x7FFF_F000
# The body of RF64's chunk of 64-bit sizes.
_DS64_BYTES = 28
_FORMAT_BYTES = 16
# Enough to judge what the samples really are, where the header is in doubt.
# Of float samples from about -240 to +24 dB. Integers that are read as float go far beyond both.
_EXPONENTS_OF_SOUND = range(87, 132)
_OPENING_BYTES = 2**19
_EXTENSIBLE_FORMAT_BYTES = 40


@dataclass(frozen=True, kw_only=True)
class _Format:
    """The format chunk. ``extra`` is the part that depends on the coding."""

    tag: int
    channels: int
    rate: int
    block_align: int
    bits: int
    extra: bytes = b""
    channel_mask: int = 0
    container: str = "WAV"


def open_source(file: File) -> Source | None:
    head = file.read(0, 40)
    is_wave64 = head[:4] == b"riff" and head[24:28] == b"wave"
    is_wave = head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"
    if not (is_wave or is_wave64):
        return None
    big_endian = head[:4] == b"RIFX"
    chunks = Chunks(file, "big" if big_endian else "little", is_wave64)
    first_chunk = 40 if is_wave64 else 12
    found = chunks.first_by_name(first_chunk)
    format_body = chunks.body(found.get(b"fmt "))
    if b"data" not in found or len(format_body) < _FORMAT_BYTES:
        return None
    stated = _read_format(format_body, big_endian)
    opening = file.read(found[b"data"].offset, _OPENING_BYTES)
    if stated.tag == _MICROSOFT and _holds_ima(opening, stated):
        file.warn("says that it is Microsoft ADPCM, but holds IMA ADPCM: reading it as that")
        stated = replace(stated, tag=_IMA)
    coding = _raw_layout(stated, big_endian, file.pieces(found[b"data"].offset, found[b"data"].size)) or _adpcm(
        stated, file.is_by_ffmpeg
    )
    if coding is None:
        return None

    samples = found[b"data"]
    long_sizes = chunks.body(found.get(b"ds64"))
    if len(long_sizes) >= 16:
        container = "RF64"
        stated_size, samples_size = struct.unpack_from("<QQ", long_sizes)
        if samples.size == UNKNOWN_SIZE and samples_size:
            samples = samples._replace(size=samples_size)
    elif is_wave64:
        container = "W64"
        stated_size = int.from_bytes(head[16:24], "little")
    else:
        container = "RIFX" if big_endian else stated.container
        stated_size = int.from_bytes(head[4:8], chunks.order)
    # Only Wave64 counts the file's first name and size into that size.
    stated_end = stated_size if is_wave64 else 8 + stated_size
    odd_frames = coding.block_bytes == stated.channels and isinstance(coding, RawLayout) and stated.channels % 2 == 1
    size, appendix = true_extent(chunks, samples, stated_end, odd_frames=odd_frames)
    samples = samples._replace(size=size)

    metadata = wave_metadata.read(chunks.others(first_chunk, samples, stated_end), chunks.order)
    header = Header(
        name=file.name,
        container=container,
        rate=stated.rate,
        channels=stated.channels,
        frames=int.from_bytes(chunks.body(found.get(b"fact"))[:4], chunks.order) or None,
        metadata=replace(metadata, channel_mask=stated.channel_mask, appendix=appendix),
    )
    return coded_source(header, coding, partial(file.pieces, samples.offset, samples.size), samples.size)


def _holds_ima(opening: bytes, stated: _Format) -> bool:
    from speechdq.adpcm.blocks import are_ima_blocks

    size = max(stated.block_align, 1)
    # Microsoft's blocks start with the number of a predictor, of which there are seldom more than seven.
    has_predictors = max(opening[::size], default=0) < max(int.from_bytes(stated.extra[2:4], "little"), 7)
    return not has_predictors and are_ima_blocks(opening, size)


def _read_format(body: bytes, big_endian: bool) -> _Format:
    order = ">" if big_endian else "<"
    tag, channels, rate, block_align, bits = struct.unpack_from(order + "HHI4xHH", body)
    stated = _Format(tag=tag, channels=channels, rate=rate, block_align=block_align, bits=bits, extra=body[18:])
    if tag != _EXTENSIBLE or len(body) < _EXTENSIBLE_FORMAT_BYTES:
        return stated
    # The true tag is the start of a GUID.
    channel_mask, tag = struct.unpack_from(">II" if big_endian else "<IH", body, 20)
    return replace(stated, tag=tag, channel_mask=channel_mask, extra=b"", container="WAVEX")


def _raw_layout(stated: _Format, big_endian: bool, pieces: Iterable[bytes]) -> RawLayout | None:
    if stated.tag in _LAWS:
        # Its samples are bytes, whatever depth a recorder states.
        return RawLayout(_LAWS[stated.tag], stated.channels)
    encoding = _ENCODINGS.get((stated.tag, stated.bits))
    if encoding == "s24" and stated.block_align == 4 * stated.channels:
        encoding = _in_wide_slots(pieces, stated.channels, big_endian)
    return None if encoding is None else RawLayout(encoding, stated.channels, big_endian)


def _in_wide_slots(pieces: Iterable[bytes], channels: int, big_endian: bool) -> str:
    """24 bits in four bytes may fill the top or the bottom; or they are float, or the slot's size is wrong."""
    data = next((piece for piece in pieces if piece.strip(b"\0")), b"")
    words = np.frombuffer(data, ">u4" if big_endian else "<u4", len(data) // 4)
    exponents = (words[words << 1 != 0] >> 23) & 0xFF
    if not len(exponents):
        return "s32"
    if np.isin(exponents, _EXPONENTS_OF_SOUND).all():
        return "f32"
    if np.isin(words >> 24, (0, 0xFF)).all():
        return LOW_24_OF_32

    def roughness(encoding: str) -> float:
        samples = RawLayout(encoding, channels, big_endian).decode(data)
        return float(np.abs(np.diff(samples, axis=0)).sum() / (np.abs(samples).sum() + 1e-12))

    return min(("s32", "s24"), key=roughness)


def _adpcm(stated: _Format, by_ffmpeg: bool) -> Codec | None:
    if stated.tag not in (_MICROSOFT, _IMA, *_OKI, *_G726) or stated.bits not in (2, 3, 4, 5):
        return None
    from speechdq.adpcm import g726, ima, microsoft, oki

    channels = stated.channels
    block_align = max(stated.block_align, 1)
    if stated.tag == _IMA:
        return ima.ImaWav(bits=stated.bits, channels=channels, block_align=block_align, multiplies=by_ffmpeg)
    if stated.tag in _G726:
        dialect = g726.FFMPEG if by_ffmpeg else g726.STANDARD
        return g726.G726(bits=stated.bits, channels=channels, low_first=stated.tag == _G721, dialect=dialect)
    if stated.bits != 4:
        return None
    if stated.tag in _OKI:
        return oki.Oki(channels=channels)
    predictor_count = int.from_bytes(stated.extra[2:4], "little")
    predictors = tuple((last, older) for last, older in records("<hh", stated.extra[4:], predictor_count))
    if len(predictors) < len(microsoft.STANDARD_PREDICTORS):
        predictors = microsoft.STANDARD_PREDICTORS
    return microsoft.Microsoft(channels=channels, block_align=block_align, predictors=predictors)


def wrap(spec: OutputSpec, frames: int | None, kind: str = "WAV") -> Envelope:
    """``frames`` is None while that is unknown. A live stream's header has room to become an RF64 one.

    Args:
        kind: ``WAV``, ``WAVEX``, ``RIFX`` or ``RF64``. The first takes another's form only where it must.
    """
    order: ByteOrder = "big" if kind == "RIFX" else "little"
    metadata = wave_metadata.written(spec.metadata, spec.rate, order)
    before = metadata.header + _format_chunks(spec, frames or 0, order, is_extensible=kind == "WAVEX")
    if frames is None:
        size = _UNKNOWN_STREAM_BYTES - _UNKNOWN_STREAM_BYTES % spec.frame_bytes
        after = b""
    else:
        size = frames * spec.frame_bytes
        after = bytes(size % 2) + metadata.trailer

    total = len(b"WAVE") + len(before) + 8 + size + len(after)
    total_as_rf64 = total + 8 + _DS64_BYTES
    if total_as_rf64 >= UNKNOWN_SIZE or kind == "RF64":
        sizes = packed(b"ds64", struct.pack("<QQQI", total_as_rf64, size, frames, 0), "little")
        unknown = UNKNOWN_SIZE.to_bytes(4, "little")
        return Envelope(b"RF64" + unknown + b"WAVE" + sizes + before + b"data" + unknown, after, metadata.lost)
    may_outgrow_wav = spec.frames is None and frames is not None
    room = packed(b"JUNK", bytes(_DS64_BYTES), order) if may_outgrow_wav else b""
    opening = (b"RIFX" if kind == "RIFX" else b"RIFF") + (total + len(room)).to_bytes(4, order) + b"WAVE"
    return Envelope(opening + room + before + b"data" + size.to_bytes(4, order), after, metadata.lost)


def _format_chunks(spec: OutputSpec, frames: int, order: ByteOrder, *, is_extensible: bool) -> bytes:
    def fields(layout: str, *values: int) -> bytes:
        return struct.pack((">" if order == "big" else "<") + layout, *values)

    tag = _PCM if spec.unit else _FLOAT
    mask = spec.metadata.channel_mask
    layout = fields("HIIHH", spec.channels, spec.rate, spec.rate * spec.frame_bytes, spec.frame_bytes, spec.bits)
    if mask or is_extensible:
        extension = fields("HIIHH", spec.bits, mask, tag, 0, 0x10) + _GUID_TAIL
        body = fields("H", _EXTENSIBLE) + layout + fields("H", len(extension)) + extension
    elif tag == _FLOAT:
        # Every coding but PCM states the length of its extension, and has a fact chunk.
        body = fields("H", tag) + layout + fields("H", 0)
    else:
        body = fields("H", tag) + layout
    chunks = packed(b"fmt ", body, order)
    if tag == _FLOAT:
        chunks += packed(b"fact", fields("I", min(frames, UNKNOWN_SIZE)), order)
    return chunks
