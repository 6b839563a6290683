"""The samples whose cells overload opens."""

from typing import NamedTuple

import numpy as np

from speechdq.quantization.cells import Cells

NOMINAL_OVERSHOOT = 0.3
"""As a share of the span from rail to rail: how far a clipped sample may well have gone."""
NOMINAL_DOUBT = 1 / 256
"""Likewise: the doubt that lets a method work on samples which are in fact exact."""


class Openings(NamedTuple):
    """
    Attributes:
        places: ascending.
        bounds: for each, the nearest to zero that its sample can have been. Its cell is open beyond that.
        spans: for each, the distance from rail to rail there.
    """

    places: np.ndarray
    bounds: np.ndarray
    spans: np.ndarray

    @classmethod
    def none(cls) -> "Openings":
        return cls(np.zeros(0, int), np.zeros(0), np.zeros(0))

    def within(self, start: int, stop: int) -> "Openings":
        """With their places counted from that start."""
        part = slice(*np.searchsorted(self.places, [start, stop]))
        return Openings(self.places[part] - start, self.bounds[part], self.spans[part])

    def applied(self, cells: Cells) -> Cells:
        if not len(self.places):
            return cells
        lower = cells.lower.copy()
        upper = cells.upper.copy()
        nominal_width = np.zeros(len(cells)) if cells.nominal_width is None else cells.nominal_width.copy()
        is_high = self.bounds > 0
        lower[self.places] = np.where(is_high, self.bounds, -np.inf)
        upper[self.places] = np.where(is_high, np.inf, self.bounds)
        nominal_width[self.places] = NOMINAL_OVERSHOOT * self.spans
        return Cells(cells.level, lower, upper, cells.dither, nominal_width)

    def among_exact(self, samples: np.ndarray, span: float) -> Cells:
        """For samples on no coarse grid, which are fixed wherever they are not open."""
        doubt: np.ndarray | float = NOMINAL_DOUBT * span
        if len(self.places) and np.ptp(self.spans):
            doubt = np.interp(np.arange(len(samples)), self.places, NOMINAL_DOUBT * self.spans)
        return self.applied(Cells.fixed(samples, doubt))
