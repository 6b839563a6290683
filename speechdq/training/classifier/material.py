"""Excerpts of recordings, for the examples of the classifier and of the marker."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from speechdq.training.chance import attenuation, happens, log_uniform
from speechdq.training.corpus import Corpus
from speechdq.training.lossy import resampled

RATES = (8000, 8000, 11_025, 16_000, 16_000, 22_050, 44_100, 48_000)
_NOTES_PER_SECOND = 4
# So that even the last note of a medley is long enough to be resampled.
_SPARE_SECONDS = 0.05


class Material(NamedTuple):
    speech: Corpus
    sounds: Corpus


@cache
def read_material(speech: Path, sounds: Path) -> Material:
    return Material(Corpus.read(speech), Corpus.read(sounds))


def excerpt(corpus: Corpus, seconds: float, rate: int, rng: np.random.Generator) -> np.ndarray:
    """At most so long, at a speed within a fifth of its own, and with a peak of 1."""
    recording = corpus.recordings[rng.integers(len(corpus.recordings))]
    own_rate = 100 * round(recording.rate * rng.uniform(0.85, 1.2) / 100)
    length = round(seconds * own_rate)
    # Of two places the louder is taken, since a short excerpt would often be a pause.
    starts = rng.integers(max(len(recording.samples) - length, 0) + 1, size=2)
    samples = max((recording.samples[start : start + length] for start in starts), key=np.std)
    return normalized(resampled(samples.astype(float), own_rate, rate))


def medley(corpus: Corpus, seconds: float, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Excerpts that overlap, as the notes of music do. Most recordings of instruments hold only one note."""
    sound = np.zeros(round(seconds * rate))
    note_count = rng.integers(2, 7) + round(_NOTES_PER_SECOND * seconds * rng.random())
    for number in range(note_count):
        start = rng.integers(len(sound)) if number else 0
        room = len(sound) - start
        note = excerpt(corpus, room / rate + _SPARE_SECONDS, rate, rng)[:room]
        decay = np.exp(-log_uniform(0.3, 5, rng) * np.arange(len(note)) / rate)
        sound[start : start + len(note)] += attenuation(0, 15, rng) * decay * note
    # Softly played notes have few overtones, and rounding turns them into the stairs that a chip makes.
    is_mellow = happens(0.7, rng)
    if is_mellow:
        sound = signal.sosfilt(signal.butter(2, log_uniform(150, 1500, rng), fs=rate, output="sos"), sound)
    return normalized(sound)


def normalized(sound: np.ndarray) -> np.ndarray:
    return sound / (np.abs(sound).max() + 1e-9)


def stored(sound: np.ndarray, bits: int) -> np.ndarray:
    scale = 2 ** (bits - 1)
    return np.round(scale * sound).clip(-scale, scale - 1) / scale
