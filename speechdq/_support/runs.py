"""Runs of equal values in a signal."""

from typing import NamedTuple

import numpy as np


class Runs(NamedTuple):
    """The first place of each, and the first after it."""

    starts: np.ndarray
    stops: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Runs":
        """Those that are not zero, or not false."""
        edges = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
        is_counted = values[edges[:-1]] != 0 if len(values) else np.zeros(1, bool)
        return cls(edges[:-1][is_counted], edges[1:][is_counted])

    @property
    def lengths(self) -> np.ndarray:
        return self.stops - self.starts

    @property
    def places(self) -> np.ndarray:
        """All that lie in them, run by run."""
        lengths = self.lengths
        return np.repeat(self.stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())

    def means(self, values: np.ndarray) -> np.ndarray:
        """Of each run, from values along the last axis that belong to ``places``."""
        lengths = self.lengths
        return np.add.reduceat(values, lengths.cumsum() - lengths, axis=-1) / lengths

    def widened(self, before: int, after: int, length: int) -> "Runs":
        """Within a signal of this length. Those that then meet become one."""
        starts = np.maximum(self.starts - before, 0)
        stops = np.minimum(self.stops + after, length)
        is_apart = starts[1:] > stops[:-1]
        if not len(starts):
            return self
        return Runs(starts[np.r_[True, is_apart]], stops[np.r_[is_apart, True]])
