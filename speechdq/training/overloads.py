"""Clipping whose flat tops were blurred or tilted afterwards, and perhaps clipped again.

The cells are those that detection makes, by its marker, and behind a high-pass that is misjudged at random.
"""

import numpy as np
from scipy import signal as filters

from speechdq.detection.edits.filtering import tapered
from speechdq.detection.overload.high_pass import HighPass
from speechdq.detection.overload.marker import cut_chances
from speechdq.detection.overload.openings import Openings
from speechdq.detection.overload.tops import Marked, Tops
from speechdq.quantization.cells import Cells
from speechdq.training.chance import happens, log_uniform, pick
from speechdq.training.degraded import Degraded, overdriven
from speechdq.training.lossy import coded_at_random, in_band, resampled

# Speech that comes at a high rate was often clipped at one of these, and upsampled afterwards.
_SPEECH_RATES = (16_000, 22_050)
# From rail to rail. A crop may reach only one of them, but its file has both.
_FULL_SPAN = 2.0
# Beside the rail.
_SURELY_CUT = 1.1
# The deviation of a found corner, as a share of the true one.
_CORNER_ERROR = 0.03
# The inverse of a high-pass needs a sound that begins and ends, as a file does, and the filter's ringing after it.
_FADE_SECONDS = 0.02
_SILENCE_SECONDS = 0.1


def blurred(clean: np.ndarray, rng: np.random.Generator, *, rate: int) -> Degraded:
    """Clipping, and then resampling, lossy coding or both. What overshoots the rails may be clipped again."""
    loud = overdriven(clean, clipped_share=log_uniform(0.004, 0.4, rng))
    clipping_rate = _draw_clipping_rate(rate, rng)
    clipped = resampled(loud, rate, clipping_rate).clip(-1, 1)
    samples = resampled(clipped, clipping_rate, rate, len(loud))
    if clipping_rate == rate or happens(0.65, rng):
        samples = coded_at_random(samples, rate, rng)
    is_clipped_again = happens(0.2, rng)
    if is_clipped_again:
        full_scale = 1.0 if happens(0.7, rng) else rng.uniform(1, 1.1)
        samples = samples.clip(-full_scale, full_scale)
    return Degraded(in_band(loud, rate, clipping_rate), _marked_cells(samples, loud, rate))


def behind_high_pass(clean: np.ndarray, rng: np.random.Generator, *, rate: int) -> Degraded:
    """Clipping, a high-pass, and perhaps a second clipping or lossy coding. The model gets the filter's inverse."""
    loud = overdriven(tapered(clean, round(_FADE_SECONDS * rate)), clipped_share=log_uniform(0.004, 0.3, rng))
    silence = round(_SILENCE_SECONDS * rate)
    loud = np.pad(loud, silence)
    clipped = loud.clip(-1, 1)
    order = pick({1: 0.3, 2: 0.7}, rng)
    corner_hz = log_uniform(20, 300, rng)
    samples = filters.sosfilt(filters.butter(order, corner_hz, "highpass", fs=rate, output="sos"), clipped)

    is_clipped_again = happens(0.2, rng)
    if is_clipped_again:
        full_scale = rng.uniform(1, 1.3)
        samples = samples.clip(-full_scale, full_scale)
    elif happens(0.45, rng):
        samples = coded_at_random(samples, rate, rng)
    unfiltered = HighPass(order, corner_hz * rng.normal(1, _CORNER_ERROR)).undone(samples, rate)

    # Only the model's change is sent back through the filter. So it is not to undo the drift of the inverse.
    drift = filters.sosfiltfilt(filters.butter(2, min(corner_hz, 60), fs=rate, output="sos"), unfiltered - clipped)
    sound = slice(silence, -silence)
    return Degraded((loud + drift)[sound], _marked_cells(unfiltered, loud, rate)[sound])


def _draw_clipping_rate(rate: int, rng: np.random.Generator) -> float:
    if rate > max(_SPEECH_RATES) and happens(0.65, rng):
        return rng.choice(_SPEECH_RATES)
    was_downsampled = happens(0.25, rng)
    return rate * log_uniform(1.1, 3, rng) if was_downsampled else rate


def _marked_cells(samples: np.ndarray, loud: np.ndarray, rate: int) -> Cells:
    """The marker draws the ends of the tops. A peak that it misses stays fixed, and so would teach nothing."""
    marked = Marked(samples, rate, np.maximum(cut_chances(samples, rate), np.abs(loud) > _SURELY_CUT))
    tops = Tops.of([marked])
    openings = tops.openings(marked) if tops else Openings.none()
    return openings.among_exact(samples, _FULL_SPAN)
