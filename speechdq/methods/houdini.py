"""The exact reference: each frame's l1 problem, solved by the homotopy."""

import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from speechdq.errors import ParameterError, SpeechdqWarning
from speechdq.methods.framing import FramedMethod
from speechdq.quantization.cells import Cells


@dataclass(frozen=True, kw_only=True)
class Houdini(FramedMethod):
    """The minimiser of the l1 norm of each frame's DCT within its cells: (6.9) and (6.16)."""

    name: ClassVar[str] = "houdini"
    frame: int = 256

    max_frame: ClassVar[int] = 4096
    samples_per_batch: ClassVar[int] = 1024
    precision: ClassVar[type] = np.float64

    def lengths(self, sample_rate: int) -> tuple[int, int]:
        frame, hop = super().lengths(sample_rate)
        if frame > self.max_frame:
            raise ParameterError(
                f"frame {self.frame} is {frame} samples at {sample_rate} Hz, and houdini's limit is "
                f"{self.max_frame}: use a shorter frame"
            )
        return frame, hop

    def restore_frames(self, frames: Cells) -> np.ndarray:
        from speechdq.solvers.homotopy.interface import sparsest_within

        restored, (lower, upper) = np.zeros(frames.level.shape), frames.bounds()
        for row in np.flatnonzero(np.any((lower > 0) | (upper < 0), axis=1)):
            restored[row], certified = sparsest_within(lower[row], upper[row])
            if not certified:
                warnings.warn("a frame failed its optimality check and is not exact", SpeechdqWarning, stacklevel=1)
        return restored
