"""The chunks of a WAV file that are not its samples: tags, cue points, loops, and all others."""

import struct
from collections.abc import Iterable

from speechdq.audio.chunks import ByteOrder, packed, records, sub_chunks
from speechdq.audio.id3 import id3_tag
from speechdq.audio.metadata import Cue, Loop, Metadata, StoredChunk
from speechdq.audio.output import Envelope
from speechdq.audio.text import as_bytes, as_text, unreadable_letters

_INFO = {
    b"INAM": "title", b"IART": "artist", b"ICMT": "comment", b"ICOP": "copyright", b"ICRD": "date",
    b"IGNR": "genre", b"IPRD": "album", b"IPRT": "track", b"ISFT": "software", b"ITCH": "encoded_by",
    b"ILNG": "language",
}  # fmt: skip
# These describe the old samples, or nothing.
_OUTDATED = {b"fmt ", b"fact", b"data", b"ds64", b"peak", b"levl", b"md5 ", b"junk", b"pad ", b"fllr"}
# Chunks can go back as they are only into a file of their own byte order.
_KINDS = {"little": "WAV", "big": "RIFX"}
_MIDDLE_C = 60
_ALTERNATING_LOOP = 1


def read(found: Iterable[StoredChunk], order: ByteOrder) -> Metadata:
    metadata = Metadata(origin=_KINDS[order])
    cue_frames: dict[int, int] = {}
    cue_labels: dict[int, str] = {}
    for stored_name, body in found:
        # Wave64 has it in lower case.
        name = b"LIST" if stored_name == b"list" else stored_name
        if name == b"LIST" and body[:4] == b"INFO":
            for key, value in sub_chunks(body, order):
                metadata.add_tag(_INFO.get(key, key.decode("latin-1")), value)
            continue
        if name == b"LIST" and body[:4] == b"adtl":
            cue_labels |= _labels_in(body, order)
        elif name == b"cue ":
            cue_frames |= _frames_in(body, order)
        elif name == b"smpl":
            metadata.loops += _loops_in(body, order)
        if name.lower() not in _OUTDATED:
            metadata.chunks.append(StoredChunk(name, body))
    metadata.cues = [Cue(frame, cue_labels.get(number, "")) for number, frame in cue_frames.items()]
    return metadata


def _labels_in(body: bytes, order: ByteOrder) -> dict[int, str]:
    labels = [chunk.body for chunk in sub_chunks(body, order) if chunk.name == b"labl"]
    return {int.from_bytes(label[:4], order): as_text(label[4:]) for label in labels}


def _frames_in(body: bytes, order: ByteOrder) -> dict[int, int]:
    layout = ">I16xI" if order == "big" else "<I16xI"
    points = records(layout, body[4:], count=int.from_bytes(body[:4], order))
    return {number: frame for number, frame in points}  # noqa: C416


def _loops_in(body: bytes, order: ByteOrder) -> list[Loop]:
    layout = ">4xIII8x" if order == "big" else "<4xIII8x"
    loops = records(layout, body[36:], count=int.from_bytes(body[28:32], order))
    return [Loop(start, last + 1, alternates=kind == _ALTERNATING_LOOP) for kind, start, last in loops]


def written(metadata: Metadata, rate: int, order: ByteOrder) -> Envelope:
    """The chunks before the samples and after them. Most go after, where old readers expect them."""
    kind = _KINDS[order]
    chunks = metadata.chunks_for(kind)
    lost = metadata.parts() - {"cue points", "loop points", "the channel mask"} - {chunk.title for chunk in chunks}
    if metadata.origin != kind:
        chunks += _cue_chunks(metadata.cues) + _loop_chunks(metadata.loops, rate)

    keys = {name: key for key, name in _INFO.items()}
    keys |= {name: name.upper().encode() for name in metadata.tags if _is_info_key(name, metadata.origin)}
    info = [StoredChunk(keys[name], as_bytes(value) + b"\0") for name, value in metadata.tags.items() if name in keys]
    if info:
        chunks.append(StoredChunk(b"LIST", b"INFO" + _joined(info, order)))
    other_tags = {name: value for name, value in metadata.tags.items() if name not in keys}
    if any(chunk.is_id3 for chunk in chunks):
        lost |= {f"the {name} tag" for name in other_tags.keys() - metadata.id3_texts()}
    elif other_tags:
        chunks.append(StoredChunk(b"id3 ", id3_tag(other_tags)))
        lost |= unreadable_letters(other_tags)

    before = [chunk for chunk in chunks if chunk.name == b"bext"]
    after = [chunk for chunk in chunks if chunk.name != b"bext"]
    return Envelope(_joined(before, order), _joined(after, order), lost)


def _is_info_key(name: str, origin: str) -> bool:
    """Whether a tag came from an INFO field that we have no name for."""
    return origin in ("WAV", "RIFX") and len(name) == 4 and name.isascii() and name not in _INFO.values()


def _cue_chunks(cues: list[Cue]) -> list[StoredChunk]:
    if not cues:
        return []
    points = struct.pack("<I", len(cues))
    labels = []
    for number, cue in enumerate(cues, 1):
        points += struct.pack("<II4s8xI", number, cue.frame, b"data", cue.frame)
        if cue.label:
            labels.append(StoredChunk(b"labl", struct.pack("<I", number) + as_bytes(cue.label) + b"\0"))
    chunks = [StoredChunk(b"cue ", points)]
    if labels:
        chunks.append(StoredChunk(b"LIST", b"adtl" + _joined(labels, "little")))
    return chunks


def _loop_chunks(loops: list[Loop], rate: int) -> list[StoredChunk]:
    if not loops:
        return []
    period_ns = round(1e9 / rate)
    body = struct.pack("<8xII12xI4x", period_ns, _MIDDLE_C, len(loops))
    for loop in loops:
        body += struct.pack("<4xIII8x", _ALTERNATING_LOOP if loop.alternates else 0, loop.start, loop.stop - 1)
    return [StoredChunk(b"smpl", body)]


def _joined(chunks: list[StoredChunk], order: ByteOrder) -> bytes:
    return b"".join(packed(chunk.name, chunk.body, order) for chunk in chunks)
