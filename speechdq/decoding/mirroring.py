"""A channel's cells as a processor needs them: mirrored at both ends, and in whole hops."""

import numpy as np

from speechdq.methods.base import Schedule
from speechdq.quantization.cells import NO_CELLS, Cells


class MirroredInput:
    """The cells that have arrived, and that the method has not yet been given. ``blocks`` has the timeline."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._waiting = NO_CELLS
        self.has_begun = False
        self.has_ended = False

    @property
    def can_begin(self) -> bool:
        """Whether enough of the signal has arrived to make the lead from."""
        return len(self._waiting) >= self._schedule.lead

    @property
    def ending_length(self) -> int:
        """How many of the signal's last cells the tail is made from."""
        return max(self._schedule.lookahead, 1)

    def put(self, cells: Cells) -> None:
        self._waiting = Cells.join([self._waiting, cells])

    def begin(self) -> Cells:
        """Mirror the signal's start, and return the whole hops of this lead. Any rest of it waits with the signal."""
        length = self._schedule.lead
        lead = _reflected_to(self._waiting[:length], length)[::-1]
        whole = self._in_whole_hops(length)
        self._waiting = Cells.join([lead[whole:], self._waiting])
        self.has_begun = True
        return lead[:whole]

    def end(self, ending: Cells) -> None:
        """Append the mirror image of the signal's last cells: enough to fill the last hop and the lookahead."""
        rest_of_hop = -len(self._waiting) % self._schedule.hop
        tail = _reflected_to(ending[::-1], rest_of_hop + self._schedule.lookahead)
        self._waiting = Cells.join([self._waiting, tail])
        self.has_ended = True

    def take_whole_hops(self) -> Cells:
        whole = self._in_whole_hops(len(self._waiting))
        taken = self._waiting[:whole]
        self._waiting = self._waiting[whole:]
        return taken

    def _in_whole_hops(self, length: int) -> int:
        return length - length % self._schedule.hop


def _reflected_to(cells: Cells, length: int) -> Cells:
    """The first ``length`` cells. If there are too few, they go back and forth: a b c c b a a b ..."""
    if length == 0:
        return cells[:0]
    positions = np.pad(np.arange(len(cells)), (0, length), "symmetric")
    return cells[positions[:length]]
