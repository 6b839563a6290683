"""A fade for pauses. Far below the quantization noise the cells hide the level, and the network's guess is a hiss."""

import numpy as np

from speechdq.methods.learned.design import ramps
from speechdq.methods.learned.observation import DITHER_VARIANCE, HALF_WIDTH

# A block loses half of its power at this share of its narrowest cell's noise, 16 dB below it.
HALF_FADED_SHARE = 0.025
# A steady offset is hardly band_powers, but a large one must stay.
OFFSET_WEIGHT = 0.1


class PauseFade:
    def __init__(self) -> None:
        self._power = 0.0
        self._gain = 1.0

    def __call__(self, restored: np.ndarray, geometry: np.ndarray) -> None:
        """Fade ``restored``, shaped (blocks, hop), in place. ``geometry`` is as in ``observation.Blocks``."""
        noise = np.min(geometry[:, HALF_WIDTH] ** 2 / 3 + geometry[:, DITHER_VARIANCE], axis=1)
        powers = np.r_[self._power, restored.var(axis=1) + OFFSET_WEIGHT * restored.mean(axis=1) ** 2]
        # The gain rises at once, and falls a block later, which spares the ends of words.
        held = np.maximum(powers[1:], powers[:-1])
        gains = np.r_[self._gain, np.sqrt(held / (held + HALF_FADED_SHARE * noise))]
        restored *= ramps(gains, restored.shape[1])
        self._power = powers[-1]
        self._gain = gains[-1]
