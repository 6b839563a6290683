"""What the estimate so far shows of the voice's pitch, which band powers hide. Shared by training and inference.

Rectifying a voiced sound puts a peak at every multiple of its pitch, also where the noise has buried the harmonic.
And within a period, most of the energy follows the glottal pulse, so a gain that rises and falls with it removes
more noise than a steady one: models without a fine step *pulse* their gains so.
The estimate is given in blocks, one more than there are frames.
"""

from functools import cache

import numpy as np

from speechdq._support.jit import kernel
from speechdq._support.vectors import LANES, load, splat, store
from speechdq.methods.learned import bands, design
from speechdq.methods.learned.design import BANDS
from speechdq.methods.learned.elementary import log

_ZERO = np.float32(0)
_ONE = np.float32(1)
# On each side of a band. Seven bins span about one period of a usual voice's harmonics.
_NEIGHBOURS = 3
_PER_NEIGHBOUR = np.float32(1 / (2 * _NEIGHBOURS + 1))
_PRE_EMPHASIS = np.float32(0.95)
# Both of the noise power.
_HARMONICS_FLOOR = 0.01
_ENVELOPE_FLOOR = np.float32(0.05)
# A flatter envelope than this, in variance of its logarithm, is not scaled up.
_LEAST_VARIANCE = np.float32(0.1)
_SMOOTHING_PER_HOP = 1 / 28
# Above 55 dB, the sidebands that pulsing gives a strong tone rise out of the noise.
_HIGHEST_SNR = 3e5


def find_harmonics(estimate: np.ndarray, noise: np.ndarray, frames: np.ndarray, harmonics: np.ndarray) -> None:
    """Fill ``harmonics`` with how far each band of the rectified estimate stands above its neighbours.

    ``frames`` is room to work in.
    """
    hop = estimate.shape[1]
    _rectify(estimate.ravel(), design.window(hop), frames)
    spectrum = np.fft.rfft(frames, norm="ortho").view(np.float32)
    heard = np.empty_like(harmonics)
    bands.hear(spectrum, noise * (_HARMONICS_FLOOR / design.POWER_FLOOR), heard)
    _contrast(heard, harmonics)


def pulse(estimate: np.ndarray, noise: np.ndarray, frames: np.ndarray) -> None:
    """Multiply each frame by the estimate's log envelope, brought to a mean of 0 and a variance of at most 1.

    Frames whose power over the noise exceeds 55 dB get that much less of it.
    """
    hop = estimate.shape[1]
    work = np.zeros((2, 2 * hop + 2 * _smoothing_shifts(hop)[0]), np.float32)
    _pulse(estimate.ravel(), noise, design.window(hop), _smoothing_shifts(hop), work, frames)


@cache
def _smoothing_shifts(hop: int) -> np.ndarray:
    """Adding both neighbours at each of these distances in turn smooths over about a millisecond."""
    widest = max(hop * _SMOOTHING_PER_HOP, 1)
    return np.round(widest / 2 ** np.arange(int(np.log2(widest)) + 1)).astype(np.intp)


@kernel
def _rectify(estimate: np.ndarray, window: np.ndarray, frames: np.ndarray) -> None:
    """The difference takes out the large mean, which would leak into the lowest harmonics."""
    hop = len(window) // 2
    for frame in range(len(frames)):
        samples = estimate[frame * hop :]
        rectified = frames[frame]
        rectified[0] = _ZERO
        for i in range(len(window) - 1):
            rectified[i + 1] = (abs(samples[i + 1]) - abs(samples[i])) * window[i + 1]


@kernel
def _contrast(heard: np.ndarray, out: np.ndarray) -> None:
    for frame in range(len(out)):
        for band in range(BANDS):
            out[frame, band] = _ZERO
        for start in range(_NEIGHBOURS, BANDS - _NEIGHBOURS, LANES):
            # The last vector overlaps the one before.
            place = frame * BANDS + min(start, BANDS - _NEIGHBOURS - LANES)
            around = splat(_ZERO)
            for distance in range(-_NEIGHBOURS, _NEIGHBOURS + 1):
                around += load(heard, place + distance)
            above = load(heard, place) - around * splat(_PER_NEIGHBOUR)
            store(out, place, above + above)


@kernel
def _pulse(
    estimate: np.ndarray,
    noise: np.ndarray,
    window: np.ndarray,
    shifts: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """``work`` has two rows, each a frame between margins of zeros as long as the first shift."""
    length = len(window)
    hop = length // 2
    margin = shifts[0]
    per_hop = np.float32(2 / length)
    for frame in range(len(out)):
        # The power of the pre-emphasised samples.
        samples = estimate[frame * hop :]
        power = work[0, margin:]
        power[0] = _ZERO
        energy = _ZERO
        for i in range(length - 1):
            change = samples[i + 1] - _PRE_EMPHASIS * samples[i]
            power[i + 1] = change * change
            energy += samples[i] * samples[i]

        # Smooth it, from one row of the work into the other and back.
        for number in range(len(shifts)):
            old = work[number % 2]
            before = old[margin - shifts[number] :]
            here = old[margin:]
            after = old[margin + shifts[number] :]
            power = work[1 - number % 2, margin:]
            for i in range(length):
                power[i] = (before[i] + here[i] + after[i]) * np.float32(1 / 3)

        # Its logarithm, and the moments of that under the window.
        per_floor = _ONE / (_ENVELOPE_FLOOR * noise[frame])
        mean = _ZERO
        for i in range(length):
            power[i] = log(_ONE + power[i] * per_floor)
            mean += power[i] * window[i] * window[i] * per_hop
        variance = _LEAST_VARIANCE
        for i in range(length):
            power[i] -= mean
            variance += power[i] * power[i] * window[i] * window[i] * per_hop

        excess = max(np.float32(energy / (length * noise[frame] * _HIGHEST_SNR)), _ONE)
        scale = _ONE / (np.sqrt(variance) * excess)
        pulsed = out[frame]
        for i in range(length):
            pulsed[i] *= scale * power[i]
