"""Cutting a stream into other blocks than it came in. A block is an array, whose first axis is time."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

Block = TypeVar("Block")

# Enough to keep a core busy for a good part of a second, at 2 MB an array.
_SAMPLES_PER_BLOCK = 2**18
BLOCK_ALIGNMENT = 512
"""Every block but the last is a multiple of this long, so that what is measured in short runs does not depend on it."""


def block_length(channels: int) -> int:
    """How many frames to read at a time."""
    frames = _SAMPLES_PER_BLOCK // channels
    return frames - frames % BLOCK_ALIGNMENT


class RowQueue:
    """First in, first out. Rows go in and come out in blocks of any length, and are copied only to be joined."""

    def __init__(self) -> None:
        self._blocks: deque[np.ndarray] = deque()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def put(self, block: np.ndarray) -> None:
        self._blocks.append(block)
        self._length += len(block)

    def take(self, count: int) -> np.ndarray:
        """Remove the first ``count`` rows, and return them. The queue must hold that many."""
        parts = []
        missing = count
        while missing > len(self._blocks[0]):
            parts.append(self._blocks.popleft())
            missing -= len(parts[-1])
        # The last block stays even when it is used up, so that an empty result has the right shape.
        last = self._blocks[0]
        parts.append(last[:missing])
        self._blocks[0] = last[missing:]
        self._length -= count
        filled = [part for part in parts if len(part)]
        if len(filled) == 1:
            return filled[0]
        return np.concatenate(parts)


def in_lengths(blocks: Iterable[np.ndarray], length: int) -> Iterator[np.ndarray]:
    """Blocks of exactly this length, and then the rest."""
    queue = RowQueue()
    for block in blocks:
        queue.put(block)
        while len(queue) >= length:
            yield queue.take(length)
    if len(queue):
        yield queue.take(len(queue))


def in_sizes(pieces: Iterable[bytes], size: int) -> Iterator[bytes]:
    """Pieces of exactly this many bytes, and then the rest."""
    for block in in_lengths(map(_as_rows, pieces), size):
        yield block.tobytes()


def in_multiples(pieces: Iterable[bytes], multiple: int) -> Iterator[bytes]:
    """All that has arrived, as soon as it has, in multiples of this many bytes. An incomplete rest is dropped."""
    queue = RowQueue()
    for piece in pieces:
        queue.put(_as_rows(piece))
        if whole := len(queue) - len(queue) % multiple:
            yield queue.take(whole).tobytes()


def with_margins(blocks: Iterable[np.ndarray], margin: int) -> Iterator[np.ndarray]:
    """The same rows, in blocks with this many of their neighbours at both ends, or zeros if there are none."""
    waiting = None
    for block in blocks:
        if waiting is None:
            waiting = np.zeros((margin, *block.shape[1:]))
        waiting = np.concatenate([waiting, block])
        if len(waiting) > 2 * margin:
            yield waiting
            waiting = waiting[len(waiting) - 2 * margin :]
    if waiting is not None and len(waiting) > margin:
        yield np.concatenate([waiting, np.zeros((margin, *waiting.shape[1:]))])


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
