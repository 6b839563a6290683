"""A guard for test tones whose period is a few whole samples.

Such a tone meets the quantizer at only a few phases. Its error is then no noise that could be
averaged out, and any estimate within the cells is a gamble, so its levels are left as they are.
"""

import numpy as np

from speechdq.jit import kernel

# Speech can repeat exactly for a block or two, but not for this many.
_BLOCKS_TO_BE_SURE = 4
_REPEATS_PER_BLOCK = 8


class PeriodicGuard:
    def __init__(self) -> None:
        self._periodic_blocks = np.zeros(1, np.int64)

    def __call__(self, restored: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """``restored`` is (blocks, hop), and ``cells[:, 0]`` holds its levels."""
        _fade_to_levels(restored, cells, self._periodic_blocks)
        return restored


@kernel
def _fade_to_levels(restored: np.ndarray, cells: np.ndarray, run: np.ndarray) -> None:
    hop = restored.shape[1]
    for block in range(len(restored)):
        levels, shortest = cells[block, 0], 0
        for period in range(1, hop // _REPEATS_PER_BLOCK + 1):
            matched = period
            while matched < hop and levels[matched] == levels[matched - period]:
                matched += 1
            if matched == hop:
                shortest = period
                break
        before = 1.0 if run[0] >= _BLOCKS_TO_BE_SURE else 0.0
        run[0] = run[0] + 1 if shortest > 1 else 0
        after = 1.0 if run[0] >= _BLOCKS_TO_BE_SURE else 0.0
        if before or after:
            for i in range(hop):
                restored[block, i] += (before + (after - before) * i / hop) * (levels[i] - restored[block, i])
