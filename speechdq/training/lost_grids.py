"""A grid that resampling or lossy coding has wiped out, so that only hiss is left of it.

The cells are those that detection would make, with a level that is misjudged at random.
"""

import math

import numpy as np

from speechdq.detection.codings.hiss import Hiss
from speechdq.quantization.laws import uniform_grid
from speechdq.training.chance import happens, log_uniform, pick
from speechdq.training.degraded import Degraded
from speechdq.training.lossy import coded_at_random, in_band, resampled

# Fewer bits stand for 8-bit recordings that were made too quiet.
_HISS_BITS_SHARES = {8: 0.5, 7: 0.2, 6: 0.2, 5: 0.1}
# The deviation of the error in the level of hiss. It stands for detection's estimate, and for a user's guess.
_LEVEL_ERROR_DB = 1.7


def hissing(clean: np.ndarray, rng: np.random.Generator, *, rate: int) -> Degraded:
    """A grid, and then downsampling, lossy coding or both."""
    is_downsampled = happens(0.5, rng)
    first_rate = rate * log_uniform(1.1, 3, rng) if is_downsampled else rate
    step = 2.0 ** (1 - pick(_HISS_BITS_SHARES, rng))
    is_dithered = happens(0.35, rng)

    sound = resampled(clean, rate, first_rate)
    if is_dithered:
        sound = sound + rng.triangular(-step, 0, step, len(sound))
    samples = resampled(uniform_grid(step).quantize(sound), first_rate, rate, len(clean))
    clean = in_band(clean, rate, first_rate)
    if not is_downsampled or happens(0.2, rng):
        samples = coded_at_random(samples, rate, rng)

    # Dither triples the noise, and downsampling keeps only its own band's share.
    noise = step**2 / 12 * (3 if is_dithered else 1) * rate / first_rate
    level_db = 10 * math.log10(noise) + rng.normal(0, _LEVEL_ERROR_DB)
    return Degraded(clean, Hiss(level_db, band_hz=rate / 2).cells(samples, rails=None))
