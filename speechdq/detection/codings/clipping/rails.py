"""The levels at which a signal was cut off."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from speechdq.quantization.cells import NO_CELLS, Cells

# Both as shares of the signal's range: how far a clipped sample may well have gone, and the doubt
# that lets a method work on samples which are in fact exact.
NOMINAL_OVERSHOOT = 0.3
NOMINAL_DOUBT = 1 / 256
# In blurs. This takes in nearly all clipped samples; with less, those that were missed hold their neighbours down.
_REACH = 3
# A dip in a flat top is shorter than the first, and stays above the second share of the rail's edge.
_LONGEST_DIP_SECONDS = 0.0003
_DEEPEST_DIP = 0.6
# Of a rail's level. The top tenth then counts as clipped; a sample that was missed would hold its crest down.
_LEAST_BLUR_OF_RIPPLE = 0.033


class Rail(NamedTuple):
    """One side's clipping level, and the deviation of the clipped samples around it. Both are magnitudes."""

    level: float
    blur: float

    @property
    def edge(self) -> float:
        """From here on, a sample counts as clipped."""
        return self.level - _REACH * self.blur

    def least_original(self, magnitudes: np.ndarray) -> np.ndarray:
        """The blur explains only so much. A sample far beyond the rail was at least nearly that large."""
        return np.maximum(self.edge, magnitudes - 2 * _REACH * self.blur)


Rails = dict[int, Rail]
"""By side: 1 for the ceiling, and -1 for the floor. A side that is not clipped has none."""


class Section(NamedTuple):
    """A part of a channel, and the rails that hold in it."""

    start_s: float
    stop_s: float
    rails: Rails

    def with_room_for_ripple(self) -> Section:
        """For flat tops that a lossy coding or a second clipping has left more uneven than their bump shows."""

        def widened(rail: Rail) -> Rail:
            return Rail(rail.level, max(rail.blur, _LEAST_BLUR_OF_RIPPLE * rail.level)) if rail.blur else rail

        return self._replace(rails={side: widened(rail) for side, rail in self.rails.items()})

    def opened(self, cells: Cells, rate: float) -> Cells:
        """Cells from within it, with the clipped ones open outwards."""
        span = 2 * max(rail.level for rail in self.rails.values())
        for side, rail in self.rails.items():
            magnitudes = side * cells.level
            is_at_rail = magnitudes >= rail.edge
            # Ringing takes a few samples of a flat top far down. If they were kept, they would hold the crest there.
            is_in_dip = _closed(is_at_rail, _dip_length(rate)) & ~is_at_rail & (magnitudes > _DEEPEST_DIP * rail.edge)
            is_in_dip &= rail.blur > 0
            inner = side * np.where(is_in_dip, magnitudes - rail.blur, rail.least_original(magnitudes))
            outer = np.full(len(cells), side * np.inf)
            lower, upper = (inner, outer) if side > 0 else (outer, inner)
            unbounded = Cells(cells.level, lower, upper, cells.dither, np.full(len(cells), NOMINAL_OVERSHOOT * span))
            cells = Cells.where(is_at_rail | is_in_dip, unbounded, cells)
        return cells


def _dip_length(rate: float) -> int:
    return 2 * max(1, round(_LONGEST_DIP_SECONDS * rate / 2))


def _closed(marks: np.ndarray, longest: int) -> np.ndarray:
    """With the gaps between marks filled, up to this length."""
    places = np.arange(len(marks))
    last = np.maximum.accumulate(np.where(marks, places, -longest - 2))
    following = np.minimum.accumulate(np.where(marks, places, len(marks) + longest + 1)[::-1])[::-1]
    return following - last <= longest + 1


