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

from speechdq._support.jit import kernel
from speechdq.methods.learned import dense
from speechdq.methods.learned.design import BLOCKS_BEFORE, LOG_SCALE, SNIPPET_BINS, SNIPPET_FEATURES, SNIPPET_PARTS
from speechdq.methods.learned.elementary import log
from speechdq.methods.learned.repeats import SEARCHES_PER_BLOCK

_USUAL_SNIPPETS_PER_BLOCK = 8
_ESTIMATE, _RESIDUAL = range(2)
_ZERO = np.float32(0)
_ONE = np.float32(1)
# All as shares of the noise. Below the first, powers look alike. The second keeps faint parts from seeming to agree.
_POWER_FLOOR = np.float32(0.01)
_AGREEMENT_FLOOR = np.float32(0.1)
# A part is scaled down to about the noise, beyond which no correction is called for. A repeat holds that noise twice.
_PER_LIMIT = np.array([1, 0, 0.5, 0.5], np.float32)


class Snippets(NamedTuple):
    """A row for each snippet.

    Attributes:
        features: (SNIPPET_FEATURES,): each part's power in each bin, and how the other parts agree with the residual.
        parts: (SNIPPET_PARTS, 2, SNIPPET_BINS): cosine and sine coefficients.
    """

    features: np.ndarray
    parts: np.ndarray

    @classmethod
    def empty(cls, count: int) -> "Snippets":
        features = np.empty((count, SNIPPET_FEATURES), np.float32)
        return cls(features, np.empty((count, SNIPPET_PARTS, 2, SNIPPET_BINS), np.float32))

    def fill(self, estimate: np.ndarray, observed: np.ndarray, lags: np.ndarray, noise: np.ndarray) -> None:
        """With the snippets that start in each frame's first block.

        Args:
            estimate, observed: (BLOCKS_BEFORE + frames + 1, hop): the signal so far, and the stage's noisy input.
            lags: as from ``repeats.find_lags``.
            noise: (frames,): the power of the input's error.
        """
        hop = estimate.shape[1]
        count = per_block(hop)
        starts = BLOCKS_BEFORE * hop + np.arange(len(noise) * count) * (hop // count)
        search_of_snippet = np.arange(count) * SEARCHES_PER_BLOCK // count
        earlier, later = lags[:, search_of_snippet].reshape(-1, 2).T
        # Rounding at an unusual hop could take the last snippet's repeat past the end of its frame.
        room = np.tile(2 * hop - (np.arange(count) + 2) * (hop // count), len(noise))
        observed_starts = np.concatenate([starts, starts + earlier, starts + np.minimum(later, room)])

        analysis = _analysis(hop)
        estimate_bins = analysis.at(estimate.ravel(), starts)
        observed_bins = analysis.at(observed.ravel(), observed_starts)
        bins = np.concatenate([estimate_bins, observed_bins]).reshape(SNIPPET_PARTS, -1, 2, SNIPPET_BINS)
        bins[_RESIDUAL:] -= bins[_ESTIMATE]
        features = self.features.reshape(len(starts), -1, SNIPPET_BINS)
        _describe(bins, np.repeat(1 / noise, count), _PER_LIMIT, features, self.parts)


@cache
def per_block(hop: int) -> int:
    """How many snippets start in a block. Each is twice as long as the step between them."""
    divisors = [count for count in range(1, 2 * _USUAL_SNIPPETS_PER_BLOCK) if hop % count == 0]
    return min(divisors, key=lambda count: abs(count - _USUAL_SNIPPETS_PER_BLOCK))


@cache
def basis(hop: int) -> np.ndarray:
    """(2 * SNIPPET_BINS, a snippet's length): windowed cosines, then sines, about 250 Hz apart from 125 Hz up."""
    length = 2 * hop // per_block(hop)
    place = (np.arange(length) + 0.5) / length
    cycles = np.arange(SNIPPET_BINS)[:, None] + 0.5
    exists_at_this_rate = cycles < length / 2
    window = np.sqrt(2 / length) * np.sin(np.pi * place) * exists_at_this_rate
    phase = 2 * np.pi * cycles * place
    return np.concatenate([window * np.cos(phase), window * np.sin(phase)]).astype(np.float32)


@cache
def _analysis(hop: int) -> dense.Layer:
    return dense.Layer(basis(hop))


@kernel
def _describe(
    bins: np.ndarray, per_noise: np.ndarray, per_limit: np.ndarray, features: np.ndarray, parts: np.ndarray
) -> None:
    """Fills ``features``, with the powers first, and ``parts``."""
    for snippet in range(len(parts)):
        scale = per_noise[snippet]
        for part in range(SNIPPET_PARTS):
            for i in range(SNIPPET_BINS):
                cosine = bins[part, snippet, 0, i]
                sine = bins[part, snippet, 1, i]
                residual_cosine = bins[_RESIDUAL, snippet, 0, i]
                residual_sine = bins[_RESIDUAL, snippet, 1, i]
                power = (cosine * cosine + sine * sine) * scale
                residual_power = (residual_cosine * residual_cosine + residual_sine * residual_sine) * scale
                product = (cosine * residual_cosine + sine * residual_sine) * scale
                agreement = product / np.sqrt((power + _AGREEMENT_FLOOR) * (residual_power + _AGREEMENT_FLOOR))
                limiting = _ONE / np.sqrt(_ONE + power * per_limit[part])
                features[snippet, part, i] = np.float32(LOG_SCALE) * log(power + _POWER_FLOOR)
                features[snippet, SNIPPET_PARTS + part, i] = agreement
                parts[snippet, part, 0, i] = cosine * limiting
                parts[snippet, part, 1, i] = sine * limiting


@kernel
def weigh(parts: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out``, (snippets, 2, SNIPPET_BINS), with the sum of the parts, each bin of each times its gain."""
    for snippet in range(len(parts)):
        for phase in range(2):
            for i in range(SNIPPET_BINS):
                total = _ZERO
                for part in range(SNIPPET_PARTS):
                    total += gains[snippet, part * SNIPPET_BINS + i] * parts[snippet, part, phase, i]
                out[snippet, phase, i] = total
