"""Clipping whose flat tops were blurred or tilted afterwards, and perhaps clipped again.

The cells are those that detection would make, with levels and filters that are misjudged at random.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import signal as filters

from speechdq.detection.codings.clipping.bumps import rail_at
from speechdq.detection.codings.clipping.rails import Clipping, Rail, Rails, Section
from speechdq.detection.edits.filtering import tapered
from speechdq.detection.edits.low_cut import FLOORS_HZ, LowCut
from speechdq.quantization.cells import Cells
from speechdq.training.chance import happens, log_uniform, pick
from speechdq.training.degraded import Degraded, overdriven
from speechdq.training.lossy import coded_at_random, in_band, resampled

# Detection takes a bump's peak for the rail, which chance moves by some share of the blur.
_RAIL_ERROR_IN_BLURS = 0.3
# Speech that comes at a high rate was often clipped at one of these, and upsampled afterwards.
_SPEECH_RATES = (16_000, 22_050)
# With fewer clipped samples than this on a side, no bump would show there.
_FEWEST_CLIPPED = 3
# From rail to rail. A crop may reach only one of them, but its file has both.
_FULL_SPAN = 2.0

# The deviation of a found corner, as a share of the true one.
_CORNER_ERROR = 0.02
# The inverse of a low cut needs a sound that begins and ends, as a file does, and the filter's ringing after it.
_FADE_SECONDS = 0.02
_SILENCE_SECONDS = 0.1


def blurred(clean: np.ndarray, rng: np.random.Generator, *, rate: int) -> Degraded:
    """Clipping, and then resampling, lossy coding or both. What overshoots the rails may be clipped again."""
    loud = overdriven(clean, clipped_share=log_uniform(0.004, 0.4, rng))
    clipping_rate = _draw_clipping_rate(rate, rng)
    clipped = resampled(loud, rate, clipping_rate).clip(-1, 1)
    samples = resampled(clipped, clipping_rate, rate, len(loud))
    is_coded = clipping_rate == rate or happens(0.65, rng)
    if is_coded:
        samples = coded_at_random(samples, rate, rng)

    loud = in_band(loud, rate, clipping_rate)
    rails = _rails_in(samples, loud, rng)
    is_clipped_again = happens(0.2, rng)
    if is_clipped_again:
        full_scale = 1.0 if happens(0.7, rng) else rng.uniform(1, 1.1)
        samples = samples.clip(-full_scale, full_scale)
    # A file that was saved as PCM no longer shows its codec.
    shows_its_codec = is_coded and happens(0.75, rng)
    return Degraded(loud, _cells(samples, rails, rate, expects_ripple=is_clipped_again or shows_its_codec))


def behind_low_cut(clean: np.ndarray, rng: np.random.Generator, *, rate: int) -> Degraded:
    """Clipping, a low cut, and perhaps a second clipping or lossy coding. The model gets the low cut's inverse."""
    loud = overdriven(tapered(clean, round(_FADE_SECONDS * rate)), clipped_share=log_uniform(0.004, 0.3, rng))
    silence = round(_SILENCE_SECONDS * rate)
    loud = np.pad(loud, silence)
    clipped = loud.clip(-1, 1)
    order = pick({1: 0.3, 2: 0.7}, rng)
    corner_hz = log_uniform(20, 160, rng)
    samples = filters.sosfilt(filters.butter(order, corner_hz, "highpass", fs=rate, output="sos"), clipped)

    piles = {}
    is_clipped_again = happens(0.2, rng)
    if is_clipped_again:
        full_scale = rng.uniform(1, 1.3)
        samples = samples.clip(-full_scale, full_scale)
        piles = {side: Rail(full_scale, blur=0.0) for side in (1, -1)}
    is_coded = not is_clipped_again and happens(0.45, rng)
    if is_coded:
        samples = coded_at_random(samples, rate, rng)

    found_corner_hz = corner_hz * rng.normal(1, _CORNER_ERROR)
    candidates = [LowCut(rate, order, found_corner_hz, floor_hz, piles=piles) for floor_hz in FLOORS_HZ]
    # Detection takes the inverse that leaves the tops flattest.
    found = min(candidates, key=lambda candidate: np.std(candidate.lifted(samples) - clipped))
    found = replace(found, rails=_rails_in(found.lifted(samples), loud, rng), is_levelled=True)
    lifted = found.lifted(samples)
    cells = _cells(lifted, _rails_in(lifted, loud, rng), rate, expects_ripple=is_coded)

    # Only the model's change is sent back through the filter. So it is not to undo the drift of the inverse.
    drift = filters.sosfiltfilt(filters.butter(2, corner_hz, fs=rate, output="sos"), lifted - clipped)
    sound = slice(silence, -silence)
    return Degraded((loud + drift)[sound], cells[sound])


def _draw_clipping_rate(rate: int, rng: np.random.Generator) -> float:
    if rate > max(_SPEECH_RATES) and happens(0.65, rng):
        return rng.choice(_SPEECH_RATES)
    was_downsampled = happens(0.25, rng)
    return rate * log_uniform(1.1, 3, rng) if was_downsampled else rate


def _rails_in(samples: np.ndarray, loud: np.ndarray, rng: np.random.Generator) -> Rails:
    """A crop is too short for detection's search, so the level is taken from the samples known to be clipped."""
    rails = {}
    for side in (1, -1):
        magnitudes = side * samples
        is_clipped = side * loud > 1
        if np.count_nonzero(is_clipped) < _FEWEST_CLIPPED:
            continue
        level = float(np.median(magnitudes[is_clipped]))
        error = rng.normal(0, _RAIL_ERROR_IN_BLURS * rail_at(level, magnitudes).blur)
        rails[side] = rail_at(level + error, magnitudes)
    # A pause may be clipped by its offset alone, which a codec or a low cut takes out. Detection sees no rail there.
    return {side: rail for side, rail in rails.items() if rail.edge > 0}


def _cells(samples: np.ndarray, rails: Rails, rate: int, *, expects_ripple: bool) -> Cells:
    """Open at the rails, and kept elsewhere."""
    clipping = Clipping(-math.inf, math.inf, span=max(np.ptp(samples), _FULL_SPAN))
    cells = clipping.exact_cells(samples)
    if not rails:
        return cells
    section = Section(0, len(samples) / rate, rails)
    return (section.with_room_for_ripple() if expects_ripple else section).opened(cells, rate)
