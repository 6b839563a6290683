"""One channel, from cells to samples: the one mechanism behind whole, block, parallel and streaming decoding.

Cells arrive in blocks of any length. A method's processor takes only whole hops, and its output trails its input
by its lookahead. In this timeline, each column is one place in the signal:

    blocks pushed             |---- 1 ----|------- 2 -------|---- 3 ----|
    cells fed         | lead  |               the signal                |  tail   |
    in whole hops     |...|...|...|...|...|...|...|...|...|...|...|...|...|...|...|
    samples returned  |dropped| 1 |------ 2 ------|--------- 3 ---------|
                                  <------->       <--------->
                                  still unanswered after blocks 1 and 2:
                                  the lookahead, and any part of a hop

The lead and the tail are mirror images of the signal's ends, so that the first and last samples are restored like
any other. The tail also pushes the last samples out. Three parts share the work:

- ``mirroring.MirroredInput`` adds the lead and the tail, and hands out whole hops.
- A ``scheduling.Runner`` passes those through the method; one from ``lanes`` does so in several threads.
- ``unanswered.UnansweredCells`` keeps each cell until its sample comes out, and clips the sample to it.
"""

import numpy as np

from speechdq.decoding.lanes import LaneRunner
from speechdq.decoding.mirroring import MirroredInput
from speechdq.decoding.scheduling import Runner, SampleCounter
from speechdq.decoding.threads import Team
from speechdq.decoding.unanswered import Answer, UnansweredCells
from speechdq.methods.base import Method
from speechdq.quantization.cells import Cells


class ChannelDecoder:
    """Takes one channel's cells in blocks of any length, and returns samples as they are finished.

    Args:
        team: threads to work in. Samples then come some blocks later, and the last ones with further pushes.
        count_done: called with the number of further cells that the method has worked through.
    """

    def __init__(
        self, method: Method, sample_rate: int, *, team: Team | None = None, count_done: SampleCounter | None = None
    ) -> None:
        if team is None:
            self._runner = Runner(method, sample_rate, count_done)
        else:
            self._runner = LaneRunner(method, sample_rate, count_done, team)
        schedule = self._runner.schedule
        self._input = MirroredInput(schedule)
        self._unanswered = UnansweredCells()
        self._lead_to_drop = schedule.lead

    @property
    def has_answered_all(self) -> bool:
        return self._unanswered.is_empty

    def push(self, cells: Cells, *, last: bool = False) -> list[Answer]:
        """Take the next block, and return the samples that are now finished. ``last`` ends the signal."""
        self._input.put(cells)
        self._unanswered.put(cells)
        if self._unanswered.is_empty:
            return []

        finished = []
        if not self._input.has_begun:
            if not (self._input.can_begin or last):
                return []
            finished += self._runner.run(self._input.begin(), last=False)
        if last and not self._input.has_ended:
            # However the signal came in blocks, the cells to be mirrored are still among the unanswered ones.
            self._input.end(self._unanswered.latest(self._input.ending_length))
        finished += self._runner.run(self._input.take_whole_hops(), last=last)

        answers = []
        for samples in finished:
            answers += self._unanswered.answer(self._without_lead(samples))
        if answers:
            self._unanswered.free_spent_block()
        return answers

    def _without_lead(self, samples: np.ndarray) -> np.ndarray:
        dropped = min(self._lead_to_drop, len(samples))
        self._lead_to_drop -= dropped
        return samples[dropped:]
