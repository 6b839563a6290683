"""The interface of an ADPCM codec."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from speechdq.adpcm import misfits
from speechdq.quantization.cells import Cells

# A piece's mean logarithm counts once for this many of its bytes: about as often as a block codec has a joint.
_BYTES_PER_MISFIT = 128


@dataclass(frozen=True)
class Decoded:
    """Each channel's cells, and how many blocks were too damaged to decode, and are silent."""

    channels: list[Cells]
    damaged_blocks: int = 0


Decode = Callable[[bytes], Decoded]
"""Takes whole blocks, in order; only the last of a recording may be short."""
Misfit = Callable[[Cells, int], float]
"""Takes the next cells, and the count of the bytes that they came from. Returns the misfit of all so far."""


@dataclass(frozen=True, kw_only=True)
class Codec(ABC):
    """One way of coding a recording.

    Attributes:
        law: ``ima``, ``microsoft``, ``oki`` or ``g726``.
        title: the law's name in a description.
        head_start: by how much another dialect's misfit must be lower, for it to win.
    """

    law: ClassVar[str]
    title: ClassVar[str]
    head_start: ClassVar[float] = 0.02
    bits: int = 4
    channels: int = 1

    def __str__(self) -> str:
        return f"{self.bits}-bit {self.title} ADPCM"

    @property
    def block_bytes(self) -> int:
        """The least that can be decoded by itself. Without blocks, it is eight frames."""
        return self.bits * self.channels

    def frames_in(self, byte_count: int) -> int:
        return 8 * byte_count // (self.bits * self.channels)

    @abstractmethod
    def decoder(self) -> Decode: ...

    def dialects(self, opening: bytes = b"") -> Sequence[Codec]:
        """The ways in which the encoder may have worked, which no header tells. This one comes first."""
        return [self]

    def in_dialect(self, name: str) -> Sequence[Codec]:
        """The ways that are left, once the user has named ``sox``, ``ffmpeg``, ``libsndfile`` or ``standard``."""
        return [self]

    def settled(self, opening: bytes) -> Codec:
        """With whatever else the data tells of how it must be decoded."""
        return self

    def scorer(self) -> Misfit:
        total = 0.0

        def add(cells: Cells, byte_count: int) -> float:
            nonlocal total
            total += self.misfit(cells, byte_count)
            return total

        return add

    def handicap_beside(self, favourite: Codec) -> float:
        return 0.0 if self == favourite else self.head_start

    def plain(self) -> Codec:
        """The dialect whose levels are what other decoders give."""
        return self

    def misfit(self, cells: Cells, byte_count: int) -> float:
        """Lower for the right dialect. The cells were decoded from this many bytes."""
        return misfits.mean_log_spectrum(cells.level) * byte_count / _BYTES_PER_MISFIT


@dataclass(frozen=True, kw_only=True)
class BlockCodec(Codec):
    """A codec whose blocks start with exact samples, so that each can be decoded by itself."""

    head_start: ClassVar[float] = 1.5
    block_align: int

    @property
    def block_bytes(self) -> int:
        return self.block_align

    @abstractmethod
    def frames_in_block(self, byte_count: int) -> int: ...

    def frames_in(self, byte_count: int) -> int:
        blocks, rest = divmod(byte_count, self.block_align)
        return blocks * self.frames_in_block(self.block_align) + self.frames_in_block(rest)

    def misfit(self, cells: Cells, byte_count: int) -> float:
        return misfits.log_jumps(cells.level, self.frames_in_block(self.block_align))
