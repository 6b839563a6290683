"""Synthetic sounds that are not speech, so that the model learns to leave such sounds unharmed.

Each function returns ``length`` samples at ``rate`` Hz, at no particular level. The ranges and probabilities
are there for variety, and describe no real collection of sounds. The exact waves of sound chips are not among them,
since detection keeps those from the model.
"""

import numpy as np

from speechdq.training.chance import attenuation, happens, log_uniform, sometimes
from speechdq.training.corpus import FULL_BAND_RATE

# The highest frequency of a tone or a partial, as a share of the rate. Above a half it would alias.
_HIGHEST_FREQUENCY = 0.48
_MOST_PARTIALS = 20
_VIBRATO_HZ = 6
# Noise is coloured by a random gain at each octave from about this frequency up, to beyond 24 kHz.
_LOWEST_OCTAVE_HZ = 30
_OCTAVES = 11


def plain_sound(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Noise, a slow drift, tones or notes; sometimes over fainter noise."""
    makers = (noise_sound, noise_sound, _drift, _tones, _tones, _notes)
    make = makers[rng.integers(len(makers))]
    sound = make(length, rate, rng)
    if happens(0.3, rng):
        background = noise_sound(length, rate, rng) * attenuation(10, 60, rng)
        sound = sound / np.std(sound) + background
    return sound


def noise_sound(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Gaussian or uniform, white or coloured, with a deviation of 1."""
    is_gaussian = happens(0.8, rng)
    noise = rng.standard_normal(length) if is_gaussian else rng.uniform(-1, 1, length)
    if happens(0.7, rng):
        octaves = np.log2(np.fft.rfftfreq(length, 1 / rate) / _LOWEST_OCTAVE_HZ + 1)
        ripple_depth = rng.uniform(0, 1)
        ripple = np.interp(octaves, np.arange(_OCTAVES), rng.normal(0, ripple_depth, _OCTAVES))
        tilt = rng.uniform(-0.1, 0.8) * octaves
        noise = np.fft.irfft(np.fft.rfft(noise) * np.exp(ripple - tilt), length)
    return noise / np.std(noise)


def _drift(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """A random walk, which may start as far from zero as it typically wanders."""
    walk = rng.standard_normal(length).cumsum()
    return walk + sometimes(rng.normal(0, length**0.5), 0.5, rng)


def _tones(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Sine waves, which may glide."""
    time = np.arange(length) / rate
    sound = np.zeros(length)
    tone_count = rng.choice([1, 1, 2, 4])
    for _ in range(tone_count):
        hertz = _tone_hertz(rate, rng)
        glide = sometimes(rng.uniform(-0.3, 0.3), 0.2, rng)
        amplitude = rng.uniform(0.2, 1)
        cycles = hertz * time * (1 + glide * time) + rng.random()
        sound += amplitude * np.sin(2 * np.pi * cycles)
    return sound


def _tone_hertz(rate: int, rng: np.random.Generator) -> float:
    hertz = log_uniform(40, _HIGHEST_FREQUENCY * rate, rng)
    # A draw by octaves seldom reaches the top bands, which little speech teaches at the highest rates.
    linear_share = 0.6 if rate > FULL_BAND_RATE else 0.25
    if happens(linear_share, rng):
        hertz = rng.uniform(0.05, _HIGHEST_FREQUENCY) * rate
    if happens(0.4, rng):
        # Test tones have round frequencies, so their quantization error is tonal too.
        unit = int(rng.choice([100, 100, 1000]))
        rounded = unit * round(hertz / unit)
        hertz = min(max(rounded, 50), 0.45 * rate)
    return hertz


def _notes(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Harmonic notes that swell and decay, as of an instrument."""
    # Sines of many partials are cheaper in single precision.
    time = np.arange(length, dtype=np.float32) / rate
    sound = np.zeros(length)
    for number in range(rng.integers(1, 5)):
        hertz = log_uniform(55, 1500, rng)
        # The first note has already begun, so the sound is never silent.
        onset = -0.1 if number == 0 else rng.uniform(-0.5, 1)
        age = np.maximum(time - onset, 0)
        attack = -np.expm1(-age / rng.uniform(0.002, 0.1))
        decay = np.exp(-age * rng.uniform(0, 4))
        sound += attack * decay * _steady_note(time, hertz, rate, rng)
    return sound


def _steady_note(time: np.ndarray, hertz: float, rate: int, rng: np.random.Generator) -> np.ndarray:
    vibrato_seconds = sometimes(rng.uniform(0, 3e-4), 0.4, rng)
    vibrato = vibrato_seconds * np.sin(2 * np.pi * _VIBRATO_HZ * time)
    phase = 2 * np.pi * hertz * (time + vibrato)
    rolloff = rng.uniform(0.5, 2.5)
    partial_count = int(min(_MOST_PARTIALS, _HIGHEST_FREQUENCY * rate / hertz))
    note = np.zeros_like(time)
    for partial in range(1, partial_count + 1):
        amplitude = rng.lognormal(0, 0.7) * partial**-rolloff
        note += amplitude * np.sin(partial * phase + rng.uniform(0, 6))
    return note
