"""Noise and steady tones of which one or two bits have left only the sign of each sample.

Signs hide the amplitude. For speech and music a good guess exists, but noise or a tone may fill its cells or hardly
leave zero, and any guess would harm one of the two. Within a second such noise looks like a pause in speech, so only
the whole channel can tell.
"""

from collections.abc import Iterable

import numpy as np

from speechdq._support.reblocking import in_lengths
from speechdq.quantization.cells import Cells

MOST_BITS = 2
# Half a syllable, and four periods of a low voice.
_WINDOW_SECONDS = 0.064
# About a second. A vowel or a pause can last nearly as long.
_FEWEST_WINDOWS = 15
# A pitch above 60 Hz changes the sign in each of this many parts of a window, and repeats within two of them.
_PARTS = 8
# The correlation of signs a period apart. That of broad noise stays below it.
_LEAST_CORRELATION = 0.35
# In roots of the mean count of a window's crossings. Beating tones stay within it, and speech goes far beyond.
_STEADY_DEVIATIONS = 2.0


def shows_bare_signs(blocks: Iterable[Cells], sample_rate: float) -> bool:
    """Whether a channel stays in the cells beside zero, and has either no pitch or one that never moves."""
    length = _PARTS * round(_WINDOW_SECONDS * sample_rate / _PARTS)
    crossings = []
    is_pitched = []
    for signs in in_lengths(map(_signs, blocks), length):
        if np.isnan(signs).any():
            return False
        if len(signs) == length:
            crossings.append(np.count_nonzero(np.diff(signs)))
            is_pitched.append(_has_pitch(signs))
    if len(crossings) < _FEWEST_WINDOWS:
        return False
    has_syllable = np.logical_and(is_pitched[1:], is_pitched[:-1]).any()
    return not has_syllable or _is_steady(np.array(crossings))


def _signs(cells: Cells) -> np.ndarray:
    """NaN for a cell that says more than that."""
    touches_zero = (cells.lower == 0) | (cells.upper == 0)
    return np.where(touches_zero, np.sign(cells.level), np.nan)


def _has_pitch(signs: np.ndarray) -> bool:
    changes_in_each_part = np.ptp(signs.reshape(_PARTS, -1), axis=1).all()
    if not changes_in_each_part:
        return False
    power = np.abs(np.fft.rfft(signs - signs.mean(), 2 * len(signs))) ** 2
    correlation = np.fft.irfft(power)[: 2 * len(signs) // _PARTS]
    # Neighbouring samples of any dull sound are alike. A period shows only after the correlation has fallen to zero.
    has_fallen = np.logical_or.accumulate(correlation < 0)
    return bool((correlation[has_fallen] > _LEAST_CORRELATION * correlation[0]).any())


def _is_steady(crossings: np.ndarray) -> bool:
    mean = crossings.mean()
    return bool(np.abs(crossings - mean).max() <= _STEADY_DEVIATIONS * np.sqrt(mean))
