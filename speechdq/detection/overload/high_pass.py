"""A high-pass filter after the overload, as in nearly every recorder and editor. It tilts the flat tops.

With s the frequency over the corner's, the inverse of a Butterworth filter is ``1 + 1/s`` or
``1 + sqrt(2)/s + 1/s**2``: the signal, plus its integrals. The right weights of those three level the tops again.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft

from speechdq._support.runs import Runs

# Integrals drift, so the inverse gives up below this.
_FLOOR_HZ = 8
REACH_SECONDS = 0.25
"""The inverse's response has fallen by 75 dB by then."""
# From a rumble filter's to a telephone's, in steps of 2 %.
_CORNERS_HZ = np.geomspace(10, 350, 180).tolist()
# Some filter always levels the tops a little. A true one takes more than a fifth off their variance.
_LEAST_LOG_GAIN = 0.22
# Of the peak. No top counts as more level than this, since two samples may be so by chance.
_LEAST_RIPPLE = 0.003
# Tops of one side that are at most a pitch period apart were level with each other too.
_NEIGHBOURS_SECONDS = 0.012
# Speech has about this many independent samples a second.
_SPEECH_RATE_HZ = 8000


class HighPass(NamedTuple):
    order: int
    corner_hz: float

    @property
    def weights(self) -> np.ndarray:
        """Of the signal, and of its first and second integral, in the inverse."""
        corner = 2 * math.pi * self.corner_hz
        return np.array([1, corner, 0] if self.order == 1 else [1, math.sqrt(2) * corner, corner**2])

    def undone(self, samples: np.ndarray, rate: float) -> np.ndarray:
        return _filtered(samples, _gains(self, _transform_length(samples, rate), rate).inverse)

    def applied(self, samples: np.ndarray, rate: float) -> np.ndarray:
        return _filtered(samples, _gains(self, _transform_length(samples, rate), rate).forward)


class TiltedTops(NamedTuple):
    samples: np.ndarray
    rate: float
    tops: Runs


def fitted_high_pass(stretches: Iterable[TiltedTops]) -> HighPass | None:
    """The filter whose inverse levels the tops best; None if they are about level as they are.

    Each top's squared misses count by their logarithm, as if it had a variance of its own. So a top that was marked
    too wide cannot outweigh the others.
    """
    candidates = [None, *(HighPass(*pair) for pair in product((1, 2), _CORNERS_HZ))]
    weights = np.array([candidate.weights if candidate else (1, 0, 0) for candidate in candidates])
    misses = [kind for stretch in stretches if len(stretch.tops.starts) for kind in _misses(stretch, weights)]
    count = sum(kind.counts.sum() for kind in misses)
    if not count:
        return None
    unevenness = sum(np.log(kind.variances) @ kind.counts for kind in misses) / count
    best = int(np.argmin(unevenness))
    return candidates[best] if unevenness[0] - unevenness[best] > _LEAST_LOG_GAIN else None


class _Misses(NamedTuple):
    """``variances`` are shaped (candidates, groups). ``counts`` are the independent misses in each group."""

    variances: np.ndarray
    counts: np.ndarray


def _misses(stretch: TiltedTops, weights: np.ndarray) -> Iterator[_Misses]:
    """How far each top is from level, and from its neighbour, after each of the inverses that have these weights."""
    samples, rate, tops = stretch
    floor = (_LEAST_RIPPLE * np.abs(samples).max()) ** 2
    integrating, above_floor = _integrals(_transform_length(samples, rate), rate)
    values = _filtered(samples, above_floor * integrating)[:, tops.places]
    levels = tops.means(values)
    within = values - np.repeat(levels, tops.lengths, axis=1)
    covariances = tops.means(within[:, None] * within)
    variances = np.einsum("ci,cj,ijt->ct", weights, weights, covariances, optimize=True)
    yield _Misses(variances + floor, (tops.lengths - 1) * min(_SPEECH_RATE_HZ / rate, 1))

    for is_on_side in (levels[0] > 0, levels[0] < 0):
        are_neighbours = np.diff(tops.starts[is_on_side]) < _NEIGHBOURS_SECONDS * rate
        steps = weights @ np.diff(levels[:, is_on_side])[:, are_neighbours]
        yield _Misses(steps**2 + 4 * floor, np.ones(steps.shape[1]))


class _Gains(NamedTuple):
    """For each frequency above zero."""

    forward: np.ndarray
    inverse: np.ndarray


@lru_cache(maxsize=2)
def _gains(high_pass: HighPass, length: int, rate: float) -> _Gains:
    integrating, above_floor = _integrals(length, rate)
    inverse = high_pass.weights @ integrating
    return _Gains((1 / inverse).astype(np.complex64), (above_floor * inverse).astype(np.complex64))


def _integrals(length: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The gains of integrating 0, 1 and 2 times; and a fade below the floor."""
    hertz = fft.rfftfreq(length, 1 / rate)[1:]
    # The trapezoid rule, which digital filters are designed by.
    once = 1 / (2j * rate * np.tan(np.pi * hertz / rate))
    # The fade has no phase, which would tilt the tops too.
    return np.array([np.ones(len(hertz)), once, once**2]), 1 / (1 + (_FLOOR_HZ / hertz) ** 4)


def _transform_length(samples: np.ndarray, rate: float) -> int:
    return 2 * fft.next_fast_len(math.ceil((len(samples) + REACH_SECONDS * rate) / 2), real=True)


def _filtered(samples: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Single precision is enough, since only the change that a repair makes reaches the output."""
    spectrum = fft.rfft(samples.astype(np.float32), 2 * gains.shape[-1])
    filtered = np.zeros((*gains.shape[:-1], len(spectrum)), np.complex64)
    filtered[..., 1:] = spectrum[1:] * gains
    return fft.irfft(filtered)[..., : len(samples)].astype(np.float64)
