"""The exact reference: each frame's l1 problem, solved by the homotopy."""

import warnings
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from speechdq._support.validation import check_choice
from speechdq.errors import ParameterError, SpeechdqWarning
from speechdq.methods.framing import FramedMethod, Lengths
from speechdq.quantization.cells import Cells

# The warm start runs 16 frames side by side, and some take fifty times as long as others. With this many to choose
# from, few lanes stand idle, and progress still shows about once a second.
_FRAMES_PER_WARM_BATCH = 256


@dataclass(frozen=True, kw_only=True)
class Houdini(FramedMethod):
    """The minimiser of the l1 norm of each frame's DCT within its cells: (6.9) and (6.16).

    Attributes:
        frame, hop: in samples at 16 kHz; at other rates they keep their duration. By default, the hop is a
            quarter of the frame.
        window: ``rectangular`` averages overlapping frames plainly; ``hann`` trusts the middle of each more.
        start: ``warm`` starts each frame's homotopy from a first-order method's guess. ``zero`` follows the thesis's
            whole path, which is far slower. Both reach the same l1 norm.

    Raises:
        ParameterError: if an option is out of range.

    Example:
        >>> import speechdq
        >>> tone = 0.8 * np.sin(0.1 * np.arange(500))
        >>> levels = speechdq.quantize(tone, bits=4)
        >>> restored = speechdq.dequantize(levels, 16000, bits=4, method=Houdini(frame=64))
        >>> bool(np.any(restored != levels) and np.abs(restored - levels).max() <= 1 / 16)
        True
    """

    name: ClassVar[str] = "houdini"
    frame: int = 256
    # A result table knows a method by its repr, and rows from either start serve for both.
    start: str = field(default="warm", repr=False)

    # The solver's own limit. Importing it from there would load the solvers for every command.
    max_frame: ClassVar[int] = 4096
    samples_per_batch: ClassVar[int] = 1024
    precision: ClassVar[type] = np.float64

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("start", self.start, ("warm", "zero"))

    def lengths(self, sample_rate: int) -> Lengths:
        lengths = super().lengths(sample_rate)
        if lengths.frame > self.max_frame:
            raise ParameterError(
                f"frame {self.frame} is {lengths.frame} samples at {sample_rate} Hz, and houdini's limit is "
                f"{self.max_frame}: use a shorter frame"
            )
        return lengths

    def _frames_per_batch(self, frame: int) -> int:
        return _FRAMES_PER_WARM_BATCH if self.start == "warm" else super()._frames_per_batch(frame)

    def restore_frames(self, frames: Cells) -> np.ndarray:
        from scipy import fft

        from speechdq.solvers import houdini_frames

        solutions = houdini_frames(*frames.bounds(), start=self.start)
        if np.any(solutions.status != "optimal"):
            warnings.warn("a frame failed its optimality check and is not exact", SpeechdqWarning, stacklevel=1)
        return fft.idct(solutions.x, norm="ortho")
