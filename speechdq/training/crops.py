"""The clean sound of an example: a stretch of speech or of another sound, varied at random.

The variations make a small corpus stand for many voices, microphones and rooms.
"""

from typing import NamedTuple

import numpy as np
import soxr
from scipy import signal as filters

from speechdq.training import sounds
from speechdq.training.chance import attenuation, happens
from speechdq.training.corpus import Corpus, Recording

TELEPHONE_RATE = 8_000
# Of the sounds that are not speech. The rest are noise, tones and notes.
_RECORDED_SHARE = 0.45
# The range of the speed's natural logarithm. Speed moves pitch and formants together. The range leans to slow, since
# the close harmonics of deep voices are the hardest to follow.
_LOG_SPEEDS = (-0.25, 0.17)
# Recordings for training are trimmed, but those of users have pauses that outlast the network's memory.
_LONG_PAUSE_SHARE = 0.03
# Spare input, so that rounding cannot leave the resampled stretch too short.
_SPARE_SAMPLES = 16
# A quieter crop than this is not raised all the way, and a silent one causes no division by zero.
_LEAST_PEAK = 0.02
_TINY = 1e-12


class Crop(NamedTuple):
    """A sound, and the power that a listener would set the volume by.

    For speech that is mostly the whole recording's power, so that a pause counts as quiet.
    """

    samples: np.ndarray
    loudness_power: float


def draw_speech(speech: Corpus, others: Corpus | None, length: int, rate: int, rng: np.random.Generator) -> Crop:
    """Speech at the level that it has in its peak-normalised recording. ``others`` may lend it a background."""
    # Most speech is recorded at 16 kHz, and has nothing for the top bands of higher rates.
    prefer_full_band = rate > 16_000 and happens(0.4, rng)
    recording = speech.draw(rng, prefer_full_band=prefer_full_band)
    played_rate = _played_rate(recording, rng)
    samples = _stretch(recording, played_rate, length, rate, rng)

    is_long_pause = happens(_LONG_PAUSE_SHARE, rng)
    if is_long_pause:
        samples = sounds.noise_sound(length, rate, rng) * np.sqrt(recording.power) * attenuation(25, 55, rng)

    has_empty_top = rate > 1.3 * played_rate
    if has_empty_top and happens(0.5, rng):
        samples = _with_treble(samples, rate, played_rate / 2, rng)

    coloured = _coloured(samples, rate, rng)
    energy_ratio = (samples @ samples + _TINY) / (coloured @ coloured + _TINY)
    samples = coloured * np.sqrt(energy_ratio)

    if happens(0.15, rng):
        background = draw_other(others, length, rate, rng)
        as_loud_as_speech = background.samples * np.sqrt(recording.power / background.loudness_power)
        samples += as_loud_as_speech * attenuation(5, 45, rng)
    if happens(0.2, rng):
        # Many real recordings have a constant offset, which hides the zero crossings of quiet passages.
        samples += rng.laplace(0, 0.007)

    # However quiet its recording, a crop is never heard more than 3 dB above the listening level.
    loudness_power = max(recording.power, 0.5 * float(np.mean(samples**2)))
    return Crop(samples, loudness_power)


def draw_other(others: Corpus | None, length: int, rate: int, rng: np.random.Generator) -> Crop:
    """A sound that is not speech, near full scale: recorded if there are ``others``, or synthetic."""
    if others is not None and happens(_RECORDED_SHARE, rng):
        recording = others.draw(rng)
        samples = _stretch(recording, _played_rate(recording, rng), length, rate, rng)
    else:
        samples = sounds.plain_sound(length, rate, rng)
    samples *= rng.uniform(0.5, 1) / max(np.abs(samples).max(), _LEAST_PEAK)
    # The power is divided by, so even silence needs some.
    return Crop(samples, loudness_power=float(np.mean(samples**2)) + 1e-6)


def _played_rate(recording: Recording, rng: np.random.Generator) -> float:
    """A rate near the recording's own, in whole hundreds of hertz. Playing at it changes the speed."""
    speed = np.exp(rng.uniform(*_LOG_SPEEDS))
    return round(recording.rate * speed, -2)


def _stretch(recording: Recording, played_rate: float, length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """A random part of the recording, played at ``played_rate``, as ``length`` samples at ``rate``."""
    needed = int(length * played_rate / rate) + _SPARE_SAMPLES
    # An eighth of the stretch may overhang either end of its recording, which teaches digital silence.
    earliest = -needed // 8
    latest = max(len(recording.samples) - needed * 7 // 8, 1)
    start = int(rng.integers(earliest, latest))

    inside = recording.samples[max(start, 0) : start + needed]
    silence_before = max(-start, 0)
    silence_after = needed - len(inside) - silence_before
    padded = np.pad(inside, (silence_before, silence_after))
    return soxr.resample(padded, played_rate, rate, "MQ")[:length].astype(np.float64)


def _with_treble(speech: np.ndarray, rate: int, limit_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Speech that ends at ``limit_hz``, with a made-up top: noise that follows the envelope of its own treble."""
    length = len(speech)
    hertz = np.fft.rfftfreq(length, 1 / rate)
    is_treble = hertz > 0.6 * limit_hz
    treble = np.fft.irfft(np.fft.rfft(speech) * is_treble, length)
    hiss_spectrum = np.fft.rfft(np.abs(treble) * rng.standard_normal(length))

    # The top begins a little below the limit, where the resampler's filter already falls.
    is_top = hertz > 0.93 * limit_hz
    rolloff = (limit_hz / np.maximum(hertz, 1)) ** rng.uniform(1, 4)
    top = np.fft.irfft(hiss_spectrum * np.where(is_top, rolloff, 0), length)
    return speech + rng.uniform(0.3, 2) * top


def _coloured(speech: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """As through another microphone or channel."""
    # A random filter of second order, with coefficients small enough that it is always stable.
    numerator = [1, *rng.uniform(-0.3, 0.3, 2)]
    denominator = [1, *rng.uniform(-0.3, 0.3, 2)]
    speech = filters.lfilter(numerator, denominator, speech)

    if happens(0.5, rng):
        corner_hz = rng.uniform(100, 700)
        pole = np.exp(-2 * np.pi * corner_hz / rate)
        bass = filters.lfilter([1], [1, -pole], speech)
        bass_gain = rng.uniform(-0.7, 1.2)
        speech = speech + bass_gain * bass * np.std(speech) / (np.std(bass) + _TINY)

    telephone_share = 0.4 if rate == TELEPHONE_RATE else 0.03
    if happens(telephone_share, rng):
        band_hz = [rng.uniform(150, 330), 3500]
        sections = filters.butter(4, band_hz, "bandpass", fs=rate, output="sos")
        speech = filters.sosfilt(sections, speech)
    return speech
