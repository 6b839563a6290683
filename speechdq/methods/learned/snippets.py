"""Snippets: windows of 4 ms, short enough to follow the voice within a pitch period. Shared with training.

Each snippet has four *parts*, which the fine step weighs and adds to the belief:

    the estimate so far;
    the residual: how the observation differs from that estimate;
    the same for the observation one repeat earlier, and one repeat later.

Only the lowest bins are taken, since that is where a voice stands above the noise.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from speechdq._support.jit import subroutine
from speechdq._support.vectors import LANES, element, load, load_twice, splat, store, store_folded
from speechdq.methods.learned import dense
from speechdq.methods.learned.design import BLOCKS_BEFORE, LOG_SCALE, SNIPPET_BINS, SNIPPET_FEATURES, SNIPPET_PARTS
from speechdq.methods.learned.elementary import log
from speechdq.methods.learned.repeats import SEARCHES_PER_BLOCK

GAINS = SNIPPET_PARTS * SNIPPET_BINS
_USUAL_SNIPPETS_PER_BLOCK = 8
_ESTIMATE, _RESIDUAL, _EARLIER, _LATER = range(SNIPPET_PARTS)
# For each part, the one that it is compared with. What several parts agree on is signal.
PARTNERS = (_RESIDUAL, _EARLIER, _LATER, _RESIDUAL)
_OWN_POWER, _PARTNER_POWER, _SHARED_POWER = range(3)
_ZERO = np.float32(0)
_ONE = np.float32(1)
# All as shares of the noise. Below the first, powers look alike. The second keeps faint parts from seeming to agree.
POWER_FLOOR = np.float32(0.01)
AGREEMENT_FLOOR = np.float32(0.1)
# A part is scaled down to about the noise, beyond which no correction is called for. A repeat holds that noise twice.
PER_LIMIT = np.repeat([1, 0, 0.5, 0.5], SNIPPET_BINS).astype(np.float32)


class Signals(NamedTuple):
    """What the snippets of some frames are cut from.

    Attributes:
        estimate, observed: (BLOCKS_BEFORE + frames + 1, hop): the signal so far, and the stage's noisy input.
        lags: as from ``repeats.find_lags``.
        noise: (frames,): the power of the input's error.
    """

    estimate: np.ndarray
    observed: np.ndarray
    lags: np.ndarray
    noise: np.ndarray


class Snippets(NamedTuple):
    """Those that start in the first blocks of some frames.

    Attributes:
        features: (snippets, SNIPPET_FEATURES): each part's power in each bin, and how it agrees with another part.
        parts: (snippets * SNIPPET_PARTS, 2 * SNIPPET_BINS): cosine and then sine coefficients, which fill one vector.
        limits: (snippets, GAINS): factors for the gains, which keep a loud part from doing harm.
    """

    features: np.ndarray
    parts: np.ndarray
    limits: np.ndarray

    @classmethod
    def empty(cls, count: int) -> "Snippets":
        return cls(
            features=np.empty((count, SNIPPET_FEATURES), np.float32),
            parts=np.empty((count * SNIPPET_PARTS, 2 * SNIPPET_BINS), np.float32),
            limits=np.empty((count, GAINS), np.float32),
        )


class Analyser(NamedTuple):
    """A layer from a part's samples to its coefficients, and room for one frame's samples and one snippet's powers."""

    layer: np.ndarray
    samples: np.ndarray
    powers: np.ndarray

    @classmethod
    def of(cls, hop: int) -> "Analyser":
        basis = basis_at(hop)
        samples = np.empty((per_block(hop) * SNIPPET_PARTS, basis.shape[1]), np.float32)
        return cls(dense.packed(basis), samples, powers=np.empty((3, GAINS), np.float32))


@cache
def per_block(hop: int) -> int:
    """How many snippets start in a block. Each is twice as long as the step between them."""
    divisors = [count for count in range(1, 2 * _USUAL_SNIPPETS_PER_BLOCK) if hop % count == 0]
    return min(divisors, key=lambda count: abs(count - _USUAL_SNIPPETS_PER_BLOCK))


@cache
def basis_at(hop: int) -> np.ndarray:
    """(2 * SNIPPET_BINS, a snippet's length): windowed cosines, then sines, about 250 Hz apart from 125 Hz up."""
    length = 2 * hop // per_block(hop)
    place = (np.arange(length) + 0.5) / length
    cycles = np.arange(SNIPPET_BINS)[:, None] + 0.5
    exists_at_this_rate = cycles < length / 2
    window = np.sqrt(2 / length) * np.sin(np.pi * place) * exists_at_this_rate
    phase = 2 * np.pi * cycles * place
    return np.concatenate([window * np.cos(phase), window * np.sin(phase)]).astype(np.float32)


