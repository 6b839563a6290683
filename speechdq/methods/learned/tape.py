"""Rows that a stream keeps between calls, without copying those that pass straight through."""

import numpy as np


class Tape:
    """Single-precision rows, known by their number in the whole stream. Rows before the first are zeros.

    Args:
        keep: how many of the latest rows stay readable when more are added.
    """

    def __init__(self, keep: int, *shape: int) -> None:
        self._keep, self._rows = keep, np.zeros((keep, *shape), np.float32)
        self._first, self._count = -keep, 0

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, span: slice) -> np.ndarray:
        return self._rows[span.start - self._first : span.stop - self._first]

    def grow(self, count: int) -> np.ndarray:
        """So many new rows, for the caller to fill."""
        kept = self[self._count - self._keep : self._count]
        if self._keep + count > len(self._rows):
            self._rows = np.empty((self._keep + count, *kept.shape[1:]), np.float32)
        self._rows[: self._keep] = kept
        self._first, self._count = self._count - self._keep, self._count + count
        return self._rows[self._keep : self._keep + count]

    def add(self, rows: np.ndarray) -> None:
        self.grow(len(rows))[:] = rows
