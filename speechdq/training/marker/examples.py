"""The marker's examples: sounds that were overloaded or not, and then edited as recordings are."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from speechdq.adpcm.ima import ImaStream
from speechdq.detection.overload import network
from speechdq.detection.overload.features import RATE_HZ
from speechdq.detection.overload.high_pass import HighPass
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.training.chance import attenuation, happens, log_uniform, pick
from speechdq.training.classifier.material import Material, excerpt, normalized
from speechdq.training.lossy import coded_at_random, resampled
from speechdq.training.marker import dynamics, sources
from speechdq.training.marker.dynamics import Overloaded

LENGTH = 80 * network.FRAME
"""1.28 s, which is more than the features reach."""

# The rate at which the overload happens.
_RATE_SHARES = {8000: 0.1, 11_025: 0.05, 16_000: 0.27, 22_050: 0.05, 44_100: 0.08, 48_000: 0.45}
_SOURCE_SHARES = {"speech": 0.64, "music": 0.15, "synthetic": 0.18, "coarse": 0.03}
_DYNAMICS_SHARES = {
    "speech": {"clipped": 0.38, "saturated": 0.16, "limited": 0.34, "none": 0.12},
    # Music is often distorted on purpose, so the marker is to ask for more evidence there.
    "music": {"clipped": 0.2, "saturated": 0.05, "limited": 0.45, "none": 0.3},
    "synthetic": {"limited": 0.1, "none": 0.9},
    "coarse": {"none": 1.0},
}


class Example(NamedTuple):
    """
    Attributes:
        samples: at the marker's rate, as 16-bit integers.
        cut: for each sample, the share of it that was cut off, in 255ths.
        frames: (frames, 2): whether each was clipped, and whether it was saturated.
    """

    samples: np.ndarray
    cut: np.ndarray
    frames: np.ndarray


def draw_example(material: Material, rng: np.random.Generator) -> Example:
    rate = pick(_RATE_SHARES, rng)
    sound = _overloaded_or_not(material, round(LENGTH * rate / RATE_HZ), rate, rng)
    if happens(0.1, rng):
        sound = _with_beep(sound, rate, rng)
    cut = _at_marker_rate(sound.is_cut)
    is_bent = _at_marker_rate(sound.is_bent) > 0

    high_pass = _draw_high_pass(rng) if happens(0.4, rng) else None
    samples = _edited(sound.samples, high_pass, material, rate, rng)
    samples = _stored(samples, rate, rng)
    if np.any(cut > 0.5) and happens(0.14, rng):
        # A file of integers clips again whatever has overshot.
        rail = np.quantile(np.abs(samples[cut > 0.5]), rng.uniform(0.4, 0.9))
        cut = np.maximum(cut, np.abs(samples) > rail)
        samples = samples.clip(-rail, rail)
    if happens(0.45 if high_pass else 0.12, rng):
        samples = _draw_inverse(high_pass, rng).undone(samples, RATE_HZ)

    frames = np.zeros((LENGTH // network.FRAME, 2), bool)
    is_soft = is_bent.any()
    column = network.SATURATED if is_soft else network.CLIPPED
    frames[:, column] = (is_bent if is_soft else cut > 0).reshape(len(frames), -1).any(axis=1)
    return Example(np.round(32767 * normalized(samples)).astype(np.int16), np.round(255 * cut).astype(np.uint8), frames)


def _overloaded_or_not(material: Material, length: int, rate: int, rng: np.random.Generator) -> Overloaded:
    source = pick(_SOURCE_SHARES, rng)
    if source == "synthetic":
        sound = sources.synthetic(length, rate, rng)
    else:
        sound = sources.recorded(material, length, rate, rng, is_speech=source != "music")
    if source == "coarse":
        sound = sources.coarsely_quantized(sound, rng)

    kind = pick(_DYNAMICS_SHARES[source], rng)
    if kind == "limited" or (kind != "none" and happens(0.08, rng)):
        sound = normalized(dynamics.limited(sound, rate, rng))
    if kind == "clipped":
        return dynamics.clipped(sound, rng)
    if kind == "saturated":
        return dynamics.saturated(sound, rng)
    return Overloaded.not_at_all(sound)


def _with_beep(sound: Overloaded, rate: int, rng: np.random.Generator) -> Overloaded:
    start, stop = np.sort(rng.choice(len(sound.samples), 2, replace=False))
    level = rng.uniform(0.3, 1.6) * np.abs(sound.samples).max()
    beep = Overloaded.not_at_all(level * sources.synthetic(len(sound.samples), rate, rng))
    is_beep = (np.arange(len(sound.samples)) >= start) & (np.arange(len(sound.samples)) < stop)
    return Overloaded(*(np.where(is_beep, new, old) for new, old in zip(beep, sound, strict=True)))


def _at_marker_rate(flags: np.ndarray) -> np.ndarray:
    """The share of each of the marker's samples for which they hold."""
    edges = (np.arange(LENGTH + 1) - 0.5) * len(flags) / LENGTH
    counts = np.interp(edges, np.arange(len(flags) + 1) - 0.5, np.r_[0, np.cumsum(flags)])
    return (np.diff(counts) * LENGTH / len(flags)).round(3).clip(0, 1)


