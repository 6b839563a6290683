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
any other. The tail also pushes the last samples out. Two parts share the work:

- ``mirroring.MirroredInput`` adds the lead and the tail, and hands out whole hops.
- A ``scheduling.Runner`` passes those through the method; one from ``workers`` does so in several threads.

Each cell is held until its sample comes out, and the sample is clipped to it.
"""

from collections.abc import Iterator

import numpy as np

from speechdq._support.buffers import StreamBuffer
from speechdq.decoding.mirroring import MirroredInput
from speechdq.decoding.scheduling import Runner, SampleCounter
from speechdq.decoding.threads import Team
from speechdq.decoding.workers import WorkerRunner
from speechdq.errors import ParameterError
from speechdq.methods.base import Method
from speechdq.quantization.cells import NO_CELLS, Cells


class ChannelDecoder:
    """Takes one channel's cells in blocks of any length, and returns samples as they are finished.

    Args:
        unit: the spacing of the values that the samples will be stored as, or 0 to leave them unrounded.
        team: threads to work in. Samples then come some blocks later, and the last ones with further pushes.
        count_done: called with the number of further cells that the method has worked through.
    """

    def __init__(
        self,
        method: Method,
        sample_rate: int,
        *,
        unit: float = 0.0,
        team: Team | None = None,
        count_done: SampleCounter | None = None,
    ) -> None:
        if team is None:
            self._runner = Runner(method, sample_rate, count_done)
        else:
            self._runner = WorkerRunner(method, sample_rate, count_done, team)
        schedule = self._runner.schedule
        self._input = MirroredInput(schedule)
        self._unanswered = StreamBuffer(NO_CELLS, Cells.join)
        self._unit = unit
        self._lead_to_drop = schedule.lead

    @property
    def has_answered_all(self) -> bool:
        return not len(self._unanswered)

    def push(self, cells: Cells, *, last: bool = False) -> np.ndarray:
        """Take the next block, and return the samples that are now finished. ``last`` ends the signal."""
        self._input.put(cells)
        self._unanswered.append(cells)
        if self.has_answered_all:
            return np.zeros(0)

        finished = []
        if not self._input.has_begun:
            if not (self._input.can_begin or last):
                return np.zeros(0)
            finished += self._runner.run(self._input.begin(), last=False)
        if last and not self._input.has_ended:
            # However the signal came in blocks, the cells to be mirrored are still among the unanswered ones.
            stop = self._unanswered.stop
            self._input.end(self._unanswered.between(stop - self._input.ending_length, stop))
        finished += self._runner.run(self._input.take_whole_hops(), last=last)
        answers = (answer for samples in finished for answer in self._within_cells(self._without_lead(samples)))
        return np.concatenate([np.zeros(0), *answers])

    def _within_cells(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """Samples beyond the last cell are dropped. The cells are not joined, which would copy them."""
        first = self._unanswered.start
        for cells in self._unanswered.slices(first, first + len(samples)):
            own, samples = np.split(samples, [len(cells)])
            if not np.isfinite(own).all():
                raise ParameterError("the method produced NaN or infinite samples: check its prior or model")
            self._unanswered.forget_before(self._unanswered.start + len(cells))
            clipped = cells.clip(own)
            yield _rounded_within(clipped, cells, self._unit) if self._unit else clipped

    def _without_lead(self, samples: np.ndarray) -> np.ndarray:
        dropped = min(self._lead_to_drop, len(samples))
        self._lead_to_drop -= dropped
        return samples[dropped:]


def _rounded_within(samples: np.ndarray, cells: Cells, unit: float) -> np.ndarray:
    """Round to multiples of the unit, so that quantizing the stored samples gives the same levels again.

    A sample never leaves a cell that holds such a multiple, and never lands on an edge, which the next cell may own.
    The exception is a lower edge at zero, which belongs to the cell above it.
    """
    cells = cells.widened()
    # All of these count units.
    rounded = np.round(samples / unit)
    lowest = np.where(cells.lower == 0, 0, np.floor(cells.lower / unit) + 1)
    highest = np.ceil(cells.upper / unit) - 1
    within = np.minimum(np.maximum(rounded, lowest), highest)
    has_room = lowest <= highest
    return np.where(has_room, within, rounded) * unit
