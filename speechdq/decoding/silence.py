"""Digital silence, from padding or from a gate. It is an edit and not a level, so it stays as it is.

It needs no search, and is part of every history.
"""

import numpy as np

from speechdq._support.buffers import Piece, StreamBuffer
from speechdq.decoding.stage import Stage
from speechdq.detection.codings.base import Coding
from speechdq.quantization.cells import Cells

# So long a run of zeros is silence, however it began. It is less than any method's usual lookahead.
_PAUSE_SECONDS = 0.032
# A signal that has rested for this many samples does not leap by two levels, unless it was cut.
_SHORTEST_RUN = 16
# In cells. A smaller leap is no louder than the quantization noise around it.
_LEAST_BRIDGED_LEAP = 2


class Silence(Stage):
    """
    Args:
        waits: whether to hold samples back until it is known how long their silence is.
    """

    def __init__(self, coding: Coding, rate: float, *, waits: bool = True) -> None:
        self._pause = max(round(_PAUSE_SECONDS * rate), _SHORTEST_RUN)
        self._coding = coding
        self._waits = waits
        self._input = StreamBuffer.of_samples()
        self._restored = StreamBuffer.of_samples()

    def undo(self, samples: np.ndarray, *, last: bool) -> np.ndarray:
        self._input.append(samples)
        return samples

    def redo(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        self._restored.append(restored)
        holds_nothing_back = last or not self._waits
        ready_until = self._restored.stop if holds_nothing_back else self._input.stop - self._pause - 1
        ready = self._restored.part(self._restored.start, ready_until)
        around = self._input.part(ready.start - self._pause - 1, ready.stop + self._pause + 1)

        output = ready.samples
        spans = self._silent_spans(around)
        if spans:
            output = output.copy()
        for start, stop in spans:
            silent = around.part(max(start, ready.start), min(stop, ready.stop))
            output[silent.start - ready.start : silent.stop - ready.start] = silent.samples
        self._restored.forget_before(ready.stop)
        self._input.forget_before(ready.stop - self._pause - 1)
        return output

    @property
    def margin(self) -> int:
        """How many samples on either side ``bridged`` depends on."""
        return 2 * self._pause + 1

    def bridged(self, cells: Cells, samples: np.ndarray) -> Cells:
        """Where the sound was cut, it goes on into the silence as its own mirror image, and fades.

        To a method, a cut is a loud click, under which it would remove no noise. ``redo`` silences the image again.
        """
        spans = self._silent_spans(Piece(0, samples))
        if not spans:
            return cells
        closed = cells.closed()
        is_loud = np.abs(closed.level) > _LEAST_BRIDGED_LEAP * closed.width
        level = np.zeros(len(samples))
        width = np.zeros(len(samples))
        is_at_cut = np.zeros(len(samples), bool)
        for start, stop in spans:
            for edge, direction, room in ((start - 1, 1, start), (stop, -1, len(samples) - stop)):
                length = min(stop - start, self._pause, room)
                distances = np.arange(length)
                sound = edge - direction * distances
                beside_cut = sound[:_SHORTEST_RUN]
                if not is_loud[beside_cut].any():
                    continue
                is_at_cut[beside_cut] = True
                image = edge + direction * (distances + 1)
                # Across a short gap, the fades of its two sides add up to 1.
                fade = np.cos(np.pi / 2 * (distances + 0.5) / length) ** 2
                level[image] += fade * closed.level[sound]
                width[image] = np.maximum(width[image], closed.width[sound] * np.maximum(fade, 0.1) ** 0.5)
        if not width.any():
            return cells
        # An open cell needs real sound on both sides. Beside a mirror image, a method overshoots in it.
        cells = Cells.where(is_at_cut & cells.is_open, Cells.fixed(cells.level, closed.width), cells)
        return Cells.where(width > 0, Cells(level, level - width / 2, level + width / 2, cells.dither), cells)

    def _silent_spans(self, piece: Piece) -> list[tuple[int, int]]:
        """The start and stop of each."""
        sizes = np.abs(piece.samples)
        # A stream's coding may show only after its first silence.
        least_levels = self._coding.least_levels
        is_zero = sizes < min(least_levels) / 2
        if not is_zero.any():
            return []
        edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False))
        starts = edges[::2]
        stops = edges[1::2]
        # The ends of the signal count as cuts. Those of a piece are too far out to matter.
        is_leap = np.r_[True, sizes > 1.5 * max(least_levels), True]
        starts_at_cut = is_leap[starts]
        stops_at_cut = is_leap[stops + 1]
        lengths = stops - starts
        is_silence = (lengths >= self._pause) | ((lengths >= _SHORTEST_RUN) & (starts_at_cut | stops_at_cut))

        # One cut shows that the whole of a short run was silenced.
        is_short = lengths < self._pause
        # Where faint sound rounds to zero, the ends of a run hold the fading of the words around it.
        fading = self._pause if self._coding.rounds_to_silence else 0
        starts = np.where(starts_at_cut | is_short, starts, starts + fading)
        stops = np.where(stops_at_cut | is_short, stops, stops - fading)
        is_silence &= starts < stops
        return list(zip(piece.start + starts[is_silence], piece.start + stops[is_silence], strict=True))
