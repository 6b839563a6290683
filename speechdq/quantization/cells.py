"""What quantized samples say about the true signal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Cells:
    """For each sample, the interval that the quantizer's input lay in.

    Attributes:
        level: the estimate of a plain decoder; it lies inside the cell.
        lower, upper: the cell's edges, shaped like ``level``.
        dither: peak of the triangular noise added before quantizing, or 0. The true
            signal can lie this far outside its cell.
    """

    level: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    dither: float = 0.0

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, index: Any) -> Cells:
        return Cells(self.level[index], self.lower[index], self.upper[index], self.dither)

    @property
    def width(self) -> np.ndarray:
        return self.upper - self.lower

    @property
    def dither_variance(self) -> float:
        return self.dither**2 / 6

    def widened(self, share: float = 1.0) -> Cells:
        """Cells with hard edges, grown by a share of the dither. At 1 they hold the true signal."""
        if not self.dither:
            return self
        margin = share * self.dither
        return Cells(self.level, self.lower - margin, self.upper + margin)

    def clip(self, signal: np.ndarray) -> np.ndarray:
        """The nearest signal that could have produced these cells."""
        possible = self.widened()
        return np.minimum(np.maximum(signal, possible.lower), possible.upper)

    @staticmethod
    def join(parts: Sequence[Cells]) -> Cells:
        return Cells(
            np.concatenate([part.level for part in parts]),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
            parts[-1].dither,
        )
