"""The stage that undoes overload: from a channel's cells to those of the sound before it, and the change back."""

from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from speechdq._support.buffers import Chunker, StreamBuffer
from speechdq._support.runs import Runs
from speechdq.detection.overload import high_pass, marker
from speechdq.detection.overload.finding import Overload
from speechdq.detection.overload.openings import Openings
from speechdq.quantization.cells import NO_CELLS, Cells

# Long enough that the margins cost little.
_CHUNK_SECONDS = 8
# Where all other samples are exact, a method gets only this much before the open ones. More gains under 0.1 dB.
_CONTEXT_SECONDS = 0.13


class _Waiting(NamedTuple):
    """A chunk whose cells are with the method.

    Attributes:
        levels: as it came in.
        unfiltered, original: those with the high-pass undone, and with all of the overload.
        places: those of its samples that the method changes.
        answers: where each of them is in the method's output.
    """

    levels: np.ndarray
    unfiltered: np.ndarray
    original: np.ndarray
    places: np.ndarray | slice
    answers: np.ndarray


class OverloadStage:
    """It takes cells if the channel has a coding, and else its samples. Of those, a method gets only excerpts.

    Args:
        latency: the method's. An excerpt goes on for so long, so that its open samples need not wait for the next.
            None gives all cells.
    """

    def __init__(self, overload: Overload, rate: float, *, has_coding: bool, latency: int | None) -> None:
        self._overload = overload
        self._rate = rate
        self._context = round(_CONTEXT_SECONDS * rate)
        self._latency = latency
        self._margin = max(latency or 0, self._context if overload.is_exact else round(marker.REACH_SECONDS * rate))
        self._input: StreamBuffer[Any] = StreamBuffer(NO_CELLS, Cells.join) if has_coding else StreamBuffer.of_samples()
        self._chunks = Chunker(round(_CHUNK_SECONDS * rate))
        self._waiting: deque[_Waiting] = deque()
        self._cells_given = 0
        self._restored = StreamBuffer.of_samples()
        self._last_change = np.zeros(0)

    def undo(self, block: np.ndarray | Cells, *, last: bool) -> Cells:
        self._input.append(block)
        parts = [NO_CELLS]
        for start, stop in self._chunks.ready_in(self._input, self._margin, last=last):
            first = max(start - self._margin, 0)
            parts.append(self._cells(self._input.between(first, stop + self._margin), start - first, stop - first))
            self._cells_given += len(parts[-1])
        self._input.forget_before(self._chunks.done - self._margin)
        return Cells.join(parts)

    def redo(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        self._restored.append(restored)
        outputs = [np.zeros(0)]
        while self._waiting and self._waiting[0].answers.max(initial=-1) < self._restored.stop:
            chunk = self._waiting.popleft()
            repaired = chunk.original.copy()
            if len(chunk.answers):
                first = chunk.answers[0]
                self._restored.forget_before(first)
                repaired[chunk.places] = self._restored.between(first, chunk.answers[-1] + 1)[chunk.answers - first]
            outputs.append(self._filtered_again(repaired, chunk))
        return np.concatenate(outputs)

    def _cells(self, around: np.ndarray | Cells, start: int, stop: int) -> Cells:
        """For a chunk that lies at these places within its margins."""
        overload = self._overload
        levels = around.level if isinstance(around, Cells) else around
        unfiltered = overload.unfiltered(levels, self._rate)
        original = overload.curve.straightened(unfiltered) if overload.curve else unfiltered
        all_openings = overload.openings(levels, unfiltered, self._rate)
        openings = all_openings.within(start, stop)
        own = slice(start, stop)
        chunk = _Waiting(levels[own], unfiltered[own], original[own], slice(None), answers=np.arange(stop - start))

        if isinstance(around, Cells):
            cells = openings.applied(self._moved(around[own], chunk))
        else:
            given = self._excerpts(all_openings, len(levels))[own]
            in_excerpts = np.searchsorted(np.flatnonzero(given), openings.places)
            cells = openings._replace(places=in_excerpts).among_exact(chunk.original[given], overload.span)
            chunk = chunk._replace(places=openings.places, answers=in_excerpts)
        self._waiting.append(chunk._replace(answers=self._cells_given + chunk.answers))
        return cells

    def _excerpts(self, openings: Openings, length: int) -> np.ndarray:
        """For each sample, whether it is in one."""
        if self._latency is None:
            return np.ones(length, bool)
        is_given = np.zeros(length, bool)
        excerpts = Runs(openings.places, openings.places + 1).widened(self._context, self._latency, length)
        for start, stop in zip(*excerpts, strict=True):
            is_given[start:stop] = True
        return is_given

    def _moved(self, cells: Cells, chunk: _Waiting) -> Cells:
        """To where their levels were before the overload. Under a curve they widen too."""
        curve = self._overload.curve
        slope = curve.slope(chunk.unfiltered) if curve else 1.0
        lower = chunk.original + slope * (cells.lower - cells.level)
        upper = chunk.original + slope * (cells.upper - cells.level)
        return replace(cells, level=chunk.original, lower=lower, upper=upper)

    def _filtered_again(self, repaired: np.ndarray, chunk: _Waiting) -> np.ndarray:
        """Only the change goes through the filter, so the drift of its inverse does not reach the output."""
        if self._overload.high_pass is None:
            return repaired
        change = np.concatenate([self._last_change, repaired - chunk.unfiltered])
        self._last_change = change[-round(high_pass.REACH_SECONDS * self._rate) :]
        if not change.any():
            return chunk.levels
        return chunk.levels + self._overload.high_pass.applied(change, self._rate)[-len(repaired) :]
