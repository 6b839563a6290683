"""The search for the low cut behind which the histogram has the highest bumps."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from speechdq.detection.codings.clipping.bumps import bump_height, find_bumps, height_to_outweigh, is_in_pile
from speechdq.detection.codings.clipping.rails import Rail, Rails
from speechdq.detection.edits.base import EditProposal
from speechdq.detection.edits.low_cut import FLOORS_HZ, LowCut, ramps_in_piles, with_integrals
from speechdq.detection.hints import Hints
from speechdq.detection.survey import Survey

_ORDERS = (1, 2)
# Rumble filters lie within these. Behind a telephone's, too little of the voice's bass is left.
_CORNERS_HZ = np.geomspace(15, 200, 14).tolist()
_REFINING_FACTORS = (1.1, 1.05, 1.025, 1.012)
_SEARCHED_PIECES = 8
_PIECE_SECONDS = 1.0
# Speech has about this many independent samples a second, and the search takes no more.
_SEARCH_RATE_HZ = 16_000
# The right inverse lowers the tops. A wrong one drifts, and its slow humps would pass for bumps.
_MOST_PEAK_GROWTH = 1.2
# In standard errors. The best of so many filters stands out by chance too.
_LEAST_HEIGHT = 5.0
_LEAST_IMPROVEMENT = 1.1
# A clipped sample that was tilted further down than this share of the peak is lost anyway.
_LEAST_TILTED = 0.1


def propose(survey: Survey, hints: Hints) -> Iterator[EditProposal]:
    pieces = _loudest_pieces(survey)
    piles = _piles(np.concatenate(pieces))
    search = _Search(pieces, survey.rate, piles)
    best = search.best()
    height = search.height(best)
    # A search that ends below its range has found the recording's own rumble.
    is_in_range = best.corner_hz > _CORNERS_HZ[0] / _REFINING_FACTORS[0]
    if is_in_range and height > max(
        _LEAST_HEIGHT, _LEAST_IMPROVEMENT * search.unfiltered_height, search.height_of_piles
    ):
        yield EditProposal(replace(best, rails=search.rails(best)), saved_bits=0.0)


def _piles(samples: np.ndarray) -> Rails:
    piled = np.unique(samples[is_in_pile(samples)]).tolist()
    return {1 if value > 0 else -1: Rail(abs(value), blur=0.0) for value in piled}


class _Search:
    """Every inverse is a weighted sum of the same few rows, so a trial costs only a histogram."""

    def __init__(self, pieces: list[np.ndarray], rate: float, piles: Rails) -> None:
        self._rate = rate
        self._piles = piles
        stride = max(1, int(rate // _SEARCH_RATE_HZ))
        samples = np.concatenate([piece[::stride] for piece in pieces])
        self._peak = np.abs(samples).max()
        counts = (np.abs(samples) > _LEAST_TILTED * self._peak) & ~is_in_pile(samples)
        self.height_of_piles = height_to_outweigh(int(np.count_nonzero(is_in_pile(samples))))
        self.unfiltered_height = bump_height(samples[counts])

        def rows_by_floor(signals: list[np.ndarray]) -> dict[float, np.ndarray]:
            rows = np.concatenate([with_integrals(one, rate, FLOORS_HZ)[..., ::stride] for one in signals], axis=-1)
            return dict(zip(FLOORS_HZ, rows[..., counts], strict=True))

        self._rows = rows_by_floor(pieces)
        self._ramps = None
        if piles:
            self._ramps = rows_by_floor([ramps_in_piles(piece, rate, piles) for piece in pieces])

    def best(self) -> LowCut:
        return max(map(self._best_of_order, _ORDERS), key=self.height)

    def height(self, edit: LowCut) -> float:
        lifted = self._lifted(edit)
        has_drifted = np.abs(lifted).max(initial=0) > _MOST_PEAK_GROWTH * self._peak
        return 0.0 if has_drifted else bump_height(lifted)

    def rails(self, edit: LowCut) -> Rails:
        found = find_bumps(self._lifted(edit), min(self._rate, _SEARCH_RATE_HZ), least_height=1.0)
        return found.rails if found else {}

    def _lifted(self, edit: LowCut) -> np.ndarray:
        lifted = edit.weights @ self._rows[edit.floor_hz]
        if self._ramps:
            lifted += edit.tilt * edit.weights @ self._ramps[edit.floor_hz]
        return lifted

    def _best_of_order(self, order: int) -> LowCut:
        rough = [
            LowCut(self._rate, order, corner_hz, floor_hz, piles=self._piles)
            for corner_hz, floor_hz in product(_CORNERS_HZ, FLOORS_HZ[1:])
        ]
        best = max(rough, key=self.height)
        for factor in _REFINING_FACTORS:
            corners_hz = (best.corner_hz, best.corner_hz * factor, best.corner_hz / factor)
            best = max((replace(best, corner_hz=corner_hz) for corner_hz in corners_hz), key=self.height)
        return max((replace(best, floor_hz=floor_hz) for floor_hz in FLOORS_HZ), key=self.height)


def _loudest_pieces(survey: Survey) -> list[np.ndarray]:
    """All of a short channel. Where a long one is clipped, it is loud."""
    length = round(_PIECE_SECONDS * survey.rate)
    if len(survey.sampled) <= _SEARCHED_PIECES * length:
        return [stretch.samples for stretch in survey.stretches]
    pieces = []
    for stretch in survey.stretches:
        pieces += np.array_split(stretch.samples, math.ceil(len(stretch.samples) / length))
    return sorted(pieces, key=np.std)[-_SEARCHED_PIECES:]
