"""Histories of overload on no coarse grid: exact clipping, tops that were blurred or tilted, and soft saturation.

The cells are those that detection makes: by its marker, its fitted curve, and a high-pass that is misjudged at random.
"""

from functools import partial

import numpy as np
from scipy import signal as filters

from speechdq.detection.edits.filtering import tapered
from speechdq.detection.overload.curve_fitting import Frames, fitted_curve
from speechdq.detection.overload.finding import Overload
from speechdq.detection.overload.high_pass import HighPass
from speechdq.detection.overload.marker import cut_chances
from speechdq.detection.overload.openings import Openings
from speechdq.detection.overload.piles import Rails
from speechdq.detection.overload.tops import Marked, Tops
from speechdq.detection.survey import UNIT_OF_16_BITS
from speechdq.quantization.cells import Cells
from speechdq.training.chance import attenuation, happens, log_uniform, pick
from speechdq.training.degraded import Degraded, History, overdriven
from speechdq.training.lossy import coded_at_random, in_band, resampled
from speechdq.training.marker import dynamics
from speechdq.training.sounds import plain_sound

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
# Of the target's energy. A tone or a pause shows no curve, and is then clipped by the second share instead.
_MOST_MISFIT = 0.03
_USUAL_SHARE = 0.1
_TINY = 1e-12


def draw_overload(rate: int, rng: np.random.Generator) -> History:
    """Half of it is heavy. Such a crop may have few samples left, since a file's pauses lie elsewhere."""
    is_heavy = happens(0.5, rng)
    share = rng.uniform(0.25, 0.9) if is_heavy else log_uniform(0.004, 0.25, rng)
    # The marker loses the ends of tops that are longer, so edits follow less clipping.
    edited_share = min(share, rng.uniform(0.2, 0.6))
    shares: dict[History, float] = {
        partial(exactly_clipped, clipped_share=share): 0.54,
        partial(blurred, rate=rate, clipped_share=edited_share): 0.23,
        partial(behind_high_pass, rate=rate, clipped_share=edited_share): 0.12,
        partial(saturated, rate=rate): 0.11,
    }
    return pick(shares, rng)


def draw_rails(rng: np.random.Generator) -> np.ndarray:
    """The floor and the ceiling, within full scale."""
    rails = np.array([-1.0, 1.0])
    is_symmetric = happens(0.6, rng)
    return rails if is_symmetric else rails * rng.uniform(0.6, 1, 2)


def exactly_clipped(clean: np.ndarray, rng: np.random.Generator, *, clipped_share: float) -> Degraded:
    loud = overdriven(clean, clipped_share=clipped_share)
    floor, ceiling = draw_rails(rng)
    return Degraded(loud, Rails(floor, ceiling, span=ceiling - floor).exact_cells(loud.clip(floor, ceiling)))


def saturated(clean: np.ndarray, rng: np.random.Generator, *, rate: int) -> Degraded:
    """A soft curve, and perhaps resampling or lossy coding. The model gets the straightened sound."""
    if not np.ptp(clean):
        return exactly_clipped(clean, rng, clipped_share=_USUAL_SHARE)
    samples = dynamics.saturated(clean / np.abs(clean).max(), rng).samples
    edit = pick({"none": 0.3, "resampled": 0.25, "coded": 0.45}, rng)
    if edit == "coded":
        samples = coded_at_random(samples, rate, rng)
    elif edit == "resampled":
        other_rate = rate * rng.uniform(0.7, 0.98)
        samples = in_band(samples, rate, other_rate)
        clean = in_band(clean, rate, other_rate)
    samples = np.round(samples / np.abs(samples).max() / UNIT_OF_16_BITS) * UNIT_OF_16_BITS

    frames = Frames([samples], rate)
    if not frames.has_both_sides:
        return exactly_clipped(clean, rng, clipped_share=_USUAL_SHARE)
    curve = fitted_curve(frames)
    tops = None if curve.reaches_flat_part else Tops.of([Marked(samples, rate, cut_chances(samples, rate))])
    overload = Overload(curve=curve, tops=tops)
    straightened = curve.straightened(samples)
    cells = overload.openings(samples, samples, rate).among_exact(straightened, overload.span)
    # A curve does not show the level before it, so the target gets that of the samples which stay.
    staying = cells.is_fixed * clean
    target = clean * (staying @ straightened) / (staying @ clean + _TINY)
    misfit = cells.is_fixed * (straightened - target)
    has_missed_curve = misfit @ misfit > _MOST_MISFIT * (target @ target)
    return exactly_clipped(clean, rng, clipped_share=_USUAL_SHARE) if has_missed_curve else Degraded(target, cells)


def blurred(clean: np.ndarray, rng: np.random.Generator, *, rate: int, clipped_share: float) -> Degraded:
    """Clipping, and then resampling, lossy coding or a mix. What overshoots the rails may be clipped again."""
    loud = overdriven(clean, clipped_share=clipped_share)
    clipping_rate = _draw_clipping_rate(rate, rng)
    clipped = resampled(loud, rate, clipping_rate).clip(-1, 1)
    samples = resampled(clipped, clipping_rate, rate, len(loud))
    target = in_band(loud, rate, clipping_rate)
    is_mixed = happens(0.3, rng)
    if is_mixed:
        bed = plain_sound(len(samples), rate, rng)
        bed *= attenuation(10, 28, rng) * samples.std() / (bed.std() + _TINY)
        samples = samples + bed
        target = target + bed
    elif clipping_rate == rate or happens(0.65, rng):
        samples = coded_at_random(samples, rate, rng)
    is_clipped_again = happens(0.2, rng)
    if is_clipped_again:
        full_scale = 1.0 if happens(0.7, rng) else rng.uniform(1, 1.1)
        samples = samples.clip(-full_scale, full_scale)
    return Degraded(target, _marked_cells(samples, loud, rate))


def behind_high_pass(clean: np.ndarray, rng: np.random.Generator, *, rate: int, clipped_share: float) -> Degraded:
    """Clipping, a high-pass, and perhaps a second clipping or lossy coding. The model gets the filter's inverse."""
    loud = overdriven(tapered(clean, round(_FADE_SECONDS * rate)), clipped_share=clipped_share)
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
