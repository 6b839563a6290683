"""Moving what points at a sample, such as a loop, to where that sample is at another rate."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from speechdq.audio.chunks import ByteOrder
from speechdq.audio.metadata import Metadata, StoredChunk

_BYTE_ORDERS: dict[str, ByteOrder] = {"WAV": "little", "RIFX": "big", "AIFF": "big"}
_CUE_BYTES = 24
_SAMPLER_BYTES = 36
_SAMPLER_PERIOD = 8
_LOOP_BYTES = 24
_BROADCAST_TIME = 338


def at_rate(metadata: Metadata, rate: int, new_rate: int) -> Metadata:
    if new_rate == rate:
        return metadata

    def moved(frame: int) -> int:
        return round(frame * new_rate / rate)

    # Games that play Ogg files keep their loops in tags.
    loop_tags = [name for name in ("loopstart", "loopend", "looplength") if metadata.tags.get(name, "").isdecimal()]
    order = _BYTE_ORDERS.get(metadata.origin)
    return replace(
        metadata,
        tags=metadata.tags | {name: str(moved(int(metadata.tags[name]))) for name in loop_tags},
        cues=[replace(cue, frame=moved(cue.frame)) for cue in metadata.cues],
        loops=[replace(loop, start=moved(loop.start), stop=moved(loop.stop)) for loop in metadata.loops],
        chunks=[_moved_chunk(chunk, moved, new_rate, order) if order else chunk for chunk in metadata.chunks],
    )


def _moved_chunk(chunk: StoredChunk, moved: Callable[[int], int], new_rate: int, order: ByteOrder) -> StoredChunk:
    """Only the positions change, so that all else in it survives."""
    body = bytearray(chunk.body)

    def change(offset: int, how: Callable[[int], int] = moved, size: int = 4) -> None:
        if offset + size <= len(body):
            value = how(int.from_bytes(body[offset : offset + size], order))
            body[offset : offset + size] = min(max(value, 0), 256**size - 1).to_bytes(size, order)

    if chunk.name == b"cue ":
        for cue in range(4, len(body), _CUE_BYTES):
            change(cue + 4)
            change(cue + 20)
    elif chunk.name == b"smpl":
        change(_SAMPLER_PERIOD, lambda _: round(1e9 / new_rate))
        loop_count = int.from_bytes(body[28:32], order)
        for loop in range(_SAMPLER_BYTES, len(body), _LOOP_BYTES)[:loop_count]:
            change(loop + 8)
            change(loop + 12, lambda last: moved(last + 1) - 1)
    elif chunk.name == b"bext":
        change(_BROADCAST_TIME, size=8)
    elif chunk.name == b"LIST" and body.startswith(b"adtl"):
        for offset in _region_lengths(chunk.body, order):
            change(offset)
    elif chunk.name == b"MARK":
        for offset in _marker_frames(chunk.body):
            change(offset)
    return StoredChunk(chunk.name, bytes(body))


def _region_lengths(body: bytes, order: ByteOrder) -> Iterator[int]:
    offset = 4
    while offset + 8 <= len(body):
        if body[offset : offset + 4] == b"ltxt":
            yield offset + 12
        size = int.from_bytes(body[offset + 4 : offset + 8], order)
        offset += 8 + size + size % 2


def _marker_frames(body: bytes) -> Iterator[int]:
    """An AIFF marker has a number, a frame, and a label that starts with its length."""
    offset = 2
    while offset + 7 <= len(body):
        yield offset + 2
        offset += 7 + body[offset + 6]
        offset += offset % 2
