"""What all histories share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from speechdq.quantization.cells import Cells

# A crop that is mostly pause is not clipped lower than this share of its peak, which leaves an SDR below 1 dB.
_LOWEST_RAIL_SHARE = 0.012
# One that is all pause is not clipped lower than this level, where full scale is 1.
_LOWEST_RAIL = 0.004


class Degraded(NamedTuple):
    """The signal that restoring should give, which the history may have changed, and its cells."""

    clean: np.ndarray
    cells: Cells


History = Callable[[np.ndarray, np.random.Generator], Degraded]


def overdriven(clean: np.ndarray, *, clipped_share: float) -> np.ndarray:
    """So much louder that this share of the samples lies beyond full scale."""
    magnitudes = np.abs(clean)
    rail = max(np.quantile(magnitudes, 1 - clipped_share), _LOWEST_RAIL_SHARE * magnitudes.max(), _LOWEST_RAIL)
    return clean / rail
