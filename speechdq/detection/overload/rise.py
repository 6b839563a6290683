"""A second opinion on the marker's tops: whether they rise when they are filled in from the samples around them.

A limiter leaves each peak its shape, so that peak is filled in just as it is. One that was cut off comes out higher.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from speechdq.detection.overload.marker import at_own_rate, own_rate_ratio
from speechdq.detection.overload.tops import SURE, Marked

# 32 ms, over which speech is about steady.
_FRAME = 512
# The most clearly marked ones.
_MOST_FRAMES = 16
# One or two may rise by chance, so those that are missing count as level.
_FEWEST_FRAMES = 8
# One bin alone is too rough a guess of its power.
_SMOOTHING = (0.5, 1, 1, 1, 0.5)
# Of a frame's mean power. It keeps an empty band from pinning the tops.
_POWER_FLOOR = 1e-3
# Where most of a frame is marked, too little is left to fill it in from. So the better frames count.
_QUANTILE = 0.7


class _Frame(NamedTuple):
    samples: np.ndarray
    chances: np.ndarray

    @property
    def middle_chances(self) -> np.ndarray:
        """Those that the window lets through."""
        return self.chances[_FRAME // 4 : -_FRAME // 4]

    @property
    def marking(self) -> float:
        return float(self.middle_chances @ self.middle_chances)


def rise_of_tops(stretches: Iterable[Marked]) -> float:
    """As a share of their height; or 0 if there are none."""
    frames = [frame for stretch in stretches for frame in _frames_with_tops(stretch)]
    clearest = sorted(frames, key=lambda frame: frame.marking)[-_MOST_FRAMES:]
    missing = [0.0] * (_FEWEST_FRAMES - len(clearest))
    return float(np.quantile([*map(_rise, clearest), *missing], _QUANTILE))


def _frames_with_tops(stretch: Marked) -> Iterator[_Frame]:
    samples = at_own_rate(stretch.samples, stretch.rate)
    places = np.arange(len(samples)) * own_rate_ratio(stretch.rate)
    chances = np.interp(places, np.arange(len(stretch.chances)), stretch.chances, right=0)
    for start in range(0, len(samples) - _FRAME + 1, _FRAME // 2):
        frame = _Frame(samples[start : start + _FRAME], chances[start : start + _FRAME])
        if frame.middle_chances.max() > SURE:
            yield frame


def _rise(frame: _Frame) -> float:
    """The tops get their likeliest values under a Gaussian that has the frame's own spectrum."""
    windowed = frame.samples * np.hanning(_FRAME + 2)[1:-1]
    spectrum = fft.rfft(windowed)
    powers = np.convolve(np.abs(spectrum) ** 2, _SMOOTHING, "same")
    powers += _POWER_FLOOR * powers.mean()
    tops = np.flatnonzero(frame.chances > SURE)
    precision = fft.irfft(1 / powers)[tops[:, None] - tops]
    change = -np.linalg.solve(precision, fft.irfft(spectrum / powers)[tops])
    return float(change @ windowed[tops] / (windowed[tops] @ windowed[tops]))
