"""Where a channel is clipped, and at what level. The level may change, as between the takes of an interview.

Bumps in the histograms of long and short spans propose rails. Each tenth of a second then goes to the rails that suit
it, or to none, with a price on every change. Rails whose crests turn out whole are dropped.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from speechdq._support.backlog import Backlog, Chunks, Piece
from speechdq.detection.codings.clipping.bumps import Candidate, find_bumps
from speechdq.detection.codings.clipping.rails import Rail, Rails, Section
from speechdq.detection.hints import Hints
from speechdq.detection.judges.crests import are_cut

# A long channel is searched a chunk at a time, with this much context on either side.
_CHUNK_SECONDS = 15
_CONTEXT_SECONDS = 5
_SHORTEST_SPAN_SECONDS = 1.5
_STEP_SECONDS = 0.1
# In standard errors. Clean speech reaches the first in a few of a hundred clips. Parts are many, and so need more.
LEAST_HEIGHT = 3.5
_LEAST_HEIGHT_IN_PART = 6.0
# Rails that differ by less than this share, or by their blur, are the same.
_SAME_LEVEL = 0.03
# Samples this share beyond a rail, and clear of its blur, were not clipped there.
_WELL_BEYOND = 0.1
_CLEAR_IN_BLURS = 4
# Most clipped samples lie this near their rail.
_AT_RAIL_IN_BLURS = 1.5
# Unclipped sound also passes through a rail's level, so a sample beyond it counts for more than one at it.
_WEIGHT_OF_BEYOND = 3
# A step's evidence is in standard errors, up to the first. One burst of ringing must not be worth two changes.
_MOST_EVIDENCE = 3.0
_CHANGE_PRICE = 4.0


class SectionFinder:
    """Takes a channel's samples in blocks of any length.

    Args:
        settled: rails of exact clipping, which need no section.
        known: rails that were found elsewhere in the channel. Where clipping is rare, a chunk cannot show its own.
        is_on_grid: whether the samples were spread over a grid's cells, which blurs even a pile.
    """

    def __init__(
        self, rate: float, settled: Rails, known: Sequence[Rails] = (), *, hints: Hints, is_on_grid: bool
    ) -> None:
        self._hints = hints
        self._is_on_grid = is_on_grid
        self._rate = rate
        self._settled = settled
        self._known = known
        self._samples = Backlog()
        self._chunks = Chunks(round(_CHUNK_SECONDS * rate))
        self._context = round(_CONTEXT_SECONDS * rate)
        self._clipped = 0
        self.sections: list[Section] = []

    @property
    def share(self) -> float:
        """Of the samples so far, those that are clipped in a section."""
        return self._clipped / max(self._chunks.done, 1)

    def add(self, samples: np.ndarray, *, last: bool) -> None:
        self._samples.append(samples)
        for start, stop in self._chunks.ready_in(self._samples, self._context, last=last):
            around = self._samples.part(start - self._context, stop + self._context)
            for piece, rails in self._clipped_pieces(around):
                self._keep(piece.part(start, stop), rails)
        self._samples.forget_before(self._chunks.done - self._context)

    def _keep(self, piece: Piece, rails: Rails) -> None:
        clipped = sum(np.count_nonzero(side * piece.samples >= rail.edge) for side, rail in rails.items())
        if clipped:
            self._clipped += int(clipped)
            self.sections.append(Section(piece.start / self._rate, piece.stop / self._rate, rails))

    def _is_settled(self, rails: Rails) -> bool:
        """Blurred rails at the level of exact ones are an earlier clipping, and no repetition of it."""
        is_sharp = self._is_on_grid or not any(rail.blur for rail in rails.values())
        return is_sharp and _are_alike(rails, self._settled)

    def _clipped_pieces(self, piece: Piece) -> Iterator[tuple[Piece, Rails]]:
        proposed = _distinct([*_proposed_rails(piece.samples, self._rate), *self._known])
        if all(self._is_settled(rails) for rails in proposed):
            return
        from speechdq.detection.viterbi import best_path

        step = round(_STEP_SECONDS * self._rate)
        steps = np.pad(piece.samples, (0, -len(piece.samples) % step)).reshape(-1, step)
        rewards = np.column_stack([np.zeros(len(steps)), *(_evidence(steps, rails) for rails in proposed)])
        path = best_path(rewards, _CHANGE_PRICE)
        changes = [0, *(np.flatnonzero(np.diff(path)) + 1), len(path)]
        for first, stop in pairwise(changes):
            if path[first] == 0 or self._is_settled(rails := proposed[path[first] - 1]):
                continue
            part = piece.part(piece.start + int(first) * step, piece.start + int(stop) * step)
            if are_cut(part.samples, self._rate, rails, self._hints):
                yield part, rails


def _proposed_rails(samples: np.ndarray, rate: float) -> list[Rails]:
    """From all samples, and from ever shorter spans that overlap by half. The clearest come first."""
    candidates: list[Candidate | None] = [find_bumps(samples, rate, LEAST_HEIGHT)]
    length = len(samples) // 2
    while length >= _SHORTEST_SPAN_SECONDS * rate:
        for start in range(0, len(samples) - length + 1, length // 2):
            candidates.append(find_bumps(samples[start : start + length], rate, _LEAST_HEIGHT_IN_PART))
        length //= 2
    found = sorted(filter(None, candidates), key=lambda candidate: -candidate.height)
    return [candidate.rails for candidate in found]


def _distinct(proposed: list[Rails]) -> list[Rails]:
    """Of rails that are alike, the first. It takes over a side that only a later one shows."""
    distinct: list[Rails] = []
    for rails in proposed:
        number = next((number for number, other in enumerate(distinct) if _are_alike(rails, other)), None)
        if number is None:
            distinct.append(rails)
        else:
            distinct[number] = rails | distinct[number]
    return distinct


def _are_alike(rails: Rails, others: Rails) -> bool:
    return any(_is_same_rail(rail, others[side]) for side, rail in rails.items() if side in others)


def _is_same_rail(rail: Rail, other: Rail) -> bool:
    return abs(rail.level - other.level) < _SAME_LEVEL * rail.level + 2 * max(rail.blur, other.blur)


def _evidence(steps: np.ndarray, rails: Rails) -> np.ndarray:
    """For each row of samples: those at the rails speak for them, and those well beyond against them."""
    at_rails = np.zeros(len(steps))
    beyond = np.zeros(len(steps))
    for side, rail in rails.items():
        excess = side * steps - rail.level
        at_rails += np.count_nonzero(np.abs(excess) <= _AT_RAIL_IN_BLURS * rail.blur, axis=1)
        beyond += np.count_nonzero(excess > max(_WELL_BEYOND * rail.level, _CLEAR_IN_BLURS * rail.blur), axis=1)
    balance = (at_rails - _WEIGHT_OF_BEYOND * beyond) / np.sqrt(at_rails + beyond + 1)
    return balance.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)
