"""Limiters: FFmpeg's, which look ahead, and one for streams."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from speechdq.audio.filters import filtered
from speechdq.audio.output import OutputSpec

# Longer than any of their delays, and than the time between two reports of the loudness meter.
TAIL_SECONDS = 0.1
# So slowly that the level stays about the same from word to word.
_RECOVERY_DB_PER_SECOND = 1.0


def limited(blocks: Iterable[np.ndarray], spec: OutputSpec, filters: Sequence[str]) -> Iterator[np.ndarray]:
    """It comes out as long as it went in."""
    owed = 0

    def with_tail() -> Iterator[np.ndarray]:
        nonlocal owed
        for block in blocks:
            owed += len(block)
            yield block
        yield np.zeros((round(TAIL_SECONDS * spec.rate), spec.channels))

    for block in filtered(with_tail(), spec.rate, spec.layout, filters):
        yield block[:owed]
        owed = max(owed - len(block), 0)


class PeakHold:
    """A limiter for a stream, which cannot wait. The level drops at once to hold a peak, and comes back slowly."""

    def __init__(self, rate: int) -> None:
        self._recovery = _RECOVERY_DB_PER_SECOND * math.log(10) / 20 / rate
        # The logarithm of what the latest frame was divided by.
        self._reduction = 0.0

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        peaks = np.abs(frames).max(axis=1, initial=1.0)
        if not len(frames) or (self._reduction == 0 and peaks.max() == 1):
            return frames
        recovered = self._recovery * np.arange(1, len(frames) + 1)
        reductions = np.maximum(np.maximum.accumulate(np.log(peaks) + recovered), self._reduction) - recovered
        self._reduction = max(float(reductions[-1]), 0.0)
        return (frames * np.exp(-reductions)[:, None]).clip(-1, 1)
