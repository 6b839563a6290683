"""The Amiga's 8SVX and 16SV. A stereo file holds all of its left channel, and then all of its right."""

import struct
from collections.abc import Iterator
from functools import partial

import numpy as np

from speechdq.audio.chunks import Chunks
from speechdq.audio.coded import coded_source
from speechdq.audio.containers.aiff_metadata import TEXT_CHUNKS
from speechdq.audio.file import File
from speechdq.audio.lengths import true_extent
from speechdq.audio.metadata import Loop, Metadata
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import Header, Source

_FIRST_CHUNK = 12
# The frames that are played once, those that are then repeated, the rate, and the compression.
_VOICE = struct.Struct(">II4xHxB")
# One bit for each of up to four loudspeakers.
_SPEAKER_BITS = 0b11110


def open_source(file: File) -> Source | None:
    head = file.read(0, _FIRST_CHUNK)
    if head[:4] != b"FORM" or head[8:] not in (b"8SVX", b"16SV"):
        return None
    chunks = Chunks(file, "big")
    found = chunks.first_by_name(_FIRST_CHUNK)
    voice = chunks.body(found.get(b"VHDR"))
    if b"BODY" not in found or len(voice) < _VOICE.size:
        return None
    once, repeated, rate, compression = _VOICE.unpack_from(voice)
    if compression:
        # Fibonacci deltas, which FFmpeg decodes.
        return None
    speakers = int.from_bytes(chunks.body(found.get(b"CHAN"))[:4], "big")
    channels = max(1, (speakers & _SPEAKER_BITS).bit_count())
    layout = RawLayout("s8" if head[8:] == b"8SVX" else "s16", channels, big_endian=True)

    body = found[b"BODY"]
    stated_end = 8 + int.from_bytes(head[4:8], "big")
    size, appendix = true_extent(chunks, body, stated_end)
    # In a file that is cut short, the channels still start where the header puts them.
    full_size = max(size, body.size) if channels > 1 else size
    channel_bytes = layout.frames_in(full_size) * layout.sample_bytes

    metadata = Metadata(appendix=appendix)
    if 0 < repeated <= 2**31 - once:
        metadata.loops.append(Loop(once, once + repeated))
    for chunk in chunks.others(_FIRST_CHUNK, body, stated_end):
        if chunk.name in TEXT_CHUNKS:
            metadata.add_tag(TEXT_CHUNKS[chunk.name], chunk.body)
    header = Header(name=file.name, container="SVX", rate=rate, channels=channels, metadata=metadata)
    data = partial(_interleaved, file, body.offset, channel_bytes, layout)
    return coded_source(header, layout, data, min(channel_bytes, size) * channels)


def _interleaved(file: File, offset: int, channel_bytes: int, layout: RawLayout) -> Iterator[bytes]:
    """The frames, for as long as the first channel lasts. A later channel that is cut short is filled with silence."""
    width = layout.sample_bytes
    channels = [file.pieces(offset + channel * channel_bytes, channel_bytes) for channel in range(layout.channels)]
    for pieces in zip(*channels, strict=True):
        if not pieces[0]:
            continue
        size = len(pieces[0]) - len(pieces[0]) % width
        columns = [np.frombuffer(piece.ljust(size, b"\0")[:size], f"V{width}") for piece in pieces]
        yield np.column_stack(columns).tobytes()
