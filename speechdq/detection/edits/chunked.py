"""The stage of an edit that keeps the rate, and that can be undone on any chunk with a margin around it."""

from collections.abc import Callable

import numpy as np

from speechdq._support.buffers import Chunker, StreamBuffer
from speechdq.detection.edits.base import EditStage


class InChunks(EditStage):
    """
    Args:
        undone: from edited samples to those before the edit.
        redone: from edited samples, what they were undone to, and the restoration of that, to the output.
        margins_per_chunk: the more, the less work is done twice, and the longer samples are held back.
    """

    def __init__(
        self,
        undone: Callable[[np.ndarray], np.ndarray],
        redone: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
        margin: int,
        margins_per_chunk: int = 4,
    ) -> None:
        self._undo = undone
        self._redo = redone
        self._margin = margin
        self._edited = StreamBuffer.of_samples()
        self._undone = StreamBuffer.of_samples()
        self._restored = StreamBuffer.of_samples()
        self._going_down = Chunker(margins_per_chunk * margin)
        self._going_up = Chunker(margins_per_chunk * margin)

    def undo(self, samples: np.ndarray, *, last: bool) -> np.ndarray:
        self._edited.append(samples)
        first = self._going_down.done
        for start, stop in self._going_down.ready_in(self._edited, self._margin, last=last):
            around = self._edited.part(start - self._margin, stop + self._margin)
            self._undone.append(self._undo(around.samples)[start - around.start : stop - around.start])
        return self._undone.part(first, self._going_down.done).samples

    def redo(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        """What is done again depends only on the past."""
        self._restored.append(restored)
        buffers = (self._edited, self._undone, self._restored)
        chunks = [np.zeros(0)]
        for start, stop in self._going_up.up_to(self._restored.stop, last=last):
            edited, undone, own = (buffer.part(start - self._margin, stop) for buffer in buffers)
            chunks.append(self._redo(edited.samples, undone.samples, own.samples)[start - edited.start :])
        for buffer in buffers:
            buffer.forget_before(self._going_up.done - self._margin)
        return np.concatenate(chunks)
