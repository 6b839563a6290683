"""An open recording, whatever it is stored in: a source of blocks that can be read more than once."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from speechdq._support.cancelling import stop_if_cancelled
from speechdq._support.reblocking import in_lengths
from speechdq._support.validation import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, as_audio
from speechdq.audio.file import File, cut_short
from speechdq.audio.metadata import Metadata
from speechdq.errors import AudioError, SpeechdqWarning
from speechdq.messages import Part
from speechdq.quantization.cells import Cells

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

Block = Sequence[np.ndarray | Cells]
"""For each channel, its next samples, or the cells of its next codes."""

LIMITS = f"the limits are {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz and {MAX_CHANNELS} channels; repair or convert the file"


@dataclass(frozen=True, kw_only=True)
class Header:
    """``container`` and ``encoding`` are as in ``WAV`` and ``u8``. ``frames`` is None if only reading can tell.

    Attributes:
        video_file: the file, if it is of a kind that can hold a picture and further tracks.
    """

    name: str
    container: str
    rate: int
    channels: int
    encoding: str = ""
    frames: int | None = None
    metadata: Metadata = field(default_factory=Metadata)
    video_file: File | None = None


class Source(ABC):
    """A recording, with the fields of its ``Header``.

    Attributes:
        frames: its length. Once a pass has ended, it is certain.
        is_encoding_stated: whether the user named the encoding, and not a suffix or a header.
        is_insisted_on: whether the user wants it read so, however that sounds.
    """

    is_encoding_stated = False
    is_insisted_on = False

    def __init__(self, header: Header) -> None:
        check_limits(header.name, header.rate, header.channels)
        if header.frames == 0:
            raise AudioError(f"{header.name} holds no samples: pass a recording that is not empty")
        self.name = header.name
        self.container = header.container
        self.encoding = header.encoding
        self.rate = header.rate
        self.channels = header.channels
        self.metadata = header.metadata
        self.metadata.take_tags_from_id3()
        self.video_file = header.video_file
        self.frames = header.frames or 0
        self._is_counted = False

    def __str__(self) -> str:
        return f"{self.container} {self.encoding}, {self.rate} Hz, {self.seconds:.2f} s"

    @property
    def seconds(self) -> float:
        return (self.frames or self.counted_frames()) / self.rate

    @property
    def codec(self) -> Codec | None:
        """The ADPCM whose codes it holds."""
        return None

    @property
    def holds_cells(self) -> bool:
        """Whether ``coded_blocks`` gives cells."""
        return self.codec is not None

    @property
    def was_stopped(self) -> bool:
        """Whether Ctrl-C ended it."""
        return False

    def coded_blocks(self, length: int) -> Iterator[Block]:
        """As much as it knows of each sample, in blocks of about this length."""
        return (list(block.T) for block in self.blocks(length))

    @abstractmethod
    def _read(self, length: int) -> Iterator[np.ndarray]:
        """All samples, in blocks of any size; preferably of this length."""

    def warn(self, *complaint: Part, kind: Part | None = None) -> None:
        warnings.warn(SpeechdqWarning(f"{self.name} ", *complaint, kind=kind), stacklevel=2)

    @property
    def is_finer_than_16_bits(self) -> bool:
        return self.encoding in ("s24", "s24in32", "s32", "s64", "f32", "f64")

    def counted_frames(self) -> int:
        """The length by reading it all, which a header cannot get wrong."""
        return self.frames if self._is_counted else sum(len(block) for block in self.blocks())

    def blocks(self, length: int = 2**16) -> Iterator[np.ndarray]:
        """The recording from its start, shaped (length, channels); the last is shorter."""
        done = 0
        for block in in_lengths(self._read(length), length):
            stop_if_cancelled()
            done += len(block)
            yield as_audio(block, self.name, allow_empty=True)
        self._end_pass(done)

    def _end_pass(self, frames: int) -> None:
        if not frames:
            raise AudioError(f"{self.name} holds no readable samples: pass a recording that is whole and not empty")
        if frames < self.frames:
            self.warn(cut_short((self.frames - frames) / self.rate))
        self.frames = frames
        self._is_counted = True


class ArraySource(Source):
    def __init__(self, columns: np.ndarray, rate: int) -> None:
        frames, channels = columns.shape
        super().__init__(
            Header(name="the signal", container="array", encoding="f64", rate=rate, channels=channels, frames=frames)
        )
        self._columns = columns

    def _read(self, length: int) -> Iterator[np.ndarray]:
        return (self._columns[start : start + length] for start in range(0, self.frames, length))

    def blocks(self, length: int = 2**16) -> Iterator[np.ndarray]:
        """They were checked at the door."""
        return self._read(length)


def check_limits(name: str, rate: int, channels: int) -> None:
    if not (MIN_RATE_HZ <= rate <= MAX_RATE_HZ and 1 <= channels <= MAX_CHANNELS):
        raise AudioError(f"{name} declares {rate} Hz and {channels} channel(s): {LIMITS}")
