"""One channel's way through its history: down to cells, and back up to the file's samples.

the file --undo each edit--> levels --coding--> cells --method--> samples --redo each edit--> the output
"""

import numpy as np

from speechdq._support.backlog import Backlog, Chunks
from speechdq.detection.codings.base import NoCoding
from speechdq.detection.detection import Detection
from speechdq.detection.edits.base import Passage
from speechdq.detection.edits.silence import Silence
from speechdq.detection.sparing import sparing
from speechdq.quantization.cells import NO_CELLS, Cells

# Long enough that a coding's margins cost little.
_CHUNK = 2**15


class Way:
    """Samples come in blocks of any length, and may be held back until ``last``."""

    def __init__(self, detection: Detection, rate: float, *, declip: bool) -> None:
        if detection.is_spared:
            detection = Detection(coding=NoCoding())
        self._coding = detection.coding
        self._clipping = detection.clipping if declip else None
        # Silence may have come before an edit, or after it.
        self._passages: list[Passage] = []
        for edit in detection.edits:
            self._passages += [Silence(self._coding, rate), edit.passage()]
            rate = edit.rate_before
        if detection.rounding:
            self._passages.append(sparing(detection.rounding))
        self._silence = Silence(self._coding, rate) if detection.has_coding else None
        if self._silence:
            self._passages.append(self._silence)
        self._levels = Backlog()
        self._chunks = Chunks(_CHUNK)

    def cells(self, samples: np.ndarray, *, last: bool) -> Cells:
        for passage in self._passages:
            samples = passage.undo(samples, last=last)
        if self._silence is None:
            return self._coding.cells(samples, self._clipping)

        self._levels.append(samples)
        margin = self._coding.margin + self._silence.margin
        parts = [NO_CELLS]
        for start, stop in self._chunks.ready_in(self._levels, margin, last=last):
            around = self._levels.part(start - margin, stop + margin)
            cells = self._silence.bridged(self._coding.cells(around.samples, self._clipping), around.samples)
            parts.append(cells[start - around.start : stop - around.start])
        self._levels.forget_before(self._chunks.done - margin)
        return Cells.join(parts)

    def output(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        for passage in reversed(self._passages):
            restored = passage.redo(restored, last=last)
        return restored
