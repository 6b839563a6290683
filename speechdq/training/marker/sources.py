"""Sounds as they reach a recorder. The ranges and shares are for variety, and describe no real collection."""

import numpy as np
from scipy import signal

from speechdq.quantization.laws import mid_riser
from speechdq.training.chance import attenuation, happens, log_uniform, pick, sometimes
from speechdq.training.classifier.material import Material, excerpt, medley, normalized
from speechdq.training.classifier.synthetic import chord, synthetic_sound
from speechdq.training.sounds import plain_sound

# Above this share of the rate, a peaking filter is no longer the one that its formula means.
_HIGHEST_CENTRE = 0.35


def recorded(material: Material, length: int, rate: int, rng: np.random.Generator, *, is_speech: bool) -> np.ndarray:
    """Speech or music, in a room and through a microphone, with a peak of 1."""
    is_one_word = happens(0.25, rng)
    seconds = length / rate * (rng.uniform(0.25, 0.7) if is_one_word else 1)
    if is_speech:
        sound = excerpt(material.speech, seconds, rate, rng)
    else:
        sound = (medley if happens(0.4, rng) else excerpt)(material.sounds, seconds, rate, rng)
    sound = sound[:length] * signal.windows.tukey(min(len(sound), length), 0.03)
    missing = length - len(sound)
    lead = rng.integers(missing + 1)
    sound = np.pad(sound, (lead, missing - lead))

    sound = equalized(equalized(sound, rate, rng, most_db=12), rate, rng, most_db=12)
    if happens(0.2, rng):
        sound = _reverberant(sound, rate, rng)
    noise = signal.lfilter([1], [1, -rng.uniform(0, 0.97)], rng.standard_normal(length))
    return normalized(normalized(sound) + log_uniform(1e-5, 4e-3, rng) * noise)


def equalized(sound: np.ndarray, rate: int, rng: np.random.Generator, *, most_db: float) -> np.ndarray:
    """Through a peaking filter."""
    centre = 2 * np.pi * log_uniform(100, _HIGHEST_CENTRE * min(rate, 16_000), rng) / rate
    gain = 10 ** (rng.uniform(-most_db, most_db) / 40)
    width = np.sin(centre) / (2 * rng.uniform(0.4, 1.5))
    numerator, denominator = ([1 + width * by, -2 * np.cos(centre), 1 - width * by] for by in (gain, 1 / gain))
    return signal.lfilter(numerator, denominator, sound)


def _reverberant(sound: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    seconds = np.arange(rate // 4) / rate
    response = rng.standard_normal(len(seconds)) * np.exp(-seconds / rng.uniform(0.01, 0.08))
    response *= rng.uniform(0.1, 0.8) / np.linalg.norm(response)
    return sound + signal.fftconvolve(sound, response)[: len(sound)]


def synthetic(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Its flat tops and steady peaks are no damage."""
    make = pick({synthetic_sound: 0.22, chord: 0.08, plain_sound: 0.1, _oscillators: 0.6}, rng)
    sound = make(length, rate, rng)
    if happens(0.25, rng):
        low_pass = signal.butter(rng.integers(1, 3), log_uniform(500, 3800, rng), fs=rate)
        sound = signal.lfilter(*low_pass, sound)
    return normalized(sound)


def _oscillators(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """As of a synthesizer: they glide, are modulated, and decay."""
    seconds = np.arange(length) / rate
    sound = np.zeros(length)
    for _ in range(rng.choice([1, 1, 2, 3])):
        notes = np.array([log_uniform(30, 2500, rng) for _ in range(rng.choice([1, 1, 3, 8, 20]))])
        glide = np.exp(sometimes(rng.normal(), 0.35, rng) * seconds)
        hertz = notes[np.arange(length) * len(notes) // length] * glide
        phase = 2 * np.pi * np.cumsum(hertz) / rate
        if happens(0.2, rng):
            phase += rng.uniform(0, 6) * np.sin(rng.choice([0.01, 0.5, 1, 1.4, 2]) * phase)
        decay = np.exp(-rng.choice([0, 0, 0, 2, 6]) * (seconds % rng.uniform(0.2, 2)))
        sound += attenuation(0, 14, rng) * decay * _wave(phase, rng)
    return sound


def _wave(phase: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shape = pick({"sine": 0.12, "square": 0.13, "sawtooth": 0.2, "trapezoid": 0.27, "cusp": 0.28}, rng)
    if shape == "sine":
        return np.sin(phase)
    if shape == "square":
        return signal.square(phase, rng.choice([0.5, 0.5, 0.25, 0.125]))
    if shape == "sawtooth":
        return signal.sawtooth(phase, rng.choice([0.5, 1]))
    triangle = signal.sawtooth(phase, rng.choice([0.5, 0.5, rng.uniform(0.05, 0.95)]))
    if shape == "trapezoid":
        return np.clip(log_uniform(1, 15, rng) * (triangle + sometimes(rng.uniform(-0.5, 0.5), 0.3, rng)), -1, 1)
    # As a capacitor that is charged and drained: sharp on one side, and all but flat on the other.
    return rng.choice([-1, 1]) * (2 * np.exp(log_uniform(1, 10, rng) * (triangle - 1)) - 1)


def coarsely_quantized(sound: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """To a few levels, whose stairs look like flat tops once an edit has blurred them."""
    quantizer = mid_riser(int(rng.integers(1, 6)), pick({"uniform": 0.7, "alaw": 0.3}, rng))
    levels = quantizer.quantize(sound * rng.uniform(0.1, 1))
    # A fade and a gate bring in small values, which the pauses of clipped speech have too.
    progress = np.linspace(0, 1, len(levels))
    if happens(0.3, rng):
        levels *= np.minimum(progress / rng.uniform(0.01, 0.4), 1)
    if happens(0.3, rng):
        levels[np.abs(progress - rng.random()) < rng.uniform(0.02, 0.2)] = 0
    return levels
