"""Overlapping frames, and their overlap-add."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from speechdq._support.validation import check_choice, check_integer
from speechdq.errors import ParameterError
from speechdq.methods.base import Method, Processor, Schedule
from speechdq.quantization.cells import NO_CELLS, Cells

REFERENCE_RATE_HZ = 16_000
# The most frames that a sample may lie in. Time and memory grow with it.
MAX_OVERLAP = 256
WINDOWS = ("rectangular", "hann")
# Hard cells that stand in for dithered ones grow by this share of the dither, which matches their variance.
_DITHER_SHARE = (3**0.5 - 1) / 2


class Lengths(NamedTuple):
    frame: int
    hop: int


@cache
def scaled_length(samples_at_16_khz: int, sample_rate: int) -> int:
    """A length of about the same duration at another rate, with only small prime factors."""
    if sample_rate == REFERENCE_RATE_HZ:
        return samples_at_16_khz
    exact = samples_at_16_khz * sample_rate / REFERENCE_RATE_HZ
    smooth = (2**a * 3**b * 5**c for a in range(22) for b in range(4) for c in range(3))
    return min(smooth, key=lambda length: abs(length - exact))


@dataclass(frozen=True, kw_only=True)
class FramedMethod(Method):
    """A method that restores each frame by itself.

    Attributes:
        frame, hop: in samples at 16 kHz; at other rates they keep their duration.
        window: ``rectangular`` averages overlapping frames plainly, as the thesis does;
            ``hann`` trusts the middle of each frame more.
    """

    frame: int = 1024
    hop: int | None = None
    window: str = "rectangular"

    default_overlap: ClassVar[int] = 4
    max_frame: ClassVar[int] = 16_384
    samples_per_batch: ClassVar[int] = 262_144
    precision: ClassVar[type] = np.float32

    def __post_init__(self) -> None:
        check_integer("frame", self.frame, 2, self.max_frame)
        check_choice("window", self.window, WINDOWS)
        if self.hop is None:
            return
        if isinstance(self.hop, int) and self.hop > self.frame:
            raise ParameterError(f"hop {self.hop} is larger than frame {self.frame}: use a hop of at most the frame")
        check_integer("hop", self.hop, math.ceil(self.frame / MAX_OVERLAP), self.frame)

    @abstractmethod
    def restore_frames(self, frames: Cells) -> np.ndarray:
        """A signal for each row of cells shaped (frames, samples). Some cells may be open or fixed."""

    def lengths(self, sample_rate: int) -> Lengths:
        """The frame and the hop at this rate."""
        frame = max(2, scaled_length(self.frame, sample_rate))
        hop = frame * self.hop // self.frame if self.hop else frame // self.default_overlap
        return Lengths(frame, max(1, hop))

    def schedule(self, sample_rate: int) -> Schedule:
        frame, hop = self.lengths(sample_rate)
        overlap = (frame - 1) // hop * hop
        return Schedule(hop, lookahead=overlap, memory=overlap, lead=overlap, batch=hop * self._frames_per_batch(frame))

    def _frames_per_batch(self, frame: int) -> int:
        return max(1, self.samples_per_batch // frame)

    def processor(self, sample_rate: int) -> Processor:
        return _OverlapAdd(self, self.lengths(sample_rate))


class _OverlapAdd:
    """Cuts a stream of cells into frames, has them restored, and averages them where they overlap."""

    def __init__(self, method: FramedMethod, lengths: Lengths) -> None:
        self._method = method
        self._frame = lengths.frame
        self._hop = lengths.hop
        self._weights = _overlap_weights(method.window, lengths)
        self._hops_per_frame = len(self._weights)
        # The cells that later frames will start in, and the sums that later frames will add to.
        self._unframed = NO_CELLS
        self._unfinished = np.zeros((self._hops_per_frame - 1, self._hop))

    def __call__(self, cells: Cells) -> np.ndarray:
        hop = self._hop
        hard = cells.widened(_DITHER_SHARE).mapped(lambda values: values.astype(self._method.precision))
        waiting = Cells.join([self._unframed, hard])
        count = max(0, len(waiting) // hop - self._hops_per_frame + 1)
        self._unframed = waiting[count * hop :]
        if not count:
            return np.zeros(0)
        frames = waiting.mapped(lambda values: sliding_window_view(values, self._frame)[: count * hop : hop].copy())
        restored = self._method.restore_frames(frames)

        sums = np.vstack([self._unfinished, np.zeros((count, hop))])
        for part, weights in enumerate(self._weights):
            piece = restored[:, part * hop : (part + 1) * hop]
            # A frame that is no whole number of hops ends in a shorter piece.
            length = piece.shape[1]
            sums[part : part + count, :length] += piece * weights[:length]
        self._unfinished = sums[count:]
        return sums[:count].ravel()


def _overlap_weights(window: str, lengths: Lengths) -> np.ndarray:
    """A row for each hop of a frame. The weights that meet in a sample add up to 1."""
    frame, hop = lengths
    weights = np.zeros((math.ceil(frame / hop), hop))
    if window == "hann":
        weights.flat[:frame] = np.sin(np.pi * (np.arange(frame) + 0.5) / frame) ** 2
    else:
        weights.flat[:frame] = 1
    return weights / weights.sum(axis=0)
