"""A way out where the stages diverge, as they rarely do when loud ADPCM is cut off into digital silence.

The last belief then lies far outside the cells. An open cell would let that through, as a click at full scale.
"""

import numpy as np

from speechdq.methods.learned.observation import CENTRE, HALF_WIDTH, LEVEL

# In powers of the cells' noise. A block of ADPCM whose belief strays further gains nothing from it, on average.
_MOST_STRAY = 30
# Of the belief's power. Under heavy clipping a good belief strays as far, but that is little beside its peaks.
_MOST_STRAY_SHARE = 0.03


def fall_back_to_levels(restored: np.ndarray, means: np.ndarray, geometry: np.ndarray, noise: np.ndarray) -> None:
    """Replace, in place, each block of ``restored`` whose belief is lost.

    Args:
        means: the belief's mean, shaped (blocks, hop).
        geometry: as in ``observation.Blocks``.
        noise: the cells' noise power in each frame, the one before included.
    """
    outside = np.maximum(np.abs(means - geometry[:, CENTRE]) - geometry[:, HALF_WIDTH], 0)
    stray = np.mean(outside**2, axis=1)
    # A block lies in two frames.
    block_noise = np.maximum(noise[:-1], noise[1:])
    is_beyond_noise = stray > _MOST_STRAY * block_noise
    is_much_of_belief = stray > _MOST_STRAY_SHARE * np.mean(means**2, axis=1)
    is_lost = is_beyond_noise & is_much_of_belief
    restored[is_lost] = geometry[is_lost, LEVEL]
