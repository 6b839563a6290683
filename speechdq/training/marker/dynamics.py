"""What holds a sound's peaks down. Each function takes a sound with a peak of 1."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from speechdq.audio.filters import filtered
from speechdq.training.chance import happens, log_uniform, pick, sometimes

# No rail lies lower than this share of the peak, which leaves an SDR below 1 dB.
_LOWEST_RAIL = 0.012
# Where the curve's slope is below the first, a sample counts as cut off, and below the second as bent.
_CUT_SLOPE = 0.3
_BENT_SLOPE = 0.7
# A curve that is straight up to this share of its rail is repaired as clipping.
_SHARP_KNEE = 0.75

Curve = Callable[[np.ndarray], np.ndarray]
"""For magnitudes. It starts with a slope of 1, and never falls."""


class Overloaded(NamedTuple):
    """
    Attributes:
        is_cut: for each sample, whether it lies on a rail, or where the curve is nearly flat.
        is_bent: whether it lies well into the bend of a soft curve.
    """

    samples: np.ndarray
    is_cut: np.ndarray
    is_bent: np.ndarray

    @classmethod
    def not_at_all(cls, samples: np.ndarray) -> "Overloaded":
        return cls(samples, np.zeros(len(samples), bool), np.zeros(len(samples), bool))


def clipped(sound: np.ndarray, rng: np.random.Generator) -> Overloaded:
    """At rails that may differ, and that may have a short knee."""
    magnitudes = np.abs(sound)
    is_heavy = happens(0.12, rng)
    share = rng.uniform(0.25, 0.8) if is_heavy else log_uniform(0.001, 0.3, rng)
    rail = np.clip(np.quantile(magnitudes[::7], 1 - share), _LOWEST_RAIL, 0.9)
    other_rail = rail * (log_uniform(0.6, 3, rng) if happens(0.3, rng) else 1)
    rails = np.where(sound > 0, rail, other_rail)
    if happens(0.12, rng):
        held = rails * _with_knee(magnitudes / rails, knee=rng.uniform(_SHARP_KNEE, 0.95))
    else:
        held = np.minimum(magnitudes, rails)
    return Overloaded(np.copysign(held, sound), magnitudes > rails, np.zeros(len(sound), bool))


def saturated(sound: np.ndarray, rng: np.random.Generator) -> Overloaded:
    """By a soft curve. A bias makes it uneven, as a preamplifier's is."""
    drive = log_uniform(1.3, 9, rng) if happens(0.85, rng) else log_uniform(9, 40, rng)
    bias = sometimes(rng.uniform(-0.4, 0.4), 0.3, rng)
    inputs = np.linspace(-1, 1, 4001)
    driven = drive * inputs + bias
    outputs = np.copysign(_draw_curve(rng)(np.abs(driven)), driven)
    outputs -= np.interp(0, inputs, outputs)
    slopes = np.gradient(outputs)
    slopes = (slopes / slopes.max())[np.round((sound + 1) * 2000).astype(int)]
    return Overloaded(np.interp(sound, inputs, outputs), slopes < _CUT_SLOPE, slopes < _BENT_SLOPE)


def _draw_curve(rng: np.random.Generator) -> Curve:
    shares: dict[Curve, float] = {
        np.tanh: 0.2,
        np.arctan: 0.1,
        lambda x: special.erf(x * np.pi**0.5 / 2): 0.1,
        lambda x: np.sin(np.minimum(x, np.pi / 2)): 0.1,
        partial(_algebraic, power=log_uniform(1.2, 5, rng)): 0.2,
        partial(_polynomial, power=rng.uniform(2.5, 6)): 0.2,
        partial(_with_knee, knee=rng.uniform(0.1, 0.6)): 0.1,
    }
    return pick(shares, rng)


def _algebraic(magnitudes: np.ndarray, power: float) -> np.ndarray:
    return magnitudes / (1 + magnitudes**power) ** (1 / power)


def _polynomial(magnitudes: np.ndarray, power: float) -> np.ndarray:
    """It reaches its rail at 1, and is flat from there on."""
    held = np.minimum(magnitudes / 1.4, 1)
    return 1.4 * (held - held**power / power)


def _with_knee(magnitudes: np.ndarray, knee: float) -> np.ndarray:
    return np.minimum(magnitudes, knee) + (1 - knee) * np.tanh(np.maximum(magnitudes - knee, 0) / (1 - knee))


def limited(sound: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """By a limiter or a compressor. They bring many peaks to one level, but leave each its shape."""
    kind = pick({"alimiter": 0.45, "acompressor": 0.35, "dynaudnorm": 0.04, "look-ahead": 0.16}, rng)
    if kind == "look-ahead":
        return _look_ahead_limited(sound, rate, rng)
    least_attack_ms = 0.05 if kind == "acompressor" else 0.5
    timing = f"attack={log_uniform(least_attack_ms, 10, rng):.2f}:release={log_uniform(10, 300, rng):.0f}"
    settings = {
        "alimiter": f"level_in={log_uniform(1.2, 10, rng):.2f}:limit=0.9:level=0:latency=1:{timing}",
        "acompressor": f"threshold={log_uniform(0.01, 0.3, rng):.3f}:ratio={log_uniform(3, 20, rng):.1f}:{timing}",
        "dynaudnorm": f"framelen={rng.integers(10, 100)}:gausssize={rng.choice([3, 5, 9])}",
    }
    blocks = filtered([sound[:, None]], rate, "mono", [f"{kind}={settings[kind]}"])
    output = np.concatenate(list(blocks))[: len(sound), 0]
    return np.pad(output, (0, len(sound) - len(output)))


def _look_ahead_limited(sound: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Its gain recovers by a steady number of decibels a second."""
    attack = int(rate * log_uniform(0.001, 0.01, rng)) | 1
    excess = np.log(np.maximum(np.abs(sound) / log_uniform(0.12, 0.9, rng), 1)) * rng.choice([1, 1, 0.8])
    recovery = np.arange(len(sound)) / (rate * log_uniform(0.015, 0.5, rng))
    reduction = np.maximum.accumulate(ndimage.maximum_filter1d(excess, attack) + recovery) - recovery
    return sound * ndimage.uniform_filter1d(np.exp(-reduction), attack)
