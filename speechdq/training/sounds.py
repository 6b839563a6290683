"""Synthetic sounds that are not speech, so that the model learns to leave such sounds unharmed."""

import numpy as np


def other_sound(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Noise, a slow drift, tones or notes."""
    sound = (_noise, _noise, _drift, _tones, _tones, _notes)[rng.integers(6)](length, rate, rng)
    if rng.random() < 0.3:
        sound = sound / np.std(sound) + _noise(length, rate, rng) * 10 ** (-rng.uniform(10, 60) / 20)
    return sound


def chip_sound(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Pulse, sawtooth and triangle waves as sound chips make them: with sharp edges, and in steps."""
    sound = np.zeros(length)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        note = np.arange(length) * rng.choice([1, 1, 1, 3, 10]) // length
        hertz = np.exp(rng.uniform(np.log(50), np.log(1200)) + rng.normal(0, 0.2, 10))[note]
        glide = np.linspace(0, rng.uniform(-1, 1) * (rng.random() < 0.2), length)
        phase = (rng.random() + np.cumsum(hertz * np.exp(glide)) / rate) % 1
        pulse = np.where(phase < rng.choice([0.5, 0.5, 0.25, 0.125]), 1.0, -1.0)
        wave = (pulse, pulse, 2 * phase - 1, 2 * phase - 1, np.abs(4 * phase - 2) - 1)[rng.integers(5)]
        if rng.random() < 0.15:
            wave = np.round(7.5 * wave + 0.5) / 7.5
        fading = np.ceil(15 * np.linspace(1, rng.uniform(0, 1), length)) / 15 if rng.random() < 0.25 else 1
        sound += rng.uniform(0.3, 1) * wave * fading
    return sound


def with_treble(speech: np.ndarray, rate: int, above_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Band-limited speech with a made-up top: noise that follows the envelope of its own treble."""
    hertz = np.fft.rfftfreq(len(speech), 1 / rate)
    treble = np.fft.irfft(np.fft.rfft(speech) * (hertz > 0.6 * above_hz), len(speech))
    top = np.fft.rfft(np.abs(treble) * rng.standard_normal(len(speech)))
    slope = (hertz > 0.93 * above_hz) * (above_hz / np.maximum(hertz, 1)) ** rng.uniform(1, 4)
    return speech + rng.uniform(0.3, 2) * np.fft.irfft(top * slope, len(speech))


def _noise(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    noise = rng.standard_normal(length) if rng.random() < 0.8 else rng.uniform(-1, 1, length)
    if rng.random() < 0.7:
        octaves = np.log2(np.fft.rfftfreq(length, 1 / rate) / 30 + 1)
        ripple = np.interp(octaves, np.arange(11), rng.normal(0, rng.uniform(0, 1), 11))
        noise = np.fft.irfft(np.fft.rfft(noise) * np.exp(ripple - rng.uniform(-0.1, 0.8) * octaves), length)
    return noise / np.std(noise)


def _drift(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(length).cumsum() + rng.normal(0, length**0.5) * (rng.random() < 0.5)


def _tones(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    time = np.arange(length) / rate
    sound = np.zeros(length)
    for _ in range(rng.choice([1, 1, 2, 4])):
        hertz = np.exp(rng.uniform(np.log(40), np.log(0.48 * rate)))
        if rng.random() < (0.6 if rate > 24_000 else 0.25):
            hertz = rng.uniform(0.05, 0.48) * rate
        if rng.random() < 0.4:
            # Test tones have round frequencies, so their quantization error is tonal too.
            hertz = min(max(round(hertz, rng.choice([-2, -2, -3])), 50), 0.45 * rate)
        glide = rng.uniform(-0.3, 0.3) * (rng.random() < 0.2)
        sound += rng.uniform(0.2, 1) * np.sin(2 * np.pi * (hertz * time * (1 + glide * time) + rng.random()))
    return sound


def _notes(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    time = np.arange(length, dtype=np.float32) / rate
    sound = np.zeros(length)
    for number in range(rng.integers(1, 5)):
        pitch = float(np.exp(rng.uniform(np.log(55), np.log(1500))))
        age = np.maximum(time - (rng.uniform(-0.5, 1) if number else -0.1), 0)
        envelope = -np.expm1(-age / rng.uniform(0.002, 0.1)) * np.exp(-age * rng.uniform(0, 4))
        vibrato = rng.uniform(0, 3e-4) * (rng.random() < 0.4) * np.sin(2 * np.pi * 6 * time)
        phase, rolloff = (2 * np.pi * pitch * (time + vibrato)).astype(np.float32), rng.uniform(0.5, 2.5)
        partials = range(1, int(min(20, 0.48 * rate / pitch)) + 1)
        sound += envelope * sum(
            rng.lognormal(0, 0.7) * k**-rolloff * np.sin(k * phase + rng.uniform(0, 6)) for k in partials
        )
    return sound
