"""Where a codec's kernel puts its cells: one array, with a row for each field of ``Cells``."""

import numpy as np

from speechdq._support.jit import inlined
from speechdq.quantization.cells import Cells

FULL_SCALE = 32768
_LEVEL, _LOWER, _UPPER, _NOMINAL_WIDTH = range(4)
# In 16-bit units. Silence stands in for a damaged block or a lost packet, and so is doubted about as much as speech's
# cells are wide. Were it trusted far more than its neighbours, they would be bent to meet it.
_GAP_WIDTH = 128.0


def as_integers(signal: np.ndarray) -> np.ndarray:
    """What an encoder is given: 16-bit samples."""
    return np.round(signal * FULL_SCALE).clip(-FULL_SCALE, FULL_SCALE - 1).astype(np.int64)


def new_table(length: int) -> np.ndarray:
    """Room for cells, which a kernel fills by the ``store`` functions. Those take 16-bit units."""
    return np.empty((4, length))


def cells_in(table: np.ndarray) -> Cells:
    return Cells(table[_LEVEL], table[_LOWER], table[_UPPER], nominal_width=table[_NOMINAL_WIDTH])


def gap_cells(length: int) -> Cells:
    """For codes that are missing."""
    return Cells.fixed(np.zeros(length), _GAP_WIDTH / FULL_SCALE)


@inlined
def store_cell(
    table: np.ndarray, place: int, level: float, lower: float, upper: float, open_side: int, overshoot: float
) -> None:
    """``open_side`` is -1, 0 or 1, and ``overshoot`` is how far an open cell's sample may well lie, in its widths."""
    # A decoder that clips its sample can put the level outside the cell.
    lower = min(lower, level)
    upper = max(upper, level)
    table[_LEVEL, place] = level / FULL_SCALE
    table[_LOWER, place] = -np.inf if open_side < 0 else lower / FULL_SCALE
    table[_UPPER, place] = np.inf if open_side > 0 else upper / FULL_SCALE
    table[_NOMINAL_WIDTH, place] = (1 + overshoot) * (upper - lower) / FULL_SCALE


@inlined
def store_fixed(table: np.ndarray, place: int, level: float, width: float) -> None:
    table[_LEVEL, place] = table[_LOWER, place] = table[_UPPER, place] = level / FULL_SCALE
    table[_NOMINAL_WIDTH, place] = width / FULL_SCALE


@inlined
def store_silence(table: np.ndarray, start: int, length: int) -> None:
    for place in range(start, start + length):
        store_fixed(table, place, 0.0, _GAP_WIDTH)
