"""Random training examples: a varied crop of speech, and a random quantizer applied to it."""

from dataclasses import dataclass

import numpy as np
import soxr
import torch
from scipy import signal as filters

from speechdq.methods.learned.design import hop_length
from speechdq.quantization.cells import Cells
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.laws import mid_riser, uniform_grid
from speechdq.training import sounds
from speechdq.training.corpus import Corpus
from speechdq.training.network import Observation

BLOCKS_PER_CROP = 80
RATE_SHARES = {16_000: 0.70, 8_000: 0.14, 11_025: 0.03, 22_050: 0.04, 32_000: 0.01, 44_100: 0.05, 48_000: 0.03}
_BITS_SHARES = np.array([1.5, 13, 13, 19, 14, 14, 8, 12, 1.5, 1.5, 1, 1.5]) / 100
_OTHER_SOUND_SHARE = 0.08


@dataclass
class Batch:
    seen: Observation
    clean: torch.Tensor
    loudness_power: torch.Tensor
    is_speech: torch.Tensor


def draw_batch(corpus: Corpus, size: int, rng: np.random.Generator, rate: int | None = None) -> Batch:
    """Examples that share one sample rate."""
    rate = rate or int(rng.choice(list(RATE_SHARES), p=list(RATE_SHARES.values())))
    hop = hop_length(rate)
    length = BLOCKS_PER_CROP * hop
    is_speech = rng.random(size) > _OTHER_SOUND_SHARE
    signals, powers, cells = [], [], []
    for speech in is_speech:
        clean, power = _speech(corpus, length, rate, rng) if speech else sounds.other_sound(length, rate, rng)
        gain = 1.0 if rng.random() < 0.5 else 10 ** (-rng.exponential(6) / 20)
        gain = rng.choice([-1, 1]) * min(max(gain, 0.02), 0.9999 / max(np.abs(clean).max(), 1e-9))
        signals.append((gain * clean).reshape(-1, hop))
        powers.append(gain**2 * power)
        cells.append(_quantize(gain * clean, rng))
    tensors = (torch.tensor(np.array(values), dtype=torch.float32) for values in (signals, powers, is_speech))
    return Batch(Observation.of(cells, hop), *tensors)


def _speech(corpus: Corpus, length: int, rate: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """A crop at the level that it has in its peak-normalised recording, and that recording's power."""
    recording = corpus.draw(rng, wideband=rate > 16_000 and rng.random() < 0.4)
    played_rate = round(recording.rate * np.exp(rng.uniform(-0.2, 0.2)), -2)
    needed = int(length * played_rate / rate) + 16
    # A crop may overhang its recording, which teaches digital silence.
    start = int(rng.integers(-needed // 8, max(len(recording.samples) - needed * 7 // 8, 1)))
    crop = recording.samples[max(start, 0) : start + needed]
    crop = np.pad(crop, (max(-start, 0), needed - len(crop) - max(-start, 0)))
    crop = soxr.resample(crop, played_rate, rate, "MQ")[:length].astype(np.float64)
    if rate > 1.3 * played_rate and rng.random() < 0.5:
        crop = sounds.with_treble(crop, rate, played_rate / 2, rng)
    coloured = _equalised(crop, rate, rng)
    crop = coloured * np.sqrt((crop @ crop + 1e-12) / (coloured @ coloured + 1e-12))
    if rng.random() < 0.15:
        background, power = sounds.other_sound(length, rate, rng)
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


def _quantize(clean: np.ndarray, rng: np.random.Generator) -> Cells:
    bits = 1 + int(rng.choice(len(_BITS_SHARES), p=_BITS_SHARES))
    kind = rng.choice(["uniform", "alaw", "mulaw", "g711", "grid", "dither"], p=[0.42, 0.27, 0.06, 0.05, 0.11, 0.09])
    if kind == "g711":
        quantizer = g711(rng.choice(G711_LAWS))
    elif kind in ("grid", "dither"):
        bits = 8 if rng.random() < (0.5 if kind == "dither" else 0.25) else max(bits, 3)
        step = 2.0 ** (1 - bits)
        offset = rng.uniform(-0.5, 0.5) * step if rng.random() < 0.15 else 0.0
        quantizer = uniform_grid(step, offset=offset, dither=kind == "dither")
    else:
        quantizer = mid_riser(bits, str(kind))
    dither = quantizer.dither * (rng.random(len(clean)) - rng.random(len(clean))) if quantizer.dither else 0
    return quantizer.cells(quantizer.quantize(clean + dither))
