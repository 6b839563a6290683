"""Synthetic windows, such as a beep between words, come out as they went in, whatever a method makes of them."""

import numpy as np

from speechdq._support.buffers import StreamBuffer
from speechdq.decoding.stage import Stage
from speechdq.detection.classifier.rounding import Rounding, window_length


class Bypass(Stage):
    def __init__(self, rounding: Rounding) -> None:
        self._rounding = rounding
        self._window = window_length(rounding.rate)
        self._was_rounded = rounding.is_mostly_rounded
        self._levels = StreamBuffer.of_samples()
        self._restored = StreamBuffer.of_samples()

    def undo(self, samples: np.ndarray, *, last: bool) -> np.ndarray:
        self._levels.append(samples)
        return samples

    def redo(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        self._restored.append(restored)
        held_back = 0 if last else len(self._restored) % self._window
        count = len(self._restored) - held_back
        if not count:
            return np.zeros(0)
        levels = self._levels.take(count)
        is_rounded = self._rounding.is_rounded(levels, was_rounded=self._was_rounded)
        self._was_rounded = bool(is_rounded[-1])
        return np.where(is_rounded, self._restored.take(count), levels)
