"""What grid detection needs to know about a channel, gathered block by block in bounded memory."""

from collections.abc import Iterable

import numpy as np

EXCERPT_LENGTH = 512
# Sixteen bits, with room to spare: a channel with more values lies on no grid that we restore.
_MOST_VALUES = 70_000
_MOST_EXCERPTS = 4096


class Survey:
    """One channel's distinct values, and excerpts that show its noise.

    Attributes:
        values, counts: ascending; both are empty once there are too many values for a grid.
    """

    def __init__(self, most_excerpts: int = _MOST_EXCERPTS) -> None:
        self.values: np.ndarray = np.zeros(0)
        self.counts: np.ndarray = np.zeros(0)
        self.samples, self.peak = 0, 0.0
        self._excerpts, self._room = [np.zeros((0, EXCERPT_LENGTH), np.float32)], most_excerpts

    @property
    def excerpts(self) -> np.ndarray:
        """The first stretches that are not constant, one to a row."""
        return np.concatenate(self._excerpts)

    def add(self, block: np.ndarray) -> None:
        """All blocks but the last must be multiples of EXCERPT_LENGTH long."""
        if len(self.values) or not self.samples:
            values, counts = np.unique(block, return_counts=True)
            self.values, place = np.unique(np.concatenate([self.values, values]), return_inverse=True)
            self.counts = np.bincount(place, np.concatenate([self.counts, counts]))
            if len(self.values) > _MOST_VALUES:
                self.values, self.counts = np.zeros(0), np.zeros(0)
        self.samples += len(block)
        self.peak = max(self.peak, block.max(initial=0), -block.min(initial=0))
        if self._room:
            rows = block[: len(block) // EXCERPT_LENGTH * EXCERPT_LENGTH].reshape(-1, EXCERPT_LENGTH)
            self._excerpts.append(rows[np.ptp(rows, axis=1) > 0][: self._room].astype(np.float32))
            self._room -= len(self._excerpts[-1])


def survey_channels(blocks: Iterable[np.ndarray], channels: int) -> list[Survey]:
    """A survey of each channel, from blocks shaped (samples, channels)."""
    surveys = [Survey(2 * _MOST_EXCERPTS // max(channels, 2)) for _ in range(channels)]
    for block in blocks:
        for survey, samples in zip(surveys, block.T, strict=True):
            survey.add(samples)
    return surveys
