"""What the marker reads of each sample. No feature depends on the level, so gain control is no special case."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RATE_HZ = 16_000
COUNT = 8
BLOCK = 64
"""Peaks are followed in blocks of this many samples. A signal must consist of whole ones."""

# In blocks, to either side: a pitch period or two, a syllable, and a word.
_PERIOD_REACH = 6
_SYLLABLE_REACH = 18
_WORD_REACH = 120

# Of a word's peak. It keeps a pause from being raised to the level of the speech.
_FLOOR = 1e-3
# A sample 4 % below its ceiling is 1 / e as near to it as one on it.
_STEEPNESS = 25
# Differences are compressed from a sixtieth of the peak on, since only a small one shows how flat a top is.
_DIFFERENCE_GAIN = 120
_DIFFERENCE_SCALE = 0.4
_TINY = 1e-12


def features(samples: np.ndarray, part: slice = slice(None)) -> np.ndarray:
    """(samples, features), for a part of the signal that consists of whole blocks too."""
    blocks = samples.astype(np.float32, copy=False).reshape(-1, BLOCK)
    start, stop, _ = part.indices(len(samples))
    wanted = slice(start // BLOCK, stop // BLOCK)

    def peaks_within(reach: int, peaks: np.ndarray) -> np.ndarray:
        return sliding_window_view(np.pad(peaks, reach), 2 * reach + 1)[wanted].max(axis=1, keepdims=True)

    highest = blocks.max(axis=1)
    lowest = blocks.min(axis=1)
    peaks = np.maximum(highest, -lowest)
    word_peak = peaks_within(_WORD_REACH, peaks) + _TINY
    floor = _FLOOR * word_peak
    syllable_peak = peaks_within(_SYLLABLE_REACH, peaks) + floor

    own = blocks[wanted]
    rows = np.empty((COUNT, *own.shape), np.float32)
    rows[0] = own / syllable_peak
    rows[1] = syllable_peak / word_peak
    for row, reach in ((2, _PERIOD_REACH), (3, _WORD_REACH)):
        rail = np.where(own > 0, peaks_within(reach, highest), peaks_within(reach, -lowest))
        depth = 1 - np.abs(own) / np.maximum(rail, floor)
        # A nearness that underflows would be slow to compute with.
        rows[row] = np.copysign(np.exp(-_STEEPNESS * np.minimum(depth, 0.6)), own)

    difference = np.pad(samples[max(start - 2, 0) : stop + 2], (2 * (start == 0), 2 * (stop == len(samples))), "edge")
    difference = difference.astype(np.float32)
    for order in range(1, 5):
        difference = np.diff(difference)
        first = 2 - (order + 1) // 2
        scaled = difference[first : first + own.size].reshape(own.shape) * (_DIFFERENCE_GAIN / syllable_peak)
        rows[3 + order] = np.copysign(_DIFFERENCE_SCALE * np.log(1 + np.abs(scaled)), scaled)
    return rows.reshape(COUNT, -1).T.copy()
