"""Exact clipping: a pile of samples on the outermost values in use."""

from dataclasses import dataclass

import numpy as np

from speechdq.detection.overload.openings import NOMINAL_OVERSHOOT, Openings
from speechdq.detection.survey import Survey
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import Quantizer

# A pile is this many times as dense as the values inside it. The peak of a sine wave is up to 2.4 times as dense.
_PILE_RATIO = 2.6
# With fewer values, the outermost is an ordinary part of the signal's range.
_FEWEST_VALUES = 8
# How many values inside a pile it is compared with.
_INNER_VALUES = 6
# A pile nearer to zero than this share of the range is silence.
_LEAST_LEVEL = 0.1
# Dither spreads a pile over this many values.
_WIDEST_PILE = 3


@dataclass(frozen=True)
class Rails:
    """Samples at or below ``floor``, and at or above ``ceiling``, are clipped; a side that is not has infinity.

    Attributes:
        span: from the lowest sample to the highest.
        share: of all samples, those that are clipped.
    """

    floor: float
    ceiling: float
    span: float
    share: float = 0.0

    def are_reached_by(self, samples: np.ndarray) -> np.ndarray:
        return (samples <= self.floor) | (samples >= self.ceiling)

    def opened(self, cells: Cells, samples: np.ndarray) -> Cells:
        """The cells of these samples, with the clipped ones open outwards."""
        low = samples <= self.floor
        high = samples >= self.ceiling
        if not (low.any() or high.any()):
            return cells
        lower = np.where(low, -np.inf, cells.lower)
        upper = np.where(high, np.inf, cells.upper)
        unbounded = Cells(cells.level, lower, upper, cells.dither, np.full(len(cells), NOMINAL_OVERSHOOT * self.span))
        return Cells.where(low | high, unbounded, cells)

    def openings(self, samples: np.ndarray) -> Openings:
        """For samples on no coarse grid."""
        places = np.flatnonzero(self.are_reached_by(samples))
        return Openings(places, samples[places], np.full(len(places), self.span))

    def exact_cells(self, samples: np.ndarray) -> Cells:
        return self.openings(samples).among_exact(samples, self.span)


def find_rails(survey: Survey, quantizer: Quantizer | None) -> Rails | None:
    """Clipping shows as a pile of samples on the outermost values in use, wherever those are.

    Args:
        quantizer: the grid that every sample lies on, if there is one.
    """
    values = survey.values
    codes = quantizer.nearest_codes(values) if quantizer else np.arange(len(values))
    _, starts = np.unique(codes, return_index=True)
    if len(starts) < _FEWEST_VALUES:
        return None
    counts = np.add.reduceat(survey.counts, starts)
    widths = quantizer.cells(values[starts]).width if quantizer else np.ones(len(starts))
    lowest, highest = survey.extremes
    span = highest - lowest
    low_pile = _pile(counts, widths) if lowest < -_LEAST_LEVEL * span else 0
    high_pile = _pile(counts[::-1], widths[::-1]) if highest > _LEAST_LEVEL * span else 0
    if not (low_pile or high_pile):
        return None

    floor = values[starts[low_pile] - 1] if low_pile else -np.inf
    ceiling = values[starts[-high_pile]] if high_pile else np.inf
    # A pile that reaches zero is silence beside a few clicks.
    if floor >= 0 or ceiling <= 0:
        return None
    clipped = survey.counts[(values <= floor) | (values >= ceiling)].sum()
    total = survey.counts.sum() if survey.has_all_values else survey.length
    return Rails(float(floor), float(ceiling), span, float(clipped / total))


def _pile(counts: np.ndarray, widths: np.ndarray) -> int:
    """How many values, from the first, make up a pile."""
    for size in range(min(_WIDEST_PILE, len(counts) // _FEWEST_VALUES), 0, -1):
        inner = slice(size, min(size + _INNER_VALUES, len(counts) // 2))
        densities = counts[inner] / widths[inner]
        # The next value says most, but where counts are small it may be low by chance.
        nearest = (counts[size] + 3 * counts[size] ** 0.5) / widths[size]
        expected = widths[size - 1] * max(densities[0], min(nearest, float(np.median(densities))))
        by_chance = 3 * expected**0.5 + 3
        if counts[size - 1] > _PILE_RATIO * expected + by_chance:
            return size
    return 0
