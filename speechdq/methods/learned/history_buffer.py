"""Rows that a stream keeps between calls, without copying those that pass straight through."""

import weakref
from dataclasses import dataclass

import numpy as np

# Batches differ in length, and that should not cost a new array. Rows that are never written take no memory.
_GROWTH_FACTOR = 2


@dataclass
class _Memory:
    """An array that history buffers may share, and the history buffer whose rows are in it now."""

    rows: np.ndarray
    user: "weakref.ref[HistoryBuffer] | None" = None


class HistoryBuffer:
    """Single-precision rows, known by their number in the whole stream. Rows before the first are zeros.

    Args:
        keep: how many of the latest rows stay readable when more are added.
    """

    def __init__(self, keep: int, *shape: int) -> None:
        self._keep = keep
        self._count = 0
        self._rows = np.zeros((keep, *shape), np.float32)
        # The number, in the stream, of the first of those rows.
        self._first = -keep
        self._memory = _Memory(self._rows[:0])

    def take_turns_with(self, other: "HistoryBuffer") -> None:
        """From now on, adding rows to either also forgets the other's older ones. Less memory then passes the cache."""
        self._memory = other._memory

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, span: slice) -> np.ndarray:
        return self._rows[span.start - self._first : span.stop - self._first]

    def latest(self, count: int) -> np.ndarray:
        return self[self._count - count : self._count]

    def grow(self, count: int) -> np.ndarray:
        """So many new rows, for the caller to fill."""
        memory = self._memory
        user = memory.user() if memory.user else None
        if user is not None and user is not self:
            user._move_out()
        kept = self._kept_rows()
        if self._keep + count > len(memory.rows):
            memory.rows = np.empty((self._keep + _GROWTH_FACTOR * count, *kept.shape[1:]), np.float32)
        memory.user = weakref.ref(self)
        self._rows = memory.rows
        self._rows[: self._keep] = kept
        self._first = self._count - self._keep
        self._count += count
        return self._rows[self._keep : self._keep + count]

    def _kept_rows(self) -> np.ndarray:
        return self.latest(self._keep)

    def _move_out(self) -> None:
        """Leave the shared memory to another history buffer."""
        self._rows = self._kept_rows().copy()
        self._first = self._count - self._keep

    def add(self, rows: np.ndarray) -> None:
        self.grow(len(rows))[:] = rows
