"""What quantized samples say about the true signal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

# How far into its nominal width a first guess at an open cell's sample lies.
_LIKELY_OVERSHOOT = 0.2


@dataclass(frozen=True)
class Cells:
    """For each sample, the interval that the quantizer's input lay in.

    A cell is *open* where an edge is infinite, as after overload or clipping. Where both edges are
    equal, the sample is *fixed*: it informs its neighbours, and comes out as it went in.

    Attributes:
        level: the estimate of a plain decoder; it lies inside the cell.
        lower, upper: the cell's edges, shaped like ``level``.
        dither: peak of the triangular noise added before quantizing, or 0; one for all samples or
            one for each. The true signal can lie this far outside its cell.
        nominal_width: for each open or fixed cell, the width that a method should reckon with: how
            far the signal may well go beyond the one edge, or how much a fixed sample is to be
            doubted. Other entries are ignored. ``speechdq.restore`` chooses them if this is None.

    Example:
        >>> level = np.array([0.0, 0.5, 1.0])
        >>> cells = Cells(level, lower=level - 0.25, upper=np.array([0.25, 0.75, np.inf]))
        >>> cells.is_open.tolist(), cells.clip(np.array([0.4, 0.4, 1.4])).tolist()
        ([False, False, True], [0.25, 0.4, 1.4])
    """

    level: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    dither: float | np.ndarray = 0.0
    nominal_width: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, index: Any) -> Cells:
        return self.mapped(lambda values: values[index])

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> Cells:
        """With the same change made to every array."""
        dither = self.dither
        if isinstance(dither, np.ndarray) and dither.ndim:
            dither = change(dither)
        nominal_width = None if self.nominal_width is None else change(self.nominal_width)
        return Cells(change(self.level), change(self.lower), change(self.upper), dither, nominal_width)

    @property
    def width(self) -> np.ndarray:
        return self.upper - self.lower

    @property
    def is_open(self) -> np.ndarray:
        return np.isinf(self.width)

    @property
    def open_side(self) -> np.ndarray:
        """1 where only the upper edge is infinite, -1 where only the lower one is, else 0."""
        return np.isinf(self.upper).astype(np.int8) - np.isinf(self.lower)

    @property
    def is_fixed(self) -> np.ndarray:
        return self.lower == self.upper

    @property
    def dither_variance(self) -> float | np.ndarray:
        """That of a triangular density."""
        return self.dither**2 / 6

    def widened(self, share: float = 1.0) -> Cells:
        """Cells with hard edges, grown by a share of the dither. At 1 they hold the true signal."""
        if not np.any(self.dither):
            return self
        margin = share * self.dither
        if self.nominal_width is not None:
            margin = np.where(self.is_fixed, 0.0, margin)
        return replace(self, lower=self.lower - margin, upper=self.upper + margin, dither=0.0)

    def closed(self) -> Cells:
        """Ordinary cells: open and fixed ones take their nominal width, and an open one's level moves outwards."""
        if self.nominal_width is None:
            return self
        side = self.open_side
        width = self.nominal_width
        # A cell that is open on both sides, or fixed, is centred on its level.
        nominal_lower = np.select([side > 0, side < 0], [self.lower, self.upper - width], self.level - width / 2)
        needs_width = self.is_open | self.is_fixed
        lower = np.where(needs_width, nominal_lower, self.lower)
        upper = np.where(needs_width, nominal_lower + width, self.upper)
        overshoot = _LIKELY_OVERSHOOT * width
        level = np.select([side > 0, side < 0], [lower + overshoot, upper - overshoot], self.level)
        return Cells(level, lower, upper, self.dither)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges for a solver that can do without one: open cells stay open, and fixed ones are closed."""
        if self.nominal_width is None:
            return self.lower, self.upper
        margin = np.where(self.is_fixed, self.nominal_width / 2, 0)
        return self.lower - margin, self.upper + margin

    def clip(self, signal: np.ndarray) -> np.ndarray:
        """The nearest signal that could have produced these cells."""
        possible = self.widened()
        raised = np.maximum(signal, possible.lower)
        return np.minimum(raised, possible.upper, out=raised if np.ndim(raised) else None)

    @staticmethod
    def fixed(samples: np.ndarray, nominal_width: float | np.ndarray) -> Cells:
        """Cells that leave these samples as they are."""
        return Cells(samples, samples, samples, 0.0, np.broadcast_to(nominal_width, samples.shape))

    @staticmethod
    def where(condition: np.ndarray, chosen: Cells, other: Cells) -> Cells:
        """Sample by sample, as ``numpy.where``."""
        return _combined([chosen, other], lambda parts: np.where(condition, *parts))

    @staticmethod
    def join(parts: Sequence[Cells]) -> Cells:
        """One after the other, as ``numpy.concatenate``."""
        filled = [part for part in parts if len(part)]
        return _combined(filled or parts[-1:], np.concatenate)


NO_CELLS = Cells(np.zeros(0), np.zeros(0), np.zeros(0))


def _combined(parts: Sequence[Cells], combine: Callable[[list[np.ndarray]], np.ndarray]) -> Cells:
    """Combine the parts field by field. A field that needs no array in any part gets none."""

    def field(name: str) -> np.ndarray:
        arrays = []
        for part in parts:
            values = getattr(part, name)
            arrays.append(np.broadcast_to(0.0 if values is None else values, part.level.shape))
        return combine(arrays)

    if len(parts) == 1:
        return parts[0]
    have_one_dither = all(np.ndim(part.dither) == 0 and part.dither == parts[0].dither for part in parts)
    dither = parts[0].dither if have_one_dither else field("dither")
    have_widths = any(part.nominal_width is not None for part in parts)
    nominal_width = field("nominal_width") if have_widths else None
    return Cells(field("level"), field("lower"), field("upper"), dither, nominal_width)