@cache
def synthesis(hop: int) -> np.ndarray:
    """The weights of a layer from two neighbouring snippets' coefficients to the samples where they overlap."""
    first_half, second_half = np.split(basis_at(hop), 2, axis=1)
    return np.concatenate([second_half, first_half]).T


@subroutine
def describe(signals: Signals, frame: int, analyser: Analyser, out: Snippets, first: int) -> None:
    """Fill ``out``, from its snippet ``first`` on, with those of one frame."""
    _cut(signals, frame, analyser.samples)
    dense.apply(analyser.layer, analyser.samples, len(analyser.samples), out.parts[first * SNIPPET_PARTS :])
    per_noise = _ONE / signals.noise[frame]
    for snippet in range(first, first + len(analyser.samples) // SNIPPET_PARTS):
        _compare(out.parts[snippet * SNIPPET_PARTS :], analyser.powers)
        _find_features(analyser.powers, per_noise, out.features[snippet], out.limits[snippet])


@subroutine
def _cut(signals: Signals, frame: int, samples: np.ndarray) -> None:
    """Fill a row with each part of each of a frame's snippets."""
    hop = signals.estimate.shape[1]
    count = len(samples) // SNIPPET_PARTS
    length = samples.shape[1]
    for snippet in range(count):
        in_frame = snippet * hop // count
        start = (BLOCKS_BEFORE + frame) * hop + in_frame
        lags = signals.lags[frame, snippet * SEARCHES_PER_BLOCK // count]
        earlier = start + int(lags[0])
        # Rounding at an unusual hop could take the last snippet's repeat past the end of its frame.
        later = start + min(int(lags[1]), 2 * hop - in_frame - length)
        rows = samples[snippet * SNIPPET_PARTS :]
        for i in range(length):
            rows[_ESTIMATE, i] = element(signals.estimate, start + i)
        for part, part_start in ((_RESIDUAL, start), (_EARLIER, earlier), (_LATER, later)):
            for i in range(length):
                rows[part, i] = element(signals.observed, part_start + i) - rows[_ESTIMATE, i]


@subroutine
def _compare(parts: np.ndarray, powers: np.ndarray) -> None:
    """Fill ``powers`` with three for each bin of each of one snippet's parts."""
    for part in range(SNIPPET_PARTS):
        this = load(parts, part * LANES)
        other = load(parts, PARTNERS[part] * LANES)
        store_folded(powers[_OWN_POWER], part * SNIPPET_BINS, this * this)
        store_folded(powers[_PARTNER_POWER], part * SNIPPET_BINS, other * other)
        store_folded(powers[_SHARED_POWER], part * SNIPPET_BINS, this * other)


@subroutine
def _find_features(powers: np.ndarray, per_noise: np.float32, features: np.ndarray, limits: np.ndarray) -> None:
    """Fills one snippet's ``features``, with the powers first, and its ``limits``."""
    count = len(limits)
    own = powers[_OWN_POWER]
    partner = powers[_PARTNER_POWER]
    agreements = features[count:]
    # One loop over so many arrays would not be vectorised.
    for i in range(count):
        features[i] = np.float32(LOG_SCALE) * log(own[i] * per_noise + POWER_FLOOR)
    for i in range(count):
        both = (own[i] * per_noise + AGREEMENT_FLOOR) * (partner[i] * per_noise + AGREEMENT_FLOOR)
        agreements[i] = powers[_SHARED_POWER, i] * per_noise / np.sqrt(both)
    for i in range(count):
        limits[i] = _ONE / np.sqrt(_ONE + own[i] * per_noise * PER_LIMIT[i])


@subroutine
def weigh(own: Snippets, gains: np.ndarray, out: np.ndarray) -> None:
    """Fill each row of ``out`` with the sum of a snippet's parts, each bin of each times its gain and its limit."""
    for snippet in range(len(out)):
        total = splat(_ZERO)
        for part in range(SNIPPET_PARTS):
            place = snippet * GAINS + part * SNIPPET_BINS
            factors = load_twice(gains, place) * load_twice(own.limits, place)
            total += factors * load(own.parts, (snippet * SNIPPET_PARTS + part) * LANES)
        store(out, snippet * LANES, total)
