"""Passing one channel through a method in several threads.

A processor has state, so one alone cannot be shared among threads. But a method's memory is finite: any processor
that is first given the *context* before a place (the memory and the lookahead) goes on from there just as the
running one would. A *worker* is a processor that goes from batch to batch. A thread that finds no idle worker opens
one, in the middle of the longest stretch of batches that nobody has begun:

    batches   |  0  |  1  |  2  |  3  |  4  |  5  |  6  |  7  |  8  |  9  |
    worker A  |=====|=====|=====|=====|=====|                                 ends where it meets B
    worker B                             |..|=====|=====|=====|=====|         after a context
    worker C                                                     |..|=====|   opened by A's thread

So no thread waits for a slower one, and the samples do not depend on where a worker began.
"""

import threading
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np

from speechdq.decoding.scheduling import Runner, SampleCounter
from speechdq.decoding.threads import Team
from speechdq.methods.base import Method, Processor
from speechdq.quantization.cells import Cells

# Each worker repeats a context, so threads need long stretches to choose from. But each block holds over 10 MB.
_BLOCKS_AHEAD = 4


@dataclass(eq=False)
class _Batch:
    """
    Attributes:
        past: the batches before it, as far back as its context reaches.
    """

    number: int
    cells: Cells
    past: tuple[Cells, ...]
    samples: Future[np.ndarray] = field(default_factory=Future)


class WorkerRunner(Runner):
    """Runs a method on one channel, in a team of threads.

    Samples come some blocks late, so that the caller can prepare more meanwhile. After the last block, each further
    call returns the samples of one more.
    """

    def __init__(self, method: Method, sample_rate: int, count_done: SampleCounter | None, team: Team) -> None:
        super().__init__(method, sample_rate, count_done)
        self._method = method
        self._sample_rate = sample_rate
        self._team = team
        self._context = self.schedule.memory + self.schedule.lookahead
        self._past: deque[Cells] = deque()
        self._blocks_under_way: deque[list[Future[np.ndarray]]] = deque()

        # The threads share the rest. Both dictionaries go by a batch's number; a worker waits at its next batch.
        self._lock = threading.Lock()
        self._worker_count = 0
        self._batch_count = 0
        self._has_all_batches = False
        self._unclaimed: dict[int, _Batch] = {}
        self._idle_workers: dict[int, Processor] = {0: self._processor}
        self._spare_processors: list[Processor] = []

    def run(self, cells: Cells, *, last: bool) -> list[np.ndarray]:
        with self._lock:
            batches = [self._numbered(batch) for batch in self._in_batches(cells)]
            self._unclaimed |= {batch.number: batch for batch in batches}
            self._has_all_batches = last
        # An empty block counts too, or the samples of an excerpt would wait for further ones.
        if batches or not last:
            self._blocks_under_way.append([batch.samples for batch in batches])

        most_under_way = 0 if last else _BLOCKS_AHEAD
        is_block_due = len(self._blocks_under_way) > most_under_way
        # Until then the caller keeps a core busy itself, and the stretches are too short to share.
        self._hire(self._team.size if is_block_due else 1)
        if not is_block_due:
            return []
        return [samples.result() for samples in self._blocks_under_way.popleft()]

    def _numbered(self, cells: Cells) -> _Batch:
        batch = _Batch(self._batch_count, cells, tuple(self._past))
        self._batch_count += 1
        self._past.append(cells)
        while self._past and self._oldest_is_beyond_context():
            self._past.popleft()
        return batch

    def _oldest_is_beyond_context(self) -> bool:
        _, *later = self._past
        return sum(map(len, later)) >= self._context

    def _hire(self, worker_count: int) -> None:
        with self._lock:
            while self._worker_count < worker_count:
                self._worker_count += 1
                self._team.pool.submit(self._work)

    def _work(self) -> None:
        while claim := self._claim():
            batch, worker = claim
            try:
                worker = worker or self._opened_worker(batch)
                samples = self._feed(worker, batch.cells)
            except BaseException as error:
                batch.samples.set_exception(error)
                return
            self._park(worker, batch.number + 1)
            batch.samples.set_result(samples)

    def _claim(self) -> tuple[_Batch, Processor | None] | None:
        """A batch, and the worker that waits there. With nothing to claim, the worker is dismissed."""
        with self._lock:
            with_worker = self._idle_workers.keys() & self._unclaimed.keys()
            number = min(with_worker) if with_worker else self._place_for_new_worker()
            if number is None:
                self._worker_count -= 1
                return None
            return self._unclaimed.pop(number), self._idle_workers.pop(number, None)

    def _place_for_new_worker(self) -> int | None:
        """The middle of the longest stretch, unless the worker before that would be through it sooner."""
        longest = max(_stretches(self._unclaimed.values()), key=len, default=[])
        ends = np.cumsum([len(batch.cells) for batch in longest])
        if not longest or ends[-1] <= self._context:
            return None
        return longest[np.searchsorted(ends, ends[-1] // 2, side="right")].number

    def _opened_worker(self, batch: _Batch) -> Processor:
        """A processor that has caught up with the start of this batch."""
        context = self._context_of(batch)
        # After a whole context, a used processor is as good as a new one, and its buffers are allocated already.
        is_whole = len(context) == self._context
        with self._lock:
            spare = self._spare_processors.pop() if is_whole and self._spare_processors else None
        worker = spare or self._method.processor(self._sample_rate)
        for part in self._in_batches(context):
            worker(part)
        return worker

    def _context_of(self, batch: _Batch) -> Cells:
        """It is shorter at the signal's start."""
        if not batch.past:
            return batch.cells[:0]
        earliest, *later = batch.past
        missing = self._context - sum(map(len, later))
        return Cells.join([earliest[-missing:], *later])

    def _park(self, worker: Processor, next_number: int) -> None:
        with self._lock:
            has_met_another = next_number < self._batch_count and next_number not in self._unclaimed
            is_at_the_end = self._has_all_batches and next_number == self._batch_count
            if has_met_another or is_at_the_end:
                self._spare_processors.append(worker)
            else:
                self._idle_workers[next_number] = worker


def _stretches(batches: Iterable[_Batch]) -> list[list[_Batch]]:
    """The runs of neighbours among batches that are in order."""
    stretches: list[list[_Batch]] = []
    for batch in batches:
        if stretches and stretches[-1][-1].number + 1 == batch.number:
            stretches[-1].append(batch)
        else:
            stretches.append([batch])
    return stretches
