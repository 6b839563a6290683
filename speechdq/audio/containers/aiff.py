"""AIFF and AIFF-C."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from speechdq.audio.chunks import Chunk, Chunks, packed
from speechdq.audio.id3 import id3_tag
from speechdq.audio.metadata import Cue, Loop, Metadata, as_bytes, as_text, chunk_title
from speechdq.audio.output import OutputSpec, Wrapping
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import File, Header, Source, coded_source

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

TEXT_CHUNKS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
_ENCODINGS = {b"raw ": "u8", b"alaw": "alaw", b"ulaw": "mulaw", b"fl32": "f32", b"fl64": "f64"}
_OUTDATED = (b"COMM", b"SSND", b"FVER", b"PEAK", b"FLLR", b"COMT")
_AIFC_VERSION = 0xA280_5140


def open_source(file: File) -> Source | None:
    head, chunks = file.read(0, 12), Chunks(file, "big")
    if head[:4] != b"FORM" or head[8:] not in (b"AIFF", b"AIFC"):
        return None
    found = {chunk.name: chunk for chunk in reversed(list(chunks.walk(12, file.size)))}
    if b"SSND" not in found or b"COMM" not in found or len(common := chunks.body(found[b"COMM"])) < 18:
        return None
    channels, _, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", common)
    rate = round(math.ldexp(mantissa, min(exponent - 16383 - 63, 0)))
    compression = common[18:22].lower() if head[8:] == b"AIFC" else b"none"
    coding: RawLayout | Codec
    if compression == b"ima4":
        from speechdq.adpcm.ima import ImaQuickTime

        coding = ImaQuickTime(channels=channels)
    elif compression in _ENCODINGS:
        coding = RawLayout(_ENCODINGS[compression], channels, True)
    elif compression in (b"none", b"twos", b"sowt") and 1 <= bits <= 32:
        coding = RawLayout(f"s{-(-bits // 8) * 8}", channels, compression != b"sowt")
    else:
        return None
    sound, stated_end = found[b"SSND"], 8 + int.from_bytes(head[4:8], "big")
    skipped = 8 + int.from_bytes(file.read(sound.offset, 4), "big")
    samples = Chunk(sound.name, sound.offset + skipped, max(0, sound.size - skipped))
    size = chunks.true_size(samples, stated_end, coding.block_bytes == channels and channels % 2 == 1)
    # Some writers count the padding into the chunk.
    stated_size = int.from_bytes(common[2:6], "big") * coding.block_bytes
    size = stated_size if size == stated_size + 1 else size
    metadata = _metadata(chunks.others(12, sound._replace(size=size + skipped), stated_end))
    header = Header(file.name, "AIFF", "", rate, channels, None, metadata)
    return coded_source(header, coding, partial(file.pieces, samples.offset, size), size)


def _metadata(found: Iterable[tuple[bytes, bytes]]) -> Metadata:
    metadata, markers, instrument = Metadata(origin="AIFF"), {}, b""
    for name, body in found:
        if name in TEXT_CHUNKS:
            metadata.add_tag(TEXT_CHUNKS[name], body)
        elif name == b"COMT":
            metadata.add_tag("comment", body[10 : 10 + int.from_bytes(body[8:10], "big")])
        elif name not in _OUTDATED:
            metadata.chunks.append((name, body))
        instrument, offset = body if name == b"INST" else instrument, 2
        while name == b"MARK" and offset + 7 <= len(body):
            number, frame, length = struct.unpack_from(">HIB", body, offset)
            markers[number] = Cue(frame, as_text(body[offset + 7 : offset + 7 + length]))
            offset += 8 + length - length % 2
    metadata.cues = list(markers.values())
    for mode, start, stop in struct.iter_unpack(">HHH", instrument[8:20] if len(instrument) >= 20 else b""):
        if mode and start in markers and stop in markers and markers[start].frame < markers[stop].frame:
            metadata.loops.append(Loop(markers[start].frame, markers[stop].frame, mode == 2))
    return metadata


def wrap(spec: OutputSpec, frames: int | None) -> Wrapping:
    frames, metadata, (fraction, exponent) = frames or 0, spec.metadata, math.frexp(spec.rate)
    common = struct.pack(">HIHHQ", spec.channels, frames, spec.bits, 16382 + exponent, int(fraction * 2**64))
    before = [(b"COMM", common)]
    if not spec.unit:
        before = [(b"FVER", struct.pack(">I", _AIFC_VERSION)), (b"COMM", common + b"fl%d\0\0" % spec.bits)]
    before += [(key, as_bytes(metadata.tags[name])) for key, name in TEXT_CHUNKS.items() if name in metadata.tags]
    after = [(name, body) for name, body in metadata.chunks if metadata.origin == "AIFF" or name.lower() == b"id3 "]
    lost = metadata.parts() - {"cue points", "loop points", *(chunk_title(name) for name, _ in after)}
    if metadata.origin != "AIFF":
        after += _marker_chunks(metadata.cues, metadata.loops[:2])
        lost |= {"more than two loops"} if len(metadata.loops) > 2 else set()
    if others := {name: value for name, value in metadata.tags.items() if name not in TEXT_CHUNKS.values()}:
        if any(name.lower() == b"id3 " for name, _ in after):
            before += [(b"ANNO", as_bytes(f"{name}: {value}")) for name, value in others.items()]
        else:
            after.append((b"ID3 ", id3_tag(others)))
    size = frames * spec.frame_bytes
    head, trailer = (b"".join(packed(*chunk, "big") for chunk in chunks) for chunks in (before, after))
    head, trailer = head + struct.pack(">4sI8x", b"SSND", size + 8), bytes(size % 2) + trailer
    form = struct.pack(">4sI4s", b"FORM", 4 + len(head) + size + len(trailer), b"AIFF" if spec.unit else b"AIFC")
    return Wrapping(form + head, trailer, lost)


def _marker_chunks(cues: list[Cue], loops: list[Loop]) -> list[tuple[bytes, bytes]]:
    """A loop runs between two markers."""
    markers = [Cue(frame, "loop") for loop in loops for frame in (loop.start, loop.stop)] + cues[:30_000]
    body = struct.pack(">H", len(markers))
    for number, marker in enumerate(markers, 1):
        label = as_bytes(marker.label)[:255]
        body += (
            struct.pack(">HIB", number, min(marker.frame, 2**32 - 1), len(label)) + label + bytes(1 - len(label) % 2)
        )
    modes = [struct.pack(">HHH", 1 + loop.alternates, 2 * place + 1, 2 * place + 2) for place, loop in enumerate(loops)]
    instrument = b"".join([bytes([60, 0, 0, 127, 1, 127, 0, 0]), *modes]).ljust(20, b"\0")
    return [(b"MARK", body), (b"INST", instrument)][: bool(markers) + bool(loops)]
