"""The latest part of a stream of samples, known by their places in the whole stream."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

Block = TypeVar("Block", bound=Any)


class Piece(NamedTuple):
    """A run of samples, and the place of its first."""

    start: int
    samples: np.ndarray

    @property
    def stop(self) -> int:
        return self.start + len(self.samples)

    def part(self, start: int, stop: int) -> "Piece":
        """As much of these places as it holds."""
        start = min(max(start, self.start), self.stop)
        return Piece(start, self.samples[start - self.start : max(stop, start) - self.start])

    def padded(self, start: int, stop: int) -> np.ndarray:
        """Exactly these places, with zeros for those that it does not hold."""
        held = self.part(start, stop)
        samples = np.zeros(stop - start)
        if len(held.samples):
            samples[held.start - start : held.stop - start] = held.samples
        return samples


class StreamBuffer(Generic[Block]):
    """All that was appended, and not yet forgotten. Blocks are sliced along time, and copied only to be joined.

    Attributes:
        start, stop: the places, in the whole stream, of the first that it holds and of the first after the last.
    """

    def __init__(self, empty: Block, join: Callable[[list[Block]], Block]) -> None:
        self._blocks: deque[tuple[int, Block]] = deque()
        self._empty = empty
        self._join = join
        self.start = 0
        self.stop = 0

    @staticmethod
    def of_samples() -> "StreamBuffer[np.ndarray]":
        return StreamBuffer(np.zeros(0), np.concatenate)

    def __len__(self) -> int:
        return self.stop - self.start

    def append(self, block: Block) -> None:
        if len(block):
            self._blocks.append((self.stop, block))
            self.stop += len(block)

    def slices(self, start: int, stop: int) -> list[Block]:
        """As much of these places as it holds, in the blocks that it came in."""
        start = max(start, self.start)
        overlapping = takewhile(lambda entry: entry[0] < stop, self._blocks) if start < stop else ()
        return [block[max(start - at, 0) : stop - at] for at, block in overlapping if start < at + len(block)]

    def between(self, start: int, stop: int) -> Block:
        slices = self.slices(start, stop) or [self._empty]
        return slices[0] if len(slices) == 1 else self._join(slices)

    def part(self: "StreamBuffer[np.ndarray]", start: int, stop: int) -> Piece:
        return Piece(min(max(start, self.start), self.stop), self.between(start, stop))

    def take(self, count: int) -> Block:
        """Remove the first so many, and return them."""
        taken = self.between(self.start, self.start + count)
        self.forget_before(self.start + count)
        return taken

    def forget_before(self, place: int) -> None:
        self.start = min(max(place, self.start), self.stop)
        while self._blocks and self._blocks[0][0] + len(self._blocks[0][1]) <= self.start:
            self._blocks.popleft()


class Chunker:
    """Hands out the same spans of a stream, whatever blocks it comes in. Results then do not depend on the blocks."""

    def __init__(self, length: int) -> None:
        self._length = length
        self.done = 0

    def up_to(self, stop: int, *, last: bool) -> Iterator[tuple[int, int]]:
        """The start and stop of each further chunk before this place. Only the very last may be short."""
        while self.done + self._length <= stop or (last and self.done < stop):
            start = self.done
            self.done = min(start + self._length, stop)
            yield start, self.done

    def ready_in(self, buffer: StreamBuffer[Any], margin: int, *, last: bool) -> Iterator[tuple[int, int]]:
        """Each further chunk that has arrived with this margin after it. At the stream's end, none is needed."""
        return self.up_to(buffer.stop if last else buffer.stop - margin, last=last)
