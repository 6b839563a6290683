"""A way out where the stages diverge, as they rarely do when loud ADPCM is cut off into digital silence.

The last belief then lies far outside the cells. An open cell would let that through, as a click at full scale.
"""

import numpy as np

from speechdq.methods.learned.history_buffer import HistoryBuffer
from speechdq.methods.learned.observation import CENTRE, HALF_WIDTH, LEVEL
from speechdq.methods.learned.stage_input import CellRecord

# In powers of the cells' noise. A block of ADPCM whose belief strays further gains nothing from it, on average.
_MOST_STRAY = 30
# With more of the cells open, as under heavy clipping, a good belief strays as far.
_MOST_OPEN_SHARE = 0.3


def fall_back_to_levels(restored: np.ndarray, means: np.ndarray, cells: CellRecord, blocks: slice) -> None:
    """Replace, in place, each block of ``restored`` whose belief is lost. ``means`` is that belief's mean."""
    geometry = cells.geometry[blocks]
    outside = np.maximum(np.abs(means - geometry[:, CENTRE]) - geometry[:, HALF_WIDTH], 0)
    strays_far = np.mean(outside**2, axis=1) > _MOST_STRAY * _larger_of_both_frames(cells.noise, blocks)
    has_few_open_cells = _larger_of_both_frames(cells.open_share, blocks) < _MOST_OPEN_SHARE
    is_lost = strays_far & has_few_open_cells
    restored[is_lost] = geometry[is_lost, LEVEL]


def _larger_of_both_frames(by_frame: HistoryBuffer, blocks: slice) -> np.ndarray:
    """A block lies in two frames."""
    values = by_frame[blocks.start - 1 : blocks.stop]
    return np.maximum(values[:-1], values[1:])
