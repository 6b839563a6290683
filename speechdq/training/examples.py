"""Random training examples: a varied crop of speech, or another sound, and a random history for it."""

from dataclasses import dataclass

import numpy as np
import soxr
import torch
from scipy import signal as filters

from speechdq.methods.learned.design import hop_length
from speechdq.training import sounds
from speechdq.training.corpus import Corpus, Recording
from speechdq.training.histories import coarsely_quantized, draw_history
from speechdq.training.network import Observation

BLOCKS_PER_CROP = 80
RATE_SHARES = {16_000: 0.66, 8_000: 0.18, 11_025: 0.04, 22_050: 0.04, 32_000: 0.01, 44_100: 0.045, 48_000: 0.025}
# With fewer of its samples than this beyond the innermost cells, little bounds a sound's amplitude.
BOUNDING_SHARE = 0.1
# Little speech reaches the top bands of the highest rates, so other sounds must teach those.
_OTHER_SOUND_SHARE, _FULL_BAND_OTHER_SOUND_SHARE = 0.11, 0.3
# Of the other sounds.
_RECORDED_SHARE, _CHIP_SHARE = 0.3, 0.3


@dataclass
class Batch:
    """Signals are shaped (batch, blocks, hop); the others have a value for each example."""

    seen: Observation
    clean: torch.Tensor
    plain: torch.Tensor
    is_kept: torch.Tensor
    loudness_power: torch.Tensor
    is_speech: torch.Tensor
    outer_share: torch.Tensor


def draw_batch(
    speech: Corpus, size: int, rng: np.random.Generator, rate: int | None = None, others: Corpus | None = None
) -> Batch:
    """Examples that share one sample rate. ``others`` holds recordings that are not speech."""
    rate = rate or int(rng.choice(list(RATE_SHARES), p=list(RATE_SHARES.values())))
    hop = hop_length(rate)
    length, batch, columns = BLOCKS_PER_CROP * hop, [], []
    for is_speech in rng.random(size) > (_FULL_BAND_OTHER_SOUND_SHARE if rate > 24_000 else _OTHER_SOUND_SHARE):
        sound, power = _speech(speech, others, length, rate, rng) if is_speech else _other(others, length, rate, rng)
        gain = 1.0 if rng.random() < 0.5 else 10 ** (-rng.exponential(6) / 20)
        gain = rng.choice([-1, 1]) * min(max(gain, 0.02), 0.9999 / max(np.abs(sound).max(), 1e-9))
        history = draw_history(rate, rng) if is_speech or rng.random() < 0.5 else coarsely_quantized
        clean, cells = history(gain * sound, rng)
        power *= (clean @ clean + 1e-9 * gain**2) / (sound @ sound + 1e-9)
        outer_share = np.mean((cells.lower > 0) | (cells.upper < 0))
        is_flat = not is_speech and np.mean(np.diff(sound) == 0) > 0.5 and len(np.unique(cells.level)) < 9
        if is_flat and outer_share > BOUNDING_SHARE:
            # A sound of a few flat levels was most likely made on the grid.
            clean = cells.level
        batch.append(cells)
        signals = (signal.reshape(-1, hop) for signal in (clean, cells.level, cells.is_kept))
        columns.append((*signals, power, is_speech, outer_share))
    tensors = (torch.from_numpy(np.array(column, np.float32)) for column in zip(*columns, strict=True))
    return Batch(Observation.of(batch, hop), *tensors)


def _other(others: Corpus | None, length: int, rate: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    choice = rng.random()
    if others and choice < _RECORDED_SHARE:
        sound = _crop(others.draw(rng), length, rate, rng)[0]
    else:
        sound = (sounds.chip_sound if choice > 1 - _CHIP_SHARE else sounds.other_sound)(length, rate, rng)
    sound *= rng.uniform(0.5, 1) / max(np.abs(sound).max(), 0.02)
    return sound, float(np.mean(sound**2)) + 1e-6


def _crop(recording: Recording, length: int, rate: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """A stretch at a slightly changed speed, and the rate that the recording was played at."""
    played_rate = round(recording.rate * np.exp(rng.uniform(-0.2, 0.2)), -2)
    needed = int(length * played_rate / rate) + 16
    # A crop may overhang its recording, which teaches digital silence.
    start = int(rng.integers(-needed // 8, max(len(recording.samples) - needed * 7 // 8, 1)))
    crop = recording.samples[max(start, 0) : start + needed]
    crop = np.pad(crop, (max(-start, 0), needed - len(crop) - max(-start, 0)))
    return soxr.resample(crop, played_rate, rate, "MQ")[:length].astype(np.float64), played_rate


def _speech(
    corpus: Corpus, others: Corpus | None, length: int, rate: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """A crop at the level that it has in its peak-normalised recording, and that recording's power."""
    recording = corpus.draw(rng, wideband=rate > 16_000 and rng.random() < 0.4)
    crop, played_rate = _crop(recording, length, rate, rng)
    if rate > 1.3 * played_rate and rng.random() < 0.5:
        crop = sounds.with_treble(crop, rate, played_rate / 2, rng)
    coloured = _equalised(crop, rate, rng)
    crop = coloured * np.sqrt((crop @ crop + 1e-12) / (coloured @ coloured + 1e-12))
    if rng.random() < 0.15:
        background, power = _other(others, length, rate, rng)
        crop += background * np.sqrt(recording.power / power) * 10 ** (-rng.uniform(5, 45) / 20)
    if rng.random() < 0.2:
        # Many real recordings have a constant offset, which hides the zero crossings of quiet passages.
        crop += rng.laplace(0, 0.007)
    return crop, max(recording.power, 0.5 * float(np.mean(crop**2)))


def _equalised(crop: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """As through another microphone or channel."""
    numerator, denominator = np.c_[[1, 1], rng.uniform(-0.3, 0.3, (2, 2))]
    crop = filters.lfilter(numerator, denominator, crop)
    if rng.random() < 0.5:
        bass = filters.lfilter([1], [1, -np.exp(-2 * np.pi * rng.uniform(100, 700) / rate)], crop)
        crop = crop + rng.uniform(-0.7, 1.2) * bass * np.std(crop) / (np.std(bass) + 1e-12)
    if rng.random() < (0.4 if rate == 8_000 else 0.03):
        crop = filters.sosfilt(
            filters.butter(4, [rng.uniform(150, 330), 3500], "bandpass", fs=rate, output="sos"), crop
        )
    return crop
