"""The latest part of a stream of samples, known by their places in the whole stream."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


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


class Backlog:
    """All that was appended, and not yet forgotten. It may be long, so only the parts that are asked for are joined."""

    def __init__(self) -> None:
        self._pieces: deque[Piece] = deque()
        self.start = 0
        self.stop = 0

    def append(self, samples: np.ndarray) -> None:
        self._pieces.append(Piece(self.stop, samples))
        self.stop += len(samples)

    def part(self, start: int, stop: int) -> Piece:
        """As much of these places as it holds."""
        start = min(max(start, self.start), self.stop)
        overlapping = [piece for piece in self._pieces if start < piece.stop and piece.start < stop]
        if len(overlapping) == 1:
            return overlapping[0].part(start, stop)
        parts = [piece.part(start, stop).samples for piece in overlapping]
        return Piece(start, np.concatenate([np.zeros(0), *parts]))

    def forget_before(self, place: int) -> None:
        self.start = min(max(place, self.start), self.stop)
        while self._pieces and self._pieces[0].stop <= self.start:
            self._pieces.popleft()


class Chunks:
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

    def ready_in(self, backlog: Backlog, margin: int, *, last: bool) -> Iterator[tuple[int, int]]:
        """Each further chunk that has arrived with this margin after it. At the stream's end, none is needed."""
        return self.up_to(backlog.stop if last else backlog.stop - margin, last=last)
