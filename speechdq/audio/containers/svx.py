"""The Amiga's 8SVX and 16SV. A stereo file holds all of its left channel, and then all of its right."""

import struct
from collections.abc import Iterator

import numpy as np

from speechdq.audio.chunks import Chunks
from speechdq.audio.containers.aiff import TEXT_CHUNKS
from speechdq.audio.metadata import Loop, Metadata
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import File, Header, Source, coded_source
from speechdq.errors import AudioError


def open_source(file: File) -> Source | None:
    head, chunks = file.read(0, 12), Chunks(file, "big")
    if head[:4] != b"FORM" or head[8:] not in (b"8SVX", b"16SV"):
        return None
    found = {chunk.name: chunk for chunk in reversed(list(chunks.walk(12, file.size)))}
    if b"BODY" not in found or b"VHDR" not in found or len(voice := chunks.body(found[b"VHDR"])) < 16:
        return None
    once, repeated, _, rate, _, compression = struct.unpack_from(">IIIHBB", voice)
    if compression:
        raise AudioError(f"{file.name} is coded in Fibonacci deltas, which speechdq cannot restore: use the original")
    speakers = int.from_bytes(chunks.body(found[b"CHAN"])[:4], "big") if b"CHAN" in found else 0
    layout = RawLayout("s8" if head[8:] == b"8SVX" else "s16", max(1, (speakers & 30).bit_count()), True)
    body, stated_end = found[b"BODY"], 8 + int.from_bytes(head[4:8], "big")
    size, width = chunks.true_size(body, stated_end, False), layout.sample_bytes
    # In a file that is cut short, the channels still start where the header puts them.
    plane = layout.frames_in(max(size, body.size if layout.channels > 1 else 0)) * width
    length = plane if layout.channels > 1 else size // width * width

    def interleaved() -> Iterator[bytes]:
        for pieces in zip(*(file.pieces(body.offset + plane * i, length) for i in range(layout.channels)), strict=True):
            if pieces[0]:
                longest = len(pieces[0]) // width * width
                planes = [np.frombuffer(piece.ljust(longest, b"\0")[:longest], f"V{width}") for piece in pieces]
                yield np.column_stack(planes).tobytes()

    metadata = Metadata(loops=[Loop(once, once + repeated)] if 0 < repeated <= 2**31 - once else [])
    for name, text in chunks.others(12, body, stated_end):
        if name in TEXT_CHUNKS:
            metadata.add_tag(TEXT_CHUNKS[name], text)
    header = Header(file.name, "SVX", "", rate, layout.channels, None, metadata)
    return coded_source(header, layout, interleaved, min(length, size) * layout.channels)
