"""One channel's chain of stages: from what was found down to cells, and the change back up to the file's samples.

the file --undo each edit--> levels --coding--> cells --undo overload--> cells --method--+
the output <--redo each edit------------------------------------- any high-pass again <--+
"""

import numpy as np

from speechdq._support.buffers import Chunker, StreamBuffer
from speechdq.decoding.bypass import Bypass
from speechdq.decoding.overload import OverloadStage
from speechdq.decoding.plan import Plan
from speechdq.decoding.silence import Silence
from speechdq.decoding.stage import Stage
from speechdq.detection.survey import UNIT_OF_16_BITS
from speechdq.methods.base import Method
from speechdq.quantization.cells import NO_CELLS, Cells

# Long enough that a coding's margins cost little.
_CHUNK = 2**15


class Channel:
    """One with no stages: its cells are given, or its samples pass through.

    Attributes:
        rate: that of its cells.
        method: what restores them; None if there is nothing to restore.
        changes_restored: whether ``output`` does more to the method's samples than to pass or to silence them.
    """

    def __init__(self, rate: float, method: Method | None) -> None:
        self.rate = rate
        self.method = method
        self.changes_restored = False

    def cells(self, block: np.ndarray | Cells, *, last: bool) -> Cells:
        """Blocks have any length, and may be held back until ``last``."""
        return block if isinstance(block, Cells) else Cells.fixed(block, nominal_width=1.0)

    def output(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        return restored


def channels_of(plan: Plan, method: Method, *, in_excerpts: bool = True) -> list[Channel]:
    """``in_excerpts`` lets them leave out the cells that are exact and far from any open one."""
    return [
        _Restored(plan, number, method, in_excerpts) if is_active else Channel(plan.source.rate, method=None)
        for number, is_active in enumerate(plan.active)
    ]


class _Restored(Channel):
    def __init__(self, plan: Plan, number: int, method: Method, in_excerpts: bool) -> None:
        detection = plan.detections[number]
        overload = plan.overload_of(number)
        self._coding = detection.coding
        self._has_coding = detection.has_coding
        self._rails = overload.rails if overload else None
        self._is_streamed = plan.is_streamed

        rate: float = plan.source.rate
        self._stages: list[Stage] = []
        for edit in detection.edits:
            # It brings in SciPy's image filters, which most files can do without.
            from speechdq.decoding.upsampling import UpsamplingStage

            # Silence may have come before an edit, or after it.
            self._stages += [Silence(self._coding, rate), UpsamplingStage(edit)]
            rate = edit.source_rate
        if not detection.has_coding:
            method = method.for_overload()
        super().__init__(rate, method)
        if detection.rounding:
            self._stages.append(Bypass(detection.rounding))
        self._silence = Silence(self._coding, rate, waits=not plan.is_streamed)
        if detection.has_coding and not plan.source.holds_cells:
            self._stages.append(self._silence)
        self._levels = StreamBuffer.of_samples()
        self._chunks = Chunker(_CHUNK)

        # A coding opens the cells at exact rails by itself.
        self._overload = None
        if overload and not (detection.has_coding and overload.is_exact):
            latency = method.schedule(round(rate)).latency if in_excerpts else None
            self._overload = OverloadStage(overload, rate, has_coding=detection.has_coding, latency=latency)
        self.changes_restored = rate != plan.source.rate or self._overload is not None

        # An open cell has no end, and a filter overshoots. But the signal that was coded kept to full scale.
        may_overshoot = detection.edits or detection.codec or detection.hiss
        keeps_to_full_scale = may_overshoot and not plan.raises_peaks and plan.peak < 1 + UNIT_OF_16_BITS
        peak = 0.0 if plan.source.holds_cells else plan.peak
        self._highest = max(1 - UNIT_OF_16_BITS, peak) if keeps_to_full_scale else None

    def cells(self, block: np.ndarray | Cells, *, last: bool) -> Cells:
        if isinstance(block, Cells):
            block = self._coding.opened(block, self._rails)
        elif self._has_coding:
            block = self._coded_cells(block, last=last)
        if self._overload:
            return self._overload.undo(block, last=last)
        assert isinstance(block, Cells)
        return block

    def _coded_cells(self, samples: np.ndarray, *, last: bool) -> Cells:
        for stage in self._stages:
            samples = stage.undo(samples, last=last)
        if self._is_streamed:
            return self._coding.cells(samples, self._rails)

        self._levels.append(samples)
        margin = self._coding.margin + self._silence.margin
        parts = [NO_CELLS]
        for start, stop in self._chunks.ready_in(self._levels, margin, last=last):
            around = self._levels.part(start - margin, stop + margin)
            cells = self._silence.bridged(self._coding.cells(around.samples, self._rails), around.samples)
            parts.append(cells[start - around.start : stop - around.start])
        self._levels.forget_before(self._chunks.done - margin)
        return Cells.join(parts)

    def output(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        if self._overload:
            restored = self._overload.redo(restored, last=last)
        for stage in reversed(self._stages):
            restored = stage.redo(restored, last=last)
        return restored if self._highest is None else restored.clip(-1, self._highest)