@dataclass(frozen=True)
class Clipping:
    """Samples at or below ``floor``, and at or above ``ceiling``, are clipped; a side that is not has infinity.

    Attributes:
        span: from the lowest sample to the highest.
        exact_share, section_share: of all samples, those that are clipped at these two, and in sections.
        sections: further clipping, which is blurred or holds only for a while. ``SectionOpener`` opens its cells.
    """

    floor: float
    ceiling: float
    span: float
    exact_share: float = 0.0
    sections: tuple[Section, ...] = ()
    section_share: float = 0.0

    @property
    def share(self) -> float:
        return self.exact_share + self.section_share

    @property
    def main_rails(self) -> Rails:
        """Those of the longest section; with none, the exact ones."""
        longest = max(self.sections, key=lambda section: section.stop_s - section.start_s, default=None)
        return longest.rails if longest else self.rails

    @property
    def rails(self) -> Rails:
        levels = {1: self.ceiling, -1: -self.floor}
        return {side: Rail(level, blur=0.0) for side, level in levels.items() if math.isfinite(level)}

    def opened(self, cells: Cells, samples: np.ndarray) -> Cells:
        """The cells of these samples, with the clipped ones open outwards."""
        low = samples <= self.floor
        high = samples >= self.ceiling
        lower = np.where(low, -np.inf, cells.lower)
        upper = np.where(high, np.inf, cells.upper)
        unbounded = Cells(cells.level, lower, upper, cells.dither, np.full(len(cells), NOMINAL_OVERSHOOT * self.span))
        return Cells.where(low | high, unbounded, cells)

    def exact_cells(self, samples: np.ndarray) -> Cells:
        """For samples on no coarse grid: open where they are clipped, and kept elsewhere."""
        return self.opened(Cells.kept(samples, NOMINAL_DOUBT * self.span), samples)

    def with_room_for_ripple(self) -> Clipping:
        return replace(self, sections=tuple(section.with_room_for_ripple() for section in self.sections))

    def with_sections(self, sections: list[Section], share: float) -> Clipping:
        return replace(self, sections=tuple(sections), section_share=share)

    def exact_part(self) -> Clipping | None:
        return self.with_sections([], 0.0) if self.rails else None

    def as_json(self) -> list[dict[str, Any]]:
        """An object for the rails that hold throughout, if there are any, and one for each section."""
        spans = [(0.0, None, self.rails), *self.sections]
        return [
            {
                "start_s": start_s,
                "stop_s": stop_s,
                "ceiling": rails[1].level if 1 in rails else None,
                "floor": -rails[-1].level if -1 in rails else None,
                "blur": max(rail.blur for rail in rails.values()),
            }
            for start_s, stop_s, rails in spans
            if rails
        ]


class SectionOpener:
    """Takes a channel's cells in order, and opens those that are clipped in a section. It holds the last few back."""

    def __init__(self, clipping: Clipping | None, rate: float) -> None:
        self._sections = clipping.sections if clipping else ()
        self._rate = rate
        self._margin = _dip_length(rate) + 1
        # Those that were held back, after a margin of earlier ones; and the place of the first of them all.
        self._held = NO_CELLS
        self._held_start = 0
        self._done = 0

    def __call__(self, cells: Cells, *, last: bool) -> Cells:
        if not self._sections:
            return cells
        cells = Cells.join([self._held, cells])
        first = self._held_start
        ready = slice(self._done - first, len(cells) if last else max(len(cells) - self._margin, self._done - first))
        self._done = first + ready.stop
        self._held_start = max(self._done - self._margin, first)
        self._held = cells[self._held_start - first :]
        return self._opened(cells, first)[ready]

    def _opened(self, cells: Cells, first: int) -> Cells:
        parts = []
        taken = 0
        for section in self._sections:
            start = max(round(section.start_s * self._rate) - first, taken)
            stop = min(round(section.stop_s * self._rate) - first, len(cells))
            if start < stop:
                parts += [cells[taken:start], section.opened(cells[start:stop], self._rate)]
                taken = stop
        return Cells.join([*parts, cells[taken:]])
