"""The one mechanism behind whole, block, parallel and streaming decoding."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from speechdq.errors import ParameterError
from speechdq.methods.base import Method, Processor
from speechdq.quantization.cells import Cells

Progress = Callable[[int], None]
"""Told how many more samples are done."""

# A parallel piece is at least this many times as long as the context that it has to repeat.
_PIECE_PER_CONTEXT = 6
_PIECES_PER_JOB = 4
_NOTHING = Cells(np.zeros(0), np.zeros(0), np.zeros(0))


class ChannelDecoder:
    """Takes one channel's cells in blocks of any size, and returns samples as they are finished.

    Both ends of the signal are mirrored, so that the first and last samples are restored like any other.
    """

    def __init__(self, method: Method, sample_rate: int, *, jobs: int = 1, progress: Progress | None = None) -> None:
        self._new_processor = lambda: method.processor(sample_rate)
        self._schedule, self._jobs, self._progress = method.schedule(sample_rate), jobs, progress
        self._processor = self._new_processor()
        self._unfed = self._unanswered = _NOTHING
        self._lead_to_drop: int | None = None

    @property
    def latency(self) -> int:
        """The most samples that can go in before the first of them comes out."""
        return self._schedule.lookahead + self._schedule.hop

    def push(self, cells: Cells, *, last: bool = False) -> tuple[np.ndarray, Cells]:
        """The samples now finished, within their cells, and those cells. ``last`` finishes all."""
        hop, lead = self._schedule.hop, self._schedule.lead
        self._unanswered = Cells.join([self._unanswered, cells])
        self._unfed = Cells.join([self._unfed, cells])
        if not len(self._unanswered) or (self._lead_to_drop is None and len(self._unfed) < lead and not last):
            return np.zeros(0), _NOTHING
        if self._lead_to_drop is None:
            self._unfed, self._lead_to_drop = Cells.join([_mirrored(self._unfed[:lead], lead)[::-1], self._unfed]), lead
        if last:
            tail = self._schedule.lookahead + -len(self._unfed) % hop
            self._unfed = Cells.join([self._unfed, _mirrored(self._recent()[::-1], tail)])
        whole = len(self._unfed) // hop * hop
        samples, self._unfed = self._process(self._unfed[:whole]), self._unfed[whole:]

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

    def _process(self, cells: Cells) -> np.ndarray:
        schedule, cancelled = self._schedule, threading.Event()
        context = schedule.memory + schedule.lookahead
        pieces = min(len(cells) // max(_PIECE_PER_CONTEXT * context, schedule.batch), _PIECES_PER_JOB * self._jobs)
        if self._jobs == 1 or pieces < 2:
            return self._feed(self._processor, cells, cancelled)

        # The running processor takes the first piece; fresh ones catch up on the others.
        pieces -= pieces % self._jobs if pieces > self._jobs else 0
        cuts = np.linspace(0, len(cells) // schedule.hop, pieces + 1).astype(int) * schedule.hop
        processors = [self._processor] + [self._new_processor() for _ in range(pieces - 1)]
        self._processor = processors[-1]

        def restore(processor: Processor, span: tuple[int, int]) -> np.ndarray:
            start, stop = span
            if start:
                processor(cells[start - context : start])
            return self._feed(processor, cells[start:stop], cancelled)

        from threadpoolctl import threadpool_limits

        with threadpool_limits(1), ThreadPoolExecutor(self._jobs) as pool:
            try:
                return np.concatenate(list(pool.map(restore, processors, pairwise(cuts))))
            finally:
                cancelled.set()

    def _feed(self, processor: Processor, cells: Cells, cancelled: threading.Event) -> np.ndarray:
        outputs = [np.zeros(0)]
        for start in range(0, len(cells), self._schedule.batch):
            if cancelled.is_set():
                break
            outputs.append(processor(cells[start : start + self._schedule.batch]))
            if self._progress:
                self._progress(len(outputs[-1]))
        return np.concatenate(outputs)


def _mirrored(cells: Cells, length: int) -> Cells:
    """The first ``length`` cells, reflecting at the end if there are too few."""
    return cells[np.pad(np.arange(len(cells)), (0, length), "symmetric")[:length] if length else slice(0)]
