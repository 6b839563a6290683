"""One grid, and the samples that are on it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from speechdq.detection import description_length
from speechdq.detection.hints import Hints
from speechdq.detection.survey import SMEAR, Survey
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import Quantizer

COARSE_BITS = 12
"""The noise of a finer grid is below that of most recordings, and there is nothing to gain."""


@dataclass(frozen=True)
class Segment:
    """A grid, with how far from a level its samples may be stored, and the share of all samples that it has."""

    quantizer: Quantizer
    tolerance: float
    share: float = 1.0

    @classmethod
    def as_stored(cls, quantizer: Quantizer, unit: float) -> "Segment":
        """With room for writers that dither, and for those that scale by 32767, which costs up to another unit."""
        return cls(quantizer, (SMEAR + 1) * unit)

    def holds(self, samples: np.ndarray) -> np.ndarray:
        return self._holds(samples, self.quantizer.nearest_codes(samples))

    def saved_bits(self, samples: np.ndarray, precision: float) -> np.ndarray:
        """For each sample."""
        codes = self.quantizer.nearest_codes(samples)
        return description_length.saved_by_levels(samples, self._holds(samples, codes), self._spacing[codes], precision)

    def snapped(self, samples: np.ndarray) -> np.ndarray:
        """Those that it holds become its exact levels."""
        codes = self.quantizer.nearest_codes(samples)
        return np.where(self._holds(samples, codes), self.quantizer.levels[codes], samples)

    def cells(self, samples: np.ndarray) -> Cells:
        """Those that it does not hold are fixed."""
        from speechdq.detection.codings.grids.lookup import look_up_cells

        codes = self.quantizer.nearest_codes(samples)
        rows = np.empty((3, len(samples)))
        furthest = look_up_cells(np.ascontiguousarray(samples), codes, self._table, rows)
        cells = Cells(rows[0], rows[1], rows[2], self.quantizer.dither)
        zero_needs_a_look = _MOST_ZERO_MISS < self._zero_miss <= self.tolerance
        if furthest <= self.tolerance and not zero_needs_a_look:
            return cells
        is_on = self._holds(samples, codes)
        return cells if is_on.all() else Cells.where(is_on, cells, Cells.fixed(samples, cells.width))

    @cached_property
    def _table(self) -> np.ndarray:
        cells = self.quantizer.cells_of_codes(np.arange(len(self.quantizer.levels)))
        return np.column_stack([cells.level, cells.lower, cells.upper, self.quantizer.levels])

    def _holds(self, samples: np.ndarray, codes: np.ndarray) -> np.ndarray:
        is_on = np.abs(self.quantizer.levels[codes] - samples) <= self.tolerance
        if self._zero_miss > min(self.tolerance, _MOST_ZERO_MISS):
            is_on &= samples != 0
        return is_on

    @cached_property
    def _zero_miss(self) -> float:
        return float(np.abs(self.quantizer.levels).min())

    @cached_property
    def _spacing(self) -> np.ndarray:
        return np.gradient(self.quantizer.levels)


# However wide the tolerance, an exact zero stands for no level that 16 bits would have stored as something else.
_MOST_ZERO_MISS = (SMEAR + 1) * 2.0**-15


def bits_in_use(quantizer: Quantizer, survey: Survey) -> int:
    """The depth that spans the channel's levels."""
    first, last = quantizer.nearest_codes(np.array(survey.extremes))
    # Rounding a full-scale signal gives one level more than the depth has.
    count = last - first + 1 if quantizer.rule == "mid-riser" else last - first
    return max(1, math.ceil(math.log2(max(count, 1))))


def is_allowed(quantizer: Quantizer, hints: Hints, survey: Survey) -> bool:
    """A grid may be coarser than the user says, but not finer."""
    if not hints.allow_law(quantizer):
        return False
    if quantizer.law == "uniform":
        return hints.bits is None or bits_in_use(quantizer, survey) <= hints.bits
    has_rule = bool(hints.rule or hints.dither)
    return not has_rule and (hints.bits is None or quantizer.bits <= hints.bits)


def least_level(quantizer: Quantizer) -> float:
    """A level that lies within a quarter of a step of zero counts as zero."""
    sizes = np.abs(quantizer.levels)
    return float(sizes[sizes > np.diff(quantizer.levels).min() / 4].min())


def rounds_to_silence(quantizer: Quantizer) -> bool:
    """Under flooring and dither, faint sound flips between levels instead."""
    return quantizer.rule in ("round", "unknown") and not quantizer.dither
