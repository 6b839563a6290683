"""Cutting a stream into other blocks than it came in. A block is an array, whose first axis is time."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from speechdq._support.buffers import StreamBuffer

Block = TypeVar("Block")

# Enough to keep a core busy for a good part of a second, at 2 MB an array.
_SAMPLES_PER_BLOCK = 2**18
BLOCK_ALIGNMENT = 512
"""Every block but the last is a multiple of this long, so that what is measured in short runs does not depend on it."""


def block_length(channels: int) -> int:
    """How many frames to read at a time."""
    frames = _SAMPLES_PER_BLOCK // channels
    return frames - frames % BLOCK_ALIGNMENT


def in_lengths(blocks: Iterable[np.ndarray], length: int) -> Iterator[np.ndarray]:
    """Blocks of exactly this length, and then the rest."""
    queue = StreamBuffer.of_samples()
    for block in blocks:
        queue.append(block)
        while len(queue) >= length:
            yield queue.take(length)
    if len(queue):
        yield queue.take(len(queue))


def in_sizes(pieces: Iterable[bytes], size: int) -> Iterator[bytes]:
    """Pieces of exactly this many bytes, and then the rest."""
    for block in in_lengths(map(_as_rows, pieces), size):
        yield block.tobytes()


def _as_rows(piece: bytes) -> np.ndarray:
    return np.frombuffer(piece, np.uint8)


def with_last_marked(blocks: Iterable[Block]) -> Iterator[tuple[Block, bool]]:
    """Each block, and whether it is the last. That is known only once the next has been read."""
    waiting: list[Block] = []
    for block in blocks:
        if waiting:
            yield waiting.pop(), False
        waiting.append(block)
    if waiting:
        yield waiting.pop(), True
