"""The values that are in real use, and the holes between them that a coarser grid leaves in a histogram."""

from typing import NamedTuple

import numpy as np

from speechdq.detection.codings.grids.whole import SMEARED_GAP
from speechdq.detection.survey import storage_unit
from speechdq.quantization.quantizer import Quantizer

# A value is a hole if it has under this share of the samples that are expected there.
_NEARLY_EMPTY = 0.1
# Where this many samples are expected, chance leaves a hole once in 10,000 times.
_FEWEST_EXPECTED = 12
# In units: the span of one dithered level, and the least step at which two stay apart.
_WIDEST_SMEAR = 4
_FINEST_STEP = 5
# With fewer values in use, the outermost are ordinary ones, and no pile of clipped samples.
_FEWEST_FOR_A_PILE = 8
# So many stay in the cache.
_SAMPLES_AT_ONCE = 2**16


class Levels(NamedTuple):
    """Ascending.

    Attributes:
        slack: how far storing may have moved each.
        is_sure: whether samples are so dense there that no level nearby can have gone unused.
    """

    values: np.ndarray
    counts: np.ndarray
    slack: np.ndarray
    is_sure: np.ndarray


def levels_in(samples: np.ndarray, grid: Quantizer | None) -> Levels:
    """The levels of samples that are on this grid; with none, of finely stored ones that dither may have smeared."""
    values, counts = np.unique(samples, return_counts=True)
    widths = grid.cells(values).width if grid else np.ones(len(values))
    expected = _expected(counts, widths)
    in_use = counts >= _NEARLY_EMPTY * expected
    is_sure = np.maximum(expected, counts) >= _FEWEST_EXPECTED
    levels = Levels(values[in_use], counts[in_use], widths[in_use] / 2, is_sure[in_use])
    return levels if grid else _unsmeared(levels)


def _unsmeared(stored: Levels) -> Levels:
    """Each narrow cluster of values becomes one level. Wide ones are no levels at all."""
    values, counts, _, is_sure = stored
    unit = storage_unit(values[is_sure] if is_sure.any() else values)
    firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > SMEARED_GAP * unit)
    lasts = np.append(firsts[1:], len(values)) - 1
    is_narrow = values[lasts] - values[firsts] <= _WIDEST_SMEAR * unit
    totals = np.add.reduceat(counts, firsts)[is_narrow]
    centres = np.add.reduceat(values * counts, firsts)[is_narrow] / totals
    return Levels(centres, totals, np.full(len(centres), unit / 2), totals >= _FEWEST_EXPECTED)


def stand_apart(levels: Levels) -> bool:
    """Whether finely stored samples keep to a few values, with room between them."""
    popular = levels.values[levels.is_sure]
    return len(popular) >= 2 and bool(np.median(np.diff(popular)) >= _FINEST_STEP * 2 * levels.slack[0])


def rows_with_holes(rows: np.ndarray, grid: Quantizer) -> np.ndarray:
    """For each row of samples, whether it skips levels of a grid."""
    groups = np.array_split(rows, min(len(rows), 1 + rows.size // _SAMPLES_AT_ONCE))
    return np.concatenate([_rows_with_holes(group, grid) for group in groups])


def _rows_with_holes(rows: np.ndarray, grid: Quantizer) -> np.ndarray:
    codes = grid.nearest_codes(rows)
    lowest = codes.min()
    size = codes.max() - lowest + 1
    # One histogram for all rows, each in a range of its own.
    places = codes + (size * np.arange(len(rows)) - lowest)[:, None]
    counts = np.bincount(places.ravel(), minlength=size * len(rows)).reshape(len(rows), size)
    expected = _expected(counts, np.diff(grid.edges)[lowest : lowest + size])
    is_hole = (counts < _NEARLY_EMPTY * expected) & (expected >= _FEWEST_EXPECTED)
    return np.count_nonzero(is_hole, axis=1) >= 2


def _expected(counts: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The counts with every dip filled, as by water. Clipping piles up on the outermost values, so they hold none."""
    is_used = counts > 0
    used_so_far = is_used.cumsum(axis=-1)
    used_in_all = used_so_far[..., -1:]
    is_inside = (used_so_far > 1) & (used_in_all - used_so_far + is_used > 1)
    walls = np.where(is_inside | (used_in_all < _FEWEST_FOR_A_PILE), counts / widths, 0)
    highest_on_the_left = np.maximum.accumulate(walls, axis=-1)
    highest_on_the_right = np.maximum.accumulate(walls[..., ::-1], axis=-1)[..., ::-1]
    return np.minimum(highest_on_the_left, highest_on_the_right) * widths
