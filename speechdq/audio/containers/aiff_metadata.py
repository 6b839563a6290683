"""The chunks of an AIFF file that are not its samples: tags, markers, loops, and all others."""

import struct
from collections.abc import Iterable

from speechdq.audio.chunks import packed
from speechdq.audio.id3 import id3_tag
from speechdq.audio.metadata import Cue, Loop, Metadata, StoredChunk
from speechdq.audio.output import Envelope
from speechdq.audio.text import as_bytes, as_text, unreadable_letters

TEXT_CHUNKS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
# These describe the old samples, or nothing.
_OUTDATED = (b"COMM", b"SSND", b"FVER", b"PEAK", b"FLLR")
# A marker's number, its frame, and the length of the label that follows.
_MARKER = struct.Struct(">HIB")
# A marker's number is a positive 16-bit integer, and loops need some.
_MOST_CUES = 30_000
# A loop's mode, and the numbers of the markers at its ends.
_LOOP = struct.Struct(">HHH")
_NO_LOOP, _FORWARD, _ALTERNATING = range(3)
_MOST_LOOPS = 2
# Middle C, in tune, for all notes and velocities, with no gain. The two loops follow.
_INSTRUMENT_SETTINGS = bytes([60, 0, 0, 127, 1, 127, 0, 0])
_INSTRUMENT_BYTES = len(_INSTRUMENT_SETTINGS) + _MOST_LOOPS * _LOOP.size


def read(found: Iterable[StoredChunk]) -> Metadata:
    metadata = Metadata(origin="AIFF")
    markers: dict[int, Cue] = {}
    instrument = b""
    for chunk in found:
        if chunk.name in TEXT_CHUNKS:
            metadata.add_tag(TEXT_CHUNKS[chunk.name], chunk.body)
        elif chunk.name == b"COMT":
            length = int.from_bytes(chunk.body[8:10], "big")
            metadata.add_tag("comment", chunk.body[10 : 10 + length])
        elif chunk.name not in _OUTDATED:
            metadata.chunks.append(chunk)
        if chunk.name == b"MARK":
            markers |= _markers_in(chunk.body)
        if chunk.name == b"INST":
            instrument = chunk.body
    metadata.cues = list(markers.values())
    metadata.loops = _loops_in(instrument, markers)
    return metadata


def _markers_in(body: bytes) -> dict[int, Cue]:
    markers = {}
    offset = 2
    while offset + _MARKER.size <= len(body):
        number, frame, length = _MARKER.unpack_from(body, offset)
        label_end = offset + _MARKER.size + length
        markers[number] = Cue(frame, as_text(body[offset + _MARKER.size : label_end]))
        offset = label_end + label_end % 2
    return markers


def _loops_in(instrument: bytes, markers: dict[int, Cue]) -> list[Loop]:
    if len(instrument) < _INSTRUMENT_BYTES:
        return []
    loops = []
    for mode, first, second in _LOOP.iter_unpack(instrument[len(_INSTRUMENT_SETTINGS) : _INSTRUMENT_BYTES]):
        if mode == _NO_LOOP or first not in markers or second not in markers:
            continue
        if markers[first].frame < markers[second].frame:
            loops.append(Loop(markers[first].frame, markers[second].frame, alternates=mode == _ALTERNATING))
    return loops


def written(metadata: Metadata) -> Envelope:
    """The chunks before the samples and after them."""
    tags = metadata.tags
    before = [StoredChunk(key, as_bytes(tags[name])) for key, name in TEXT_CHUNKS.items() if name in tags]
    after = metadata.chunks_for("AIFF")
    lost = metadata.parts() - {"cue points", "loop points"} - {chunk.title for chunk in after}
    if metadata.origin != "AIFF":
        after += _marker_chunks(metadata.cues, metadata.loops[:_MOST_LOOPS])
        if len(metadata.loops) > _MOST_LOOPS:
            lost.add("more than two loops")

    other_tags = {name: value for name, value in tags.items() if name not in TEXT_CHUNKS.values()}
    if any(chunk.is_id3 for chunk in after):
        held = metadata.id3_texts()
        unheld = {name: value for name, value in other_tags.items() if name not in held}
        before += [StoredChunk(b"ANNO", as_bytes(f"{name}: {value}")) for name, value in unheld.items()]
    elif other_tags:
        after.append(StoredChunk(b"ID3 ", id3_tag(other_tags)))
        lost |= unreadable_letters(other_tags)
    return Envelope(_joined(before), _joined(after), lost)


def _marker_chunks(cues: list[Cue], loops: list[Loop]) -> list[StoredChunk]:
    """A loop runs between two markers."""
    markers = [Cue(frame, "loop") for loop in loops for frame in (loop.start, loop.stop)] + cues[:_MOST_CUES]
    if not markers:
        return []
    body = struct.pack(">H", len(markers))
    for number, marker in enumerate(markers, 1):
        label = as_bytes(marker.label)[:255]
        entry = _MARKER.pack(number, min(marker.frame, 2**32 - 1), len(label)) + label
        body += entry + bytes(len(entry) % 2)
    chunks = [StoredChunk(b"MARK", body)]
    if loops:
        instrument = _INSTRUMENT_SETTINGS
        for place, loop in enumerate(loops):
            instrument += _LOOP.pack(_ALTERNATING if loop.alternates else _FORWARD, 2 * place + 1, 2 * place + 2)
        chunks.append(StoredChunk(b"INST", instrument.ljust(_INSTRUMENT_BYTES, b"\0")))
    return chunks


def _joined(chunks: list[StoredChunk]) -> bytes:
    return b"".join(packed(chunk.name, chunk.body, "big") for chunk in chunks)
