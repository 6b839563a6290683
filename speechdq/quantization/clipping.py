"""Samples that were cut off at a ceiling or a floor, and whose cells are therefore open."""

from dataclasses import dataclass

import numpy as np

from speechdq.quantization.cells import Cells

# Both as shares of the signal's range: how far a clipped sample may well have gone, and the doubt
# that lets a method work on samples which are in fact exact.
_NOMINAL_OVERSHOOT = 0.3
_NOMINAL_DOUBT = 1 / 256


@dataclass(frozen=True)
class Clipping:
    """Samples at or below ``floor``, and at or above ``ceiling``, are clipped; a side that is not has infinity.

    Attributes:
        span: from the lowest sample to the highest.
        share: of all samples, those that are clipped.
    """

    floor: float
    ceiling: float
    span: float
    share: float = 0.0

    def opened(self, cells: Cells, samples: np.ndarray) -> Cells:
        """The cells of these samples, with the clipped ones open outwards."""
        low, high = samples <= self.floor, samples >= self.ceiling
        lower, upper = np.where(low, -np.inf, cells.lower), np.where(high, np.inf, cells.upper)
        unbounded = Cells(cells.level, lower, upper, cells.dither, np.full(len(cells), _NOMINAL_OVERSHOOT * self.span))
        return Cells.where(low | high, unbounded, cells)

    def exact_cells(self, samples: np.ndarray) -> Cells:
        """For samples on no coarse grid: open where they are clipped, and kept elsewhere."""
        return self.opened(Cells.kept(samples, _NOMINAL_DOUBT * self.span), samples)
