"""What is to be written, and what a container makes of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from speechdq.audio.file import File
from speechdq.audio.layouts import layout_of
from speechdq.audio.metadata import Metadata

Sink = Callable[[np.ndarray], None]
"""Takes blocks shaped (samples, channels)."""
SayLost = Callable[[set[str]], None]
"""Takes the parts of the metadata that an output has no place for, in words."""


@dataclass(frozen=True)
class OutputSpec:
    """``bits`` is 16 or 24 for PCM, or 32 or 64 for float. ``frames`` is None for a live stream.

    Attributes:
        original: the input, if it may have other streams for a video container to copy.
        appendix: bytes that are to follow the container's end.
        check: sees a file that FFmpeg has finished, before it appears. It may raise an error to prevent that.
    """

    rate: int
    channels: int
    bits: int
    frames: int | None
    metadata: Metadata = field(default_factory=Metadata)
    original: File | None = None
    appendix: bytes = b""
    check: Callable[[File], None] = lambda written: None

    @property
    def layout(self) -> str:
        return layout_of(self.channels, self.metadata.channel_mask)

    @property
    def unit(self) -> float:
        """The spacing of the values that can be stored."""
        return 2.0 ** (1 - self.bits) if self.bits < 32 else 0.0

    @property
    def frame_bytes(self) -> int:
        return self.channels * self.bits // 8

    def stored(self, block: np.ndarray) -> np.ndarray:
        """Rounded and clipped; integers fill the top of 32 bits."""
        if not self.unit:
            return block.astype(f"<f{self.bits // 8}", order="C")
        integers = np.round(block.clip(-1, 1 - self.unit) / self.unit).astype("<i4", order="C")
        return integers << (32 - self.bits)

    def encoded(self, block: np.ndarray, *, big_endian: bool) -> bytes:
        stored = self.stored(block)
        sample_bytes = self.bits // 8
        top_bytes = stored.view(np.uint8).reshape(-1, stored.itemsize)[:, -sample_bytes:]
        if big_endian:
            top_bytes = top_bytes[:, ::-1]
        return top_bytes.tobytes()


class Envelope(NamedTuple):
    """What goes before and after the samples, and the parts of the metadata that found no place."""

    header: bytes
    trailer: bytes
    lost: set[str]


def bits_needed(finest_step: float) -> int:
    """Sixteen if that leaves eight values to a cell, else 24."""
    return 16 if finest_step >= 8 * 2.0**-15 else 24
