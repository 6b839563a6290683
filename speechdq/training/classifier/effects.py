"""Recordings as a sound designer leaves them: growls, explosions, hums and shots."""

import numpy as np
from scipy import signal

from speechdq.training.chance import attenuation, happens, log_uniform
from speechdq.training.classifier.material import Material, excerpt, normalized
from speechdq.training.sounds import noise_sound


def effect(material: Material, seconds: float, rate: int, rng: np.random.Generator) -> np.ndarray:
    """With a peak of 1."""
    length = round(seconds * rate)
    layers = [attenuation(0, 15, rng) * _layer(material, length, rate, rng) for _ in range(rng.integers(1, 4))]
    sound = np.sum(layers, axis=0)
    time = np.arange(length) / rate
    has_tremolo = happens(0.15, rng)
    if has_tremolo:
        sound = sound * np.sin(2 * np.pi * log_uniform(5, 200, rng) * time)
    has_reverberation = happens(0.3, rng)
    if has_reverberation:
        tail = rng.normal(0, 0.02, length) * np.exp(-time / log_uniform(0.03, 0.5, rng))
        sound = sound + signal.fftconvolve(sound, tail)[:length]
    is_distorted = happens(0.4, rng)
    if is_distorted:
        driven = log_uniform(1, 12, rng) * normalized(sound)
        sound = np.tanh(driven) if happens(0.5, rng) else driven.clip(-1, 1)
    is_fading = happens(0.5, rng)
    return normalized(sound * np.exp(-is_fading * rng.uniform(0, 6) * time / seconds))


def _layer(material: Material, length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    if happens(0.2, rng):
        layer = noise_sound(length, rate, rng)
    else:
        # Made for another rate than it is played at, it changes its pitch.
        made_for = 100 * round(rate * log_uniform(0.6, 3, rng) / 100)
        corpus = material.speech if happens(0.5, rng) else material.sounds
        layer = np.resize(excerpt(corpus, length / made_for, made_for, rng), length)
    is_muffled = happens(0.4, rng)
    if is_muffled:
        layer = signal.sosfilt(signal.butter(2, log_uniform(100, 0.3 * rate, rng), fs=rate, output="sos"), layer)
    return normalized(layer)
