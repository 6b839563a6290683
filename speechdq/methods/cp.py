"""The published baseline: a few Chambolle-Pock iterations from the levels."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from speechdq._support.validation import check_integer, check_number
from speechdq.methods.framing import FramedMethod
from speechdq.quantization.cells import Cells

MAX_ITERATIONS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class ChambollePock(FramedMethod):
    """Truncated Chambolle-Pock on the l1 problem of each frame (thesis, 6.1.5).

    Attributes:
        frame, hop: in samples at 16 kHz; at other rates they keep their duration. By default, the hop is a
            quarter of the frame.
        window: ``rectangular`` averages overlapping frames plainly; ``hann`` trusts the middle of each more.
        iterations: how many are made. More come nearer to the exact solution, which sounds worse.
        step: the primal step, as a share of the frame's mean cell width. The thesis gives none,
            and the sound depends on it: with the iterations, it sets how far the levels move.

    Raises:
        ParameterError: if an option is out of range.

    Example:
        >>> import speechdq
        >>> tone = 0.8 * np.sin(0.1 * np.arange(4000))
        >>> levels = speechdq.quantize(tone, bits=4)
        >>> restored = speechdq.dequantize(levels, 16000, bits=4, method=ChambollePock(iterations=50))
        >>> bool(np.any(restored != levels) and np.abs(restored - levels).max() <= 1 / 16)
        True
    """

    name: ClassVar[str] = "cp"
    iterations: int = 25
    step: float = 0.04

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("iterations", self.iterations, 1, MAX_ITERATIONS)
        check_number("step", self.step, 1e-6, 1e3)

    def restore_frames(self, frames: Cells) -> np.ndarray:
        from speechdq.solvers.frames.chambolle_pock import chambolle_pock

        closed = frames.closed()
        width = closed.width
        # A step to suit the long outer cells of 2-bit A-law would overshoot, so no cell counts for more than its level.
        narrowest = width.min(axis=1, keepdims=True)
        counted_width = np.maximum(np.minimum(width, np.abs(closed.level)), narrowest)
        steps = self.step * counted_width.mean(axis=1)
        lower, upper = frames.bounds()
        return chambolle_pock(closed.level, lower, upper, steps, self.iterations)
