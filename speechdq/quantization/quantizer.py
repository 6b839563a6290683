"""Every quantizer is one table: its levels, and the edges between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from speechdq.quantization.cells import Cells


@dataclass(frozen=True, eq=False)
class Quantizer:
    """A scalar quantizer.

    Attributes:
        law: ``uniform``, ``alaw``, ``mulaw``, ``g711-alaw`` or ``g711-mulaw``.
        bits: the word length that its levels need.
        levels: the values that a file holds, ascending.
        edges: ``levels[i]`` stands for the interval from ``edges[i]`` to ``edges[i + 1]``.
        rule: ``mid-riser``, ``round``, ``floor`` (a level is its cell's lower edge) or ``unknown``.
        dither: peak of the triangular noise added before quantizing.
        slack: how far each edge may be off, where encoders disagree.
    """

    law: str
    bits: int
    levels: np.ndarray
    edges: np.ndarray
    rule: str = "mid-riser"
    dither: float = 0.0
    slack: np.ndarray | float = 0.0

    def __str__(self) -> str:
        if self.law.startswith("g711"):
            return "G.711 " + LAW_NAMES[self.law.removeprefix("g711-")]
        remark = ", dithered" if self.dither else _RULE_NAMES[self.rule]
        return f"{self.bits}-bit {LAW_NAMES[self.law]}{remark}"

    def __repr__(self) -> str:
        return f"<Quantizer: {self}>"

    @cached_property
    def finest_step(self) -> float:
        return float(np.diff(self.edges).min())

    def encode(self, signal: np.ndarray) -> np.ndarray:
        """Integer codes, from 0 for the lowest level. Overload takes the outermost cell."""
        inner = self.edges[1:-1]
        if self.rule == "mid-riser":
            # The thesis quantizes magnitudes, so a negative edge belongs to the cell below it.
            inner = np.where(inner < 0, np.nextafter(inner, 0), inner)
        return np.searchsorted(inner, signal, side="right")

    def quantize(self, signal: np.ndarray) -> np.ndarray:
        """The level of each sample. No dither is added."""
        return self.levels[self.encode(signal)]

    def nearest_codes(self, quantized: np.ndarray) -> np.ndarray:
        """Codes of samples that are levels already, give or take a container's rounding."""
        return np.searchsorted(self._between_levels, quantized)

    def cells(self, quantized: np.ndarray) -> Cells:
        """The cell of each quantized sample."""
        return self._cell_table[self.nearest_codes(quantized)]

    @cached_property
    def _between_levels(self) -> np.ndarray:
        return (self.levels[:-1] + self.levels[1:]) / 2

    @cached_property
    def _cell_table(self) -> Cells:
        lower, upper = (self.edges - self.slack)[:-1], (self.edges + self.slack)[1:]
        level = (lower + upper) / 2 if self.law == "uniform" else self.levels
        return Cells(level, lower, upper, self.dither)


LAW_NAMES = {"uniform": "uniform", "alaw": "A-law", "mulaw": "mu-law"}
_RULE_NAMES = {"mid-riser": "", "round": ", rounded", "floor": ", floored", "unknown": ", rounded or floored"}
