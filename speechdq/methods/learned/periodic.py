"""A guard for signals that meet the quantizer at only a few values: pulse waves, and tones of a very short period.

Their error is no noise that could be averaged out, and any estimate within the cells is a gamble,
so their levels are left as they are.
"""

import numpy as np

from speechdq.jit import kernel, subroutine
from speechdq.methods.learned.observation import CENTRE, HALF_WIDTH, LEVEL

# Speech can repeat exactly for a block or two, but not for this many.
_BLOCKS_TO_BE_SURE = 4
_REPEATS_PER_BLOCK = 8


class PeriodicGuard:
    def __init__(self, *, pulses: bool) -> None:
        self._pulses, self._periodic_blocks, self._was_kept = pulses, 0, False

    def __call__(self, restored: np.ndarray, geometry: np.ndarray) -> np.ndarray:
        """``restored`` is (blocks, hop), and ``geometry`` is as in ``observation.Blocks``."""
        self._periodic_blocks, self._was_kept = _fade_to_levels(
            restored, geometry, self._pulses, self._periodic_blocks, self._was_kept
        )
        return restored


@kernel
def _fade_to_levels(
    restored: np.ndarray, geometry: np.ndarray, pulses: bool, run: int, was_kept: bool
) -> tuple[int, bool]:
    hop = restored.shape[1]
    for block in range(len(restored)):
        levels = geometry[block, LEVEL]
        run = run + 1 if _shortest_period(levels) > 1 else 0
        is_kept = run >= _BLOCKS_TO_BE_SURE or (pulses and _is_pulse_wave(geometry[block]))
        if was_kept or is_kept:
            before, after = 1.0 * was_kept, 1.0 * is_kept
            for i in range(hop):
                restored[block, i] += (before + (after - before) * i / hop) * (levels[i] - restored[block, i])
        was_kept = is_kept
    return run, was_kept


@subroutine
def _shortest_period(levels: np.ndarray) -> int:
    """0 if there is no short one."""
    for period in range(1, len(levels) // _REPEATS_PER_BLOCK + 1):
        matched = period
        while matched < len(levels) and levels[matched] == levels[matched - period]:
            matched += 1
        if matched == len(levels):
            return period
    return 0


@subroutine
def _is_pulse_wave(block: np.ndarray) -> bool:
    """Whether it jumps between two cells that do not touch. Speech would pass through those between."""
    levels, other = block[LEVEL], 0
    for i in range(len(levels)):
        if levels[i] != levels[0]:
            if other and levels[i] != levels[other]:
                return False
            other = i
    return bool(abs(block[CENTRE, other] - block[CENTRE, 0]) > 1.01 * (block[HALF_WIDTH, other] + block[HALF_WIDTH, 0]))
