"""A resampler's filter takes some treble just below half the source's rate. That is its *droop*."""

from dataclasses import dataclass

import numpy as np

BANDS = 256
"""The droop is learned in this many. A steep resampler falls by 40 dB over ten of them."""
# Below this band a filter is nearly flat, and so many bands are learned as one. Else they would fit the noise.
_FLAT_BANDS = 3 * BANDS // 4
_POOLED_BANDS = BANDS // 4
# Of the quantization noise. Restoring removes a third of that, so a mending that is wrong cannot undo its gain.
_MOST_MENDED_SHARE = 0.2


@dataclass(frozen=True)
class Mending:
    """Gives the output back the treble that the filter took, where that is sound and not noise.

    Attributes:
        noise: the power of the quantization noise that the filter took.
        scale: of what is given back, at most 1.
    """

    noise: float
    scale: float

    @classmethod
    def of(cls, correction: np.ndarray, power: np.ndarray, step: float) -> "Mending":
        """``power`` is that of the source, for each band, as that of white noise of the same height."""
        taken_shares = np.abs(1 - 1 / as_droop(correction)) ** 2
        quantization_noise = step**2 / 12
        noise = quantization_noise * float(taken_shares.mean())
        sound = float(np.mean(taken_shares * power)) - noise
        allowed = _MOST_MENDED_SHARE * quantization_noise
        return cls(noise, scale=(allowed / max(sound, allowed)) ** 0.5)


def as_droop(correction: np.ndarray) -> np.ndarray:
    """What the filter divides by. It does not amplify, so a correction below 1 is only an error."""
    return correction / np.minimum(np.abs(correction), 1)


def pooled(sums: np.ndarray) -> np.ndarray:
    """Sums for each band, which the flat bands share with their neighbours."""
    flat = np.convolve(sums[:_FLAT_BANDS], np.hanning(2 * _POOLED_BANDS + 1), "same")
    return np.r_[flat, sums[_FLAT_BANDS:]]
