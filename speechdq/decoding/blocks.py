"""One channel, from cells to samples: the one mechanism behind whole, block, parallel and streaming decoding."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from speechdq.errors import ParameterError
from speechdq.methods.base import Method, Processor
from speechdq.quantization.cells import Cells

Progress = Callable[[int], None]
"""Told how many more samples are done."""

# A parallel piece is at least this many times as long as the context that it has to repeat. Where the
# context is cheaper still, more pieces even out the threads' loads.
_PIECE_PER_CONTEXT, _PIECE_PER_CHEAP_CONTEXT = 2, 60
_PIECES_PER_JOB = 4
_NOTHING = Cells(np.zeros(0), np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Workers:
    pool: ThreadPoolExecutor
    count: int
    cancelled: threading.Event


@contextmanager
def workers(jobs: int) -> Iterator[Workers | None]:
    """Threads for the decoders of one signal, or None if one job is to do it all."""
    if jobs == 1:
        yield None
        return
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), ThreadPoolExecutor(jobs) as pool:
        team = Workers(pool, jobs, threading.Event())
        try:
            yield team
        finally:
            team.cancelled.set()


class ChannelDecoder:
    """Takes one channel's cells in blocks of any size, and returns samples as they are finished.

    Both ends of the signal are mirrored, so that the first and last samples are restored like any other.
    With a team, samples come one block late, so that the caller prepares the next while the team works.
    """

    def __init__(
        self, method: Method, sample_rate: int, *, team: Workers | None = None, progress: Progress | None = None
    ) -> None:
        self._new_processor = lambda: method.processor(sample_rate)
        self._schedule, self._team, self._progress = method.schedule(sample_rate), team, progress
        self._processor = self._new_processor()
        self._unfed = self._unanswered = _NOTHING
        self._lead_to_drop: int | None = None
        self._under_way: list[Future[np.ndarray]] = []
        # Once it has caught up, a used processor is as good as a fresh one, and its memory is at hand.
        self._borrowed: list[Processor] = []
        self._spare: list[Processor] = []

    def push(self, cells: Cells, *, last: bool = False) -> tuple[np.ndarray, Cells]:
        """The samples now finished, within their cells, and those cells. ``last`` finishes all."""
        hop, lead = self._schedule.hop, self._schedule.lead
        self._unanswered = Cells.join([self._unanswered, cells])
        self._unfed = self._unanswered[len(self._unanswered) - len(self._unfed) - len(cells) :]
        if not len(self._unanswered) or (self._lead_to_drop is None and len(self._unfed) < lead and not last):
            return np.zeros(0), _NOTHING
        if self._lead_to_drop is None:
            self._unfed, self._lead_to_drop = Cells.join([_mirrored(self._unfed[:lead], lead)[::-1], self._unfed]), lead
        if last:
            tail = self._schedule.lookahead + -len(self._unfed) % hop
            self._unfed = Cells.join([self._unfed, _mirrored(self._recent()[::-1], tail)])
        whole = len(self._unfed) // hop * hop
        samples, self._unfed = self._process(self._unfed[:whole], last), self._unfed[whole:]

        dropped = min(self._lead_to_drop, len(samples))
        self._lead_to_drop -= dropped
        samples = samples[dropped : dropped + len(self._unanswered)]
        if not np.isfinite(samples).all():
            raise ParameterError("the method produced NaN or infinite samples: check its prior or model")
        answered, self._unanswered = self._unanswered[: len(samples)], self._unanswered[len(samples) :]
        return answered.clip(samples), answered

    def _recent(self) -> Cells:
        """The end of the signal. However it came in blocks, this much of it is still unanswered."""
        return self._unanswered[-max(self._schedule.lookahead, 1) :]

    def _process(self, cells: Cells, last: bool) -> np.ndarray:
        if self._team is None:
            return self._feed(self._processor, cells)
        earlier, borrowed = self._under_way, self._borrowed
        self._under_way = self._submit(cells, self._team)
        due = earlier + self._under_way if last else earlier
        samples = np.concatenate([np.zeros(0), *(piece.result() for piece in due)])
        self._spare += borrowed
        return samples

    def _submit(self, cells: Cells, team: Workers) -> list[Future[np.ndarray]]:
        """The running processor takes the first piece; other ones catch up on the others."""
        hop, context = self._schedule.hop, self._schedule.memory + self._schedule.lookahead
        most = len(cells) // max(_PIECE_PER_CONTEXT * context, self._schedule.batch // 2, hop)
        per_job = min(max(len(cells) // (_PIECE_PER_CHEAP_CONTEXT * context * team.count + 1), 1), _PIECES_PER_JOB)
        cuts = np.linspace(0, len(cells) // hop, max(min(most, per_job * team.count), 1) + 1).astype(int) * hop
        processors = [self._processor] + [self._spare.pop() if self._spare else self._new_processor() for _ in cuts[2:]]
        (*self._borrowed, self._processor), before = processors, self._under_way[-1:]

        def restore(piece: int) -> np.ndarray:
            if piece:
                processors[piece](cells[cuts[piece] - context : cuts[piece]])
            elif before:
                before[0].result()
            return self._feed(processors[piece], cells[cuts[piece] : cuts[piece + 1]])

        # The first piece may have to wait for its processor, so it joins the queue last.
        return [team.pool.submit(restore, piece) for piece in reversed(range(len(processors)))][::-1]

    def _feed(self, processor: Processor, cells: Cells) -> np.ndarray:
        outputs = [np.zeros(0)]
        for start in range(0, len(cells), self._schedule.batch):
            if self._team and self._team.cancelled.is_set():
                break
            outputs.append(processor(cells[start : start + self._schedule.batch]))
            if self._progress:
                self._progress(len(outputs[-1]))
        return np.concatenate(outputs)


def _mirrored(cells: Cells, length: int) -> Cells:
    """The first ``length`` cells, reflecting at the end if there are too few."""
    return cells[np.pad(np.arange(len(cells)), (0, length), "symmetric")[:length] if length else slice(0)]
