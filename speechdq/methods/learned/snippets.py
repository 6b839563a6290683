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
from speechdq._support.vectors import LANES, load, store, store_folded
from speechdq.methods.learned import dense
from speechdq.methods.learned.design import BLOCKS_BEFORE, LOG_SCALE, SNIPPET_BINS, SNIPPET_FEATURES, SNIPPET_PARTS
from speechdq.methods.learned.elementary import log
from speechdq.methods.learned.repeats import SEARCHES_PER_BLOCK

_USUAL_SNIPPETS_PER_BLOCK = 8
_ESTIMATE, _RESIDUAL, _EARLIER, _LATER = range(SNIPPET_PARTS)
# For each part, the one that it is compared with. What several parts agree on is signal.
_PARTNERS = np.array([_RESIDUAL, _EARLIER, _LATER, _RESIDUAL])
_OWN_POWER, _PARTNER_POWER, _SHARED_POWER = range(3)
_ZERO = np.float32(0)
_ONE = np.float32(1)
# All as shares of the noise. Below the first, powers look alike. The second keeps faint parts from seeming to agree.
_POWER_FLOOR = np.float32(0.01)
_AGREEMENT_FLOOR = np.float32(0.1)
# A part is scaled down to about the noise, beyond which no correction is called for. A repeat holds that noise twice.
_PER_LIMIT = np.repeat([1, 0, 0.5, 0.5], SNIPPET_BINS).astype(np.float32)


class Snippets(NamedTuple):
    """A row for each snippet.

    Attributes:
        features: (SNIPPET_FEATURES,): each part's power in each bin, and how it agrees with another part.
        parts: (SNIPPET_PARTS, 2, SNIPPET_BINS): cosine and sine coefficients.
        limits: (SNIPPET_PARTS * SNIPPET_BINS,): factors for the gains, which keep a loud part from doing harm.
    """

    features: np.ndarray
    parts: np.ndarray
    limits: np.ndarray

    @classmethod
    def of(cls, estimate: np.ndarray, observed: np.ndarray, lags: np.ndarray, noise: np.ndarray) -> "Snippets":
        """Those that start in each frame's first block.

        Args:
            estimate, observed: (BLOCKS_BEFORE + frames + 1, hop): the signal so far, and the stage's noisy input.
            lags: as from ``repeats.find_lags``.
            noise: (frames,): the power of the input's error.
        """
        hop = estimate.shape[1]
        count = per_block(hop)
        step = hop // count
        starts = np.empty((len(noise), count, SNIPPET_PARTS), np.intp)
        in_estimate = BLOCKS_BEFORE * hop + step * np.arange(len(noise) * count).reshape(-1, count)
        in_observed = in_estimate + estimate.size
        own_lags = lags[:, np.arange(count) * SEARCHES_PER_BLOCK // count]
        # Rounding at an unusual hop could take the last snippet's repeat past the end of its frame.
        room = 2 * hop - (np.arange(count) + 2) * step
        starts[..., _ESTIMATE] = in_estimate
        starts[..., _RESIDUAL] = in_observed
        starts[..., _EARLIER] = in_observed + own_lags[..., 0]
        starts[..., _LATER] = in_observed + np.minimum(own_lags[..., 1], room)

        signals = np.concatenate([estimate, observed]).ravel()
        parts = _analysis(hop).at(signals, starts.ravel()).reshape(-1, SNIPPET_PARTS, 2, SNIPPET_BINS)
        products = np.empty((3, len(parts), len(_PER_LIMIT)), np.float32)
        _compare(parts, _PARTNERS, products)
        features = np.empty((len(parts), SNIPPET_FEATURES), np.float32)
        limits = np.empty_like(products[0])
        _describe(products, np.repeat(1 / noise, count), _PER_LIMIT, features, limits)
        return cls(features, parts, limits)

    def weighed(self, gains: np.ndarray) -> np.ndarray:
        """(snippets, 2, SNIPPET_BINS): the sum of the parts, each bin of each times its gain and its limit."""
        sums = np.empty((len(gains), 2, SNIPPET_BINS), np.float32)
        _weigh(self.parts, gains * self.limits, sums)
        return sums


@cache
def per_block(hop: int) -> int:
    """How many snippets start in a block. Each is twice as long as the step between them."""
    divisors = [count for count in range(1, 2 * _USUAL_SNIPPETS_PER_BLOCK) if hop % count == 0]
    return min(divisors, key=lambda count: abs(count - _USUAL_SNIPPETS_PER_BLOCK))


@cache
def _basis(hop: int) -> np.ndarray:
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
    first_half, second_half = np.split(_basis(hop), 2, axis=1)
    return np.concatenate([second_half, first_half]).T


@cache
def _analysis(hop: int) -> dense.Layer:
    return dense.Layer(_basis(hop))


@kernel
def _compare(parts: np.ndarray, partners: np.ndarray, products: np.ndarray) -> None:
    """Take the estimate from the other parts. Then fill ``products`` with three powers for each bin of each."""
    for snippet in range(len(parts)):
        own = parts[snippet]
        # A part's cosines and sines fill one vector.
        for part in range(_RESIDUAL, SNIPPET_PARTS):
            store(own, part * LANES, load(own, part * LANES) - load(own, _ESTIMATE * LANES))

        for part in range(SNIPPET_PARTS):
            this = load(own, part * LANES)
            other = load(own, partners[part] * LANES)
            place = part * SNIPPET_BINS
            store_folded(products[_OWN_POWER, snippet], place, this * this)
            store_folded(products[_PARTNER_POWER, snippet], place, other * other)
            store_folded(products[_SHARED_POWER, snippet], place, this * other)


@kernel
def _describe(
    products: np.ndarray, per_noise: np.ndarray, per_limit: np.ndarray, features: np.ndarray, limits: np.ndarray
) -> None:
    """Fills ``features``, with the powers first, and ``limits``."""
    count = len(per_limit)
    for snippet in range(len(features)):
        scale = per_noise[snippet]
        powers = products[_OWN_POWER, snippet]
        partner_powers = products[_PARTNER_POWER, snippet]
        shared_powers = products[_SHARED_POWER, snippet]
        agreements = features[snippet, count:]
        # One loop over so many arrays would not be vectorised.
        for i in range(count):
            features[snippet, i] = np.float32(LOG_SCALE) * log(powers[i] * scale + _POWER_FLOOR)
        for i in range(count):
            both = (powers[i] * scale + _AGREEMENT_FLOOR) * (partner_powers[i] * scale + _AGREEMENT_FLOOR)
            agreements[i] = shared_powers[i] * scale / np.sqrt(both)
        for i in range(count):
            limits[snippet, i] = _ONE / np.sqrt(_ONE + powers[i] * scale * per_limit[i])


@kernel
def _weigh(parts: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    for snippet in range(len(parts)):
        for phase in range(2):
            for i in range(SNIPPET_BINS):
                total = _ZERO
                for part in range(SNIPPET_PARTS):
                    total += gains[snippet, part * SNIPPET_BINS + i] * parts[snippet, part, phase, i]
                out[snippet, phase, i] = total
