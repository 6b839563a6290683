"""What the estimate so far shows of the voice's pitch, which band powers hide. Shared by training and inference.

Rectifying a voiced sound puts a peak at every multiple of its pitch, also where the noise has buried the harmonic.
The estimate is given in blocks, one more than there are frames.
"""

import numpy as np

from speechdq._support.jit import kernel
from speechdq._support.vectors import LANES, load, splat, store
from speechdq.methods.learned import bands, design
from speechdq.methods.learned.design import BANDS

_ZERO = np.float32(0)
# On each side of a band. Seven bins span about one period of a usual voice's harmonics.
NEIGHBOURS = 3
_PER_NEIGHBOUR = np.float32(1 / (2 * NEIGHBOURS + 1))
# Of the noise power.
HARMONICS_FLOOR = 0.01


def find_harmonics(estimate: np.ndarray, noise: np.ndarray, frames: np.ndarray, harmonics: np.ndarray) -> None:
    """Fill ``harmonics`` with how far each band of the rectified estimate stands above its neighbours.

    ``frames`` is room to work in.
    """
    hop = estimate.shape[1]
    _rectify(estimate.ravel(), design.window(hop), frames)
    spectrum = np.fft.rfft(frames, norm="ortho").view(np.float32)
    band_powers = np.empty_like(harmonics)
    bands.log_powers(spectrum, noise * (HARMONICS_FLOOR / design.POWER_FLOOR), band_powers)
    _contrast(band_powers, harmonics)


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
def _contrast(band_powers: np.ndarray, out: np.ndarray) -> None:
    for frame in range(len(out)):
        for band in range(BANDS):
            out[frame, band] = _ZERO
        for start in range(NEIGHBOURS, BANDS - NEIGHBOURS, LANES):
            # The last vector overlaps the one before.
            place = frame * BANDS + min(start, BANDS - NEIGHBOURS - LANES)
            around = splat(_ZERO)
            for distance in range(-NEIGHBOURS, NEIGHBOURS + 1):
                around += load(band_powers, place + distance)
            above = load(band_powers, place) - around * splat(_PER_NEIGHBOUR)
            store(out, place, above + above)
