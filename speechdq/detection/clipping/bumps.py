"""Blurred clipping: a bump near the top of the histogram, where that of sound would only fall."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from speechdq.detection.clipping.rails import Rail, Rails

_BINS = 400
# In bins. Resampling leaves a bump as narrow as the first, and coding at a low bit rate one as wide as the last.
_SMOOTHINGS = (1, 2, 4, 8, 16)
# As shares of the largest sample. Ringing doubles no clipped sample, and below these lie the humps of steady vowels.
_LOWEST_BUMP = 0.45
_LOWEST_VALLEY = 0.25
# Half of a Gaussian's excess is 0.67 deviations. Even a sharp bump has a little blur, which the median misses.
_BLUR_PER_MEDIAN_EXCESS = 1.5
_LEAST_BLUR = 0.004
# Of the level. Anything wider is a hump in the midst of the histogram, and no end of it.
_MOST_BLUR = 0.15
# In standard errors. Once one side is clipped, so faint a bump on the other counts too, if it lies about as high.
_LEAST_HEIGHT_OF_SECOND_SIDE = 2.5
_SIMILAR_SIDES = 0.25
# The largest of a few clipped samples lies about the first above their level, give or take the second.
_PEAK_IN_BLURS = 2
_PEAK_SCATTER_IN_BLURS = 3
# Speech has about this many independent samples a second. At a higher rate, it only repeats them.
_SPEECH_RATE_HZ = 16_000


class Candidate(NamedTuple):
    """``height`` is how far the clearer side's bump stands over the valley below it, in standard errors."""

    rails: Rails
    height: float


class _Bump(NamedTuple):
    rail: Rail
    height: float


def find_bumps(samples: np.ndarray, rate: float, least_height: float) -> Candidate | None:
    bumps = {side: bump for side in (1, -1) if (bump := _highest_bump(side * samples, rate))}
    clearest = max(bumps.values(), key=lambda bump: bump.height, default=None)
    if clearest is None or clearest.height < least_height:
        return None
    rails = {}
    for side, bump in bumps.items():
        lies_as_high = abs(bump.rail.level / clearest.rail.level - 1) < _SIMILAR_SIDES
        if bump.height >= (_LEAST_HEIGHT_OF_SECOND_SIDE if lies_as_high else least_height):
            rails[side] = bump.rail
    for side in {1, -1} - rails.keys():
        if _ends_at(clearest.rail, side * samples):
            rails[side] = clearest.rail
    return Candidate(rails, clearest.height)


def _ends_at(rail: Rail, magnitudes: np.ndarray) -> bool:
    """Most clipping is symmetric. So a side that just reaches the other's rail needs no bump of its own."""
    likely_peak = rail.level + _PEAK_IN_BLURS * rail.blur
    return abs(magnitudes.max() - likely_peak) <= _PEAK_SCATTER_IN_BLURS * rail.blur


def _highest_bump(magnitudes: np.ndarray, rate: float) -> _Bump | None:
    top = float(magnitudes.max(initial=0))
    if top <= 0:
        return None
    loud = magnitudes[magnitudes > _LOWEST_VALLEY / 2 * top]
    counts = np.bincount(np.minimum(loud * (_BINS / top), _BINS - 1).astype(int), minlength=_BINS)
    first = round(_LOWEST_VALLEY * _BINS)
    best_height = 0.0
    level = top
    for smoothing in _SMOOTHINGS:
        kernel = _gaussian(smoothing)
        density = np.convolve(counts, kernel, "same")[first:]
        valley = np.minimum.accumulate(density)
        heights = (density - valley) / np.sqrt((density + valley + 1) * (kernel @ kernel))
        heights[: round(_LOWEST_BUMP * _BINS) - first] = 0
        highest = int(heights.argmax())
        if heights[highest] > best_height:
            best_height = float(heights[highest])
            level = (first + highest + 0.5) * top / _BINS
    rail = rail_at(level, loud)
    if rail.blur > _MOST_BLUR * rail.level:
        return None
    # Repeated samples make the histogram look surer than it is, though less than in proportion.
    return _Bump(rail, best_height / max(1, rate / _SPEECH_RATE_HZ) ** 0.25)


def rail_at(level: float, magnitudes: np.ndarray) -> Rail:
    """With the blur that the samples above this level show."""
    near = magnitudes[np.abs(magnitudes - level) < 2 * _LEAST_BLUR * level]
    values, counts = np.unique(near, return_counts=True)
    is_exact = len(near) > 0 and 2 * counts.max() > len(near)
    if is_exact:
        return Rail(float(values[counts.argmax()]), blur=0.0)
    excess = magnitudes[magnitudes > level] - level
    median_excess = float(np.median(excess)) if len(excess) else 0.0
    return Rail(level, _BLUR_PER_MEDIAN_EXCESS * median_excess + _LEAST_BLUR * level)


@cache
def _gaussian(deviation: int) -> np.ndarray:
    offsets = np.arange(-4 * deviation, 4 * deviation + 1)
    return np.exp(-0.5 * (offsets / deviation) ** 2) / (deviation * math.sqrt(2 * math.pi))
