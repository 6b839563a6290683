"""Creative's VOC as an output, with 16-bit samples. Markers and loops are blocks between those of sound."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np

from speechdq._support.files import atomic_write
from speechdq.audio.containers.voc import ENDLESS, MAGIC, Block
from speechdq.audio.metadata import Metadata
from speechdq.audio.output import OutputSpec, SayLost, Sink
from speechdq.audio.text import as_bytes

# The offset of the first block; version 1.20, which brought 16 bits; and a check of that version.
_HEADER = MAGIC + struct.pack("<HHH", 26, 0x0114, 0x111F)
_SIGNED_16_BITS = 4
# A block's size has 24 bits, of which its fields take 12 bytes.
_MOST_BLOCK_BYTES = 2**24 - 16


@contextmanager
def sink(path: Path, spec: OutputSpec, say_lost: SayLost) -> Iterator[Sink]:
    """Some games read only the first block, so a block of sound runs on for as long as it can."""
    assert spec.frames is not None
    say_lost(spec.metadata.parts() - {"cue points", "loop points"})
    before_frame = _marks(spec.metadata, spec.frames)
    starts = sorted({*before_frame, *range(0, spec.frames, _MOST_BLOCK_BYTES // spec.frame_bytes), spec.frames})
    fields = struct.pack("<IBBH4x", spec.rate, spec.bits, spec.channels, _SIGNED_16_BITS)
    for start, stop in pairwise(starts):
        before_frame[start] += _head(Block.NEW_SOUND, len(fields) + (stop - start) * spec.frame_bytes) + fields
    position = 0

    def write(block: np.ndarray) -> None:
        nonlocal position
        cuts = [start - position for start in starts if position < start < position + len(block)]
        for part in np.split(block, cuts):
            stream.write(before_frame.pop(position, b"") + spec.encoded(part, big_endian=False))
            position += len(part)

    with atomic_write(path) as stream:
        stream.write(_HEADER)
        yield write
        texts = [_block(Block.TEXT, as_bytes(text) + b"\0") for text in spec.metadata.tags.values()]
        stream.writelines([before_frame.pop(position, b""), *texts, bytes([Block.END]), spec.appendix])


def _marks(metadata: Metadata, frames: int) -> dict[int, bytes]:
    """The blocks that come before a frame."""
    marks: dict[int, bytes] = defaultdict(bytes)
    for loop in metadata.loops:
        marks[min(loop.stop, frames)] += _block(Block.REPEAT_END, b"")
    for cue in metadata.cues:
        marks[min(cue.frame, frames)] += _block(Block.MARKER, int(cue.label).to_bytes(2, "little"))
    for loop in metadata.loops:
        marks[min(loop.start, frames)] += _block(Block.REPEAT, ENDLESS.to_bytes(2, "little"))
    return marks


def _block(kind: Block, body: bytes) -> bytes:
    return _head(kind, len(body)) + body


def _head(kind: Block, size: int) -> bytes:
    return bytes([kind]) + size.to_bytes(3, "little")
