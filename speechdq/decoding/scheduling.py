"""Passing whole hops of one channel through a method, a batch at a time. ``workers`` does it in several threads."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from speechdq._support.cancelling import stop_if_cancelled
from speechdq.methods.base import Method, Processor
from speechdq.quantization.cells import Cells

SampleCounter = Callable[[int], None]
"""Called with the number of further samples that are done."""


class Runner:
    """Runs a method on one channel, in the calling thread."""

    def __init__(self, method: Method, sample_rate: int, count_done: SampleCounter | None) -> None:
        self.schedule = method.schedule(sample_rate)
        self._processor = method.processor(sample_rate)
        self._count_done = count_done

    def run(self, cells: Cells, *, last: bool) -> list[np.ndarray]:
        """Take the next whole hops, and return the samples that are now finished, in order."""
        return [self._feed(self._processor, batch) for batch in self._in_batches(cells)]

    def _feed(self, processor: Processor, batch: Cells) -> np.ndarray:
        stop_if_cancelled()
        samples = processor(batch)
        if self._count_done:
            self._count_done(len(batch))
        return samples

    def _in_batches(self, cells: Cells) -> list[Cells]:
        """As few as the schedule allows, and about equally long."""
        hop = self.schedule.hop
        count = -(-len(cells) // self.schedule.batch)  # Rounded up.
        starts = [len(cells) // hop * number // count * hop for number in range(count)]
        return [cells[start:stop] for start, stop in pairwise([*starts, len(cells)])]