def _draw_high_pass(rng: np.random.Generator) -> HighPass:
    is_telephone = happens(0.22, rng)
    if is_telephone:
        return HighPass(2, rng.uniform(130, 340))
    return HighPass(int(rng.integers(1, 3)), log_uniform(10, 160, rng))


def _draw_inverse(high_pass: HighPass | None, rng: np.random.Generator) -> HighPass:
    """The search tries rough guesses on any sound, and ends near the true filter."""
    if high_pass is None or happens(0.15, rng):
        return HighPass(int(rng.choice([1, 2, 2])), log_uniform(20, 260, rng))
    error = rng.normal(0, rng.choice([0.03, 0.25]))
    return HighPass(high_pass.order, high_pass.corner_hz * np.exp(error))


def _edited(
    samples: np.ndarray, high_pass: HighPass | None, material: Material, rate: int, rng: np.random.Generator
) -> np.ndarray:
    if high_pass:
        samples = signal.sosfilt(signal.butter(*high_pass, "highpass", fs=rate, output="sos"), samples)
    if happens(0.12, rng):
        samples = sources.equalized(samples, rate, rng, most_db=5)
    has_gain_control = happens(0.14, rng)
    if has_gain_control:
        turns = rng.normal(0, rng.uniform(0.1, 0.5), rng.integers(3, 10))
        samples = samples * np.exp(np.interp(np.linspace(0, 1, len(samples)), np.linspace(0, 1, len(turns)), turns))
    if happens(0.05, rng):
        samples = dynamics.limited(normalized(samples), rate, rng)
    has_music_bed = happens(0.28, rng)
    if has_music_bed:
        bed = np.resize(excerpt(material.sounds, len(samples) / rate, rate, rng), len(samples))
        samples = samples + attenuation(11, 34, rng) * np.abs(samples).max() * bed
    return 0.7 * normalized(samples)


def _stored(samples: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """In a file at any rate and in any coding; and then at the marker's rate."""
    file_rate = 8000 if happens(0.12, rng) else min(rate, RATE_HZ)
    samples = resampled(samples, rate, file_rate)
    coding = pick({"none": 0.56, "lossy": 0.3, "grid": 0.07, "g711": 0.04, "adpcm": 0.03}, rng)
    if coding == "lossy":
        samples = coded_at_random(samples, file_rate, rng)
    elif coding == "grid":
        step = 0.7 / log_uniform(12, 128, rng)
        samples = step * np.round(samples / step)
    elif coding == "g711":
        samples = g711(str(rng.choice(G711_LAWS))).quantize(samples)
    elif coding == "adpcm":
        samples = ImaStream().round_trip(samples).level
    return resampled(samples, file_rate, RATE_HZ, LENGTH)
