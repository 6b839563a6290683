"""Rows that a stream keeps between calls, without copying those that pass straight through."""

import weakref
from dataclasses import dataclass

import numpy as np

_SPARE_ROWS = 16


@dataclass
class _Memory:
    rows: np.ndarray
    user: "weakref.ref[Tape] | None" = None


class Tape:
    """Single-precision rows, known by their number in the whole stream. Rows before the first are zeros.

    Args:
        keep: how many of the latest rows stay readable when more are added.
    """

    def __init__(self, keep: int, *shape: int) -> None:
        self._keep, self._rows = keep, np.zeros((keep, *shape), np.float32)
        self._first, self._count, self._memory = -keep, 0, _Memory(self._rows[:0])

    def take_turns_with(self, other: "Tape") -> None:
        """From now on, adding rows to either also forgets the other's older ones. Less memory then passes the cache."""
        self._memory = other._memory

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, span: slice) -> np.ndarray:
        return self._rows[span.start - self._first : span.stop - self._first]

    def grow(self, count: int) -> np.ndarray:
        """So many new rows, for the caller to fill."""
        memory = self._memory
        if memory.user and (other := memory.user()) is not None and other is not self:
            other._move_out()
        kept = self[self._count - self._keep : self._count]
        if self._keep + count > len(memory.rows):
            memory.rows = np.empty((self._keep + count + _SPARE_ROWS, *kept.shape[1:]), np.float32)
        self._rows, memory.user = memory.rows, weakref.ref(self)
        self._rows[: self._keep] = kept
        self._first, self._count = self._count - self._keep, self._count + count
        return self._rows[self._keep : self._keep + count]

    def _move_out(self) -> None:
        self._rows, self._first = self[self._count - self._keep : self._count].copy(), self._count - self._keep

    def add(self, rows: np.ndarray) -> None:
        self.grow(len(rows))[:] = rows
