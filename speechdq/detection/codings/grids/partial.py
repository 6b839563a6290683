"""Grids that only some of the samples are on, and grids inside a finer one.

The search looks at the survey's stretches, all together and window by window. Grids are made from the values in
use, and one becomes a segment if it saves more bits than it costs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from speechdq.detection import description_length
from speechdq.detection.codings.base import Proposal
from speechdq.detection.codings.grids.coding import OnGrids
from speechdq.detection.codings.grids.levels import levels_in, rows_with_holes, stand_apart
from speechdq.detection.codings.grids.segment import COARSE_BITS, Segment
from speechdq.detection.survey import SMEAR, Survey
from speechdq.quantization.g711 import G711_LAWS
from speechdq.quantization.quantizer import Quantizer

# Long enough to fill an 8-bit histogram, and short enough to lie within one segment.
_WINDOW = 4096
# A segment earns its bits in runs of this many samples. The other runs may be another segment's.
_RUN = 64
# These bound the time that a file of very many segments can cost.
_MOST_SEGMENTS = 32
_MOST_ATTEMPTS = 48
_MOST_SCORED_SAMPLES = 2**17
# Of the signal's range. A finer grid inside a coarse one changes next to nothing.
_FINEST_INNER_STEP = 2.0**-9.5
# A few values fit a base of 12 bits by chance, and it would only blur them.
_FINEST_BASE_STEP = 0.9 * 2.0**-11
# Single precision, with room for the arithmetic.
_EXACT = 2.0**-21


def propose(survey: Survey, base: Segment | None) -> Iterator[Proposal]:
    """``base`` is a grid that every sample is on, if there is one."""
    if base and base.quantizer.law not in G711_LAWS:
        is_fine = np.median(base.quantizer.cells(survey.scored).width) < _FINEST_BASE_STEP or base.quantizer.bits >= 12
        base = None if is_fine else base
    # Silence is no evidence for any grid, nor against one.
    samples = _without_silence(survey.sampled)
    if len(samples) < _RUN or len(survey.values) < 3:
        return
    search = _Search(base, survey.precision)
    segments = search.takes_in(samples)
    if segments:
        # Each has earned its price on the samples that it was found in, which need not be among the scored ones.
        yield OnGrids(base, tuple(segments), survey.precision).proposal(survey, description_length.LEAST_MARGIN_BITS)


def _without_silence(samples: np.ndarray) -> np.ndarray:
    """A zero between two others says nothing new."""
    is_zero = samples == 0
    if not is_zero.any():
        return samples
    return samples[~(is_zero & np.roll(is_zero, 1) & np.roll(is_zero, -1))]


@dataclass(frozen=True)
class _Search:
    base: Segment | None
    precision: float

    @property
    def _base_grid(self) -> Quantizer | None:
        return self.base.quantizer if self.base else None

    def takes_in(self, samples: np.ndarray) -> list[Segment]:
        windows = _in_windows(samples)
        is_suspect = self._hides_a_grid(windows)
        # The windows of a short signal may each be too sparse to show what the whole does.
        is_short = len(windows) < 16
        if not (is_suspect.any() or (is_short and (self.base is None or self._hides_a_grid(samples[None])[0]))):
            return []
        if self.base:
            samples = self.base.snapped(samples)
        suspects = _in_windows(samples)[is_suspect]
        overall = self._best_segment(samples, tables=True)
        segments = [overall] if overall else []

        attempts = 0
        # A loud window comes first, since what is fitted to it also holds for quiet ones.
        for window in suspects[np.argsort(-np.ptp(suspects, axis=1))]:
            if attempts == _MOST_ATTEMPTS or len(segments) == _MOST_SEGMENTS:
                break
            known = max(segments, key=lambda segment: self._gains(segment, window).sum(), default=None)
            if known and _explains(known, window):
                continue
            attempts += 1
            if segment := self._best_segment(window, rival=known):
                segments.append(self._refitted(segment, suspects))
        return segments

    def _refitted(self, segment: Segment, windows: np.ndarray) -> Segment:
        """To all windows that it mostly fits, which may be louder still."""
        alike = windows[segment.holds(windows).mean(axis=1) > 0.7]
        if len(alike) < 2:
            return segment
        return self._best_segment(alike.ravel(), rival=segment, margin_bits=0) or segment

    def _hides_a_grid(self, rows: np.ndarray) -> np.ndarray:
        if self.base:
            return rows_with_holes(rows, self.base.quantizer)
        return np.array([stand_apart(levels_in(row, None)) for row in rows])

    def _best_segment(
        self,
        samples: np.ndarray,
        *,
        tables: bool = False,
        rival: Segment | None = None,
        margin_bits: float = description_length.SEARCH_BITS,
    ) -> Segment | None:
        """The grid that these samples speak for most, if they prefer it to the rival by a margin."""
        from speechdq.detection.codings.grids import patterns

        levels = levels_in(samples, self._base_grid)
        if len(levels.values) < 2:
            return None
        grids = list(patterns.evenly_spaced(levels, self._base_grid))
        if self.base is None:
            grids += patterns.amplified_laws(levels)
        if tables:
            grids += patterns.plain_table(levels)

        scored = _thinned(samples)
        best = None
        to_beat = margin_bits + (self._support(rival, scored) if rival else 0.0)
        for grid in grids:
            # A table is made to fit, so it counts only where no law does.
            if grid.law == "table" and best and _explains(best, scored):
                break
            segment = Segment(grid, _EXACT if self.base else _tolerance(grid, scored, unit=2 * levels.slack[0]))
            support = self._support(segment, scored)
            if support > to_beat and self._is_credible(segment, scored):
                best = segment
                to_beat = support
        return best

    def _gains(self, segment: Segment, samples: np.ndarray) -> np.ndarray:
        """For each sample, the bits that the segment saves beyond the base."""
        saved = segment.saved_bits(samples, self.precision)
        return saved - self.base.saved_bits(samples, self.precision) if self.base else saved

    def _support(self, segment: Segment, samples: np.ndarray) -> float:
        return float(np.maximum(_by_runs(self._gains(segment, samples)), 0).sum())

    def _is_credible(self, segment: Segment, samples: np.ndarray) -> bool:
        """Whether the segment earns its price on samples that are novel, and that behave as sound does."""
        grid = segment.quantizer
        gains = self._gains(segment, samples)
        is_on = segment.holds(samples)
        is_own = is_on & np.repeat(_by_runs(gains) > 0, _RUN)[: len(samples)]
        codes = grid.nearest_codes(samples[is_own])
        if not description_length.moves_like_sound(codes):
            return False
        is_novel = description_length.is_novel(codes)
        codes = codes[is_novel]
        gains = gains[is_own][is_novel]
        sightings = np.bincount(codes)
        if grid.law == "table":
            # Each level was read off the data, so its first few samples prove nothing; and it must cover them all.
            gains = gains * np.maximum(1 - 3 / sightings[codes], 0) * (is_on.mean() > 0.9)
        widths = np.diff(grid.edges)[codes]
        is_coarse = np.mean(np.log2(2 / widths)) <= COARSE_BITS + 0.1
        if self.base:
            # Inside a coarse grid, a few levels are evenly spaced by chance.
            is_coarse &= np.quantile(widths, 0.1) >= _FINEST_INNER_STEP * np.ptp(samples)
            is_coarse &= np.count_nonzero(sightings) >= 5
        return bool(is_coarse and gains.sum() > description_length.SEARCH_BITS)


def _explains(segment: Segment, samples: np.ndarray) -> bool:
    """Whether it holds nearly all of them, and no coarser grid shows through."""
    is_on = segment.holds(samples)
    return bool(is_on.mean() > 0.9 and not rows_with_holes(samples[is_on][None], segment.quantizer)[0])


def _tolerance(grid: Quantizer, samples: np.ndarray, unit: float) -> float:
    """That of rounding, unless the levels are smeared by dither."""
    misses = np.abs(grid.nearest_levels(samples) - samples)
    tight = max(0.8 * unit, _EXACT)
    loose = max((SMEAR + 0.5) * unit, _EXACT)
    is_smeared = np.count_nonzero(misses <= tight) <= 0.97 * np.count_nonzero(misses <= loose)
    return loose if is_smeared else tight


def _by_runs(values: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, np.arange(0, len(values), _RUN))


def _in_windows(samples: np.ndarray) -> np.ndarray:
    """One to a row. The last may overlap the one before."""
    length = min(_WINDOW, len(samples))
    rest = len(samples) % length
    if rest:
        samples = np.r_[samples[:-rest], samples[-length:]]
    return samples.reshape(-1, length)


def _thinned(samples: np.ndarray) -> np.ndarray:
    if len(samples) <= _MOST_SCORED_SAMPLES:
        return samples
    return _in_windows(samples)[:: math.ceil(len(samples) / _MOST_SCORED_SAMPLES)].ravel()
