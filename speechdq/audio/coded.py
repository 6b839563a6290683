"""Sources whose bytes we decode ourselves, once a container has found them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from speechdq._support.reblocking import in_sizes
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import Block, Header, Source, check_limits
from speechdq.audio.timeline import Timeline
from speechdq.errors import AudioError
from speechdq.quantization.cells import Cells

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec, Decoded

Data = Callable[[], Iterator[bytes]]
"""Starts a pass over a recording's coded bytes, which come in pieces of any size."""

# About a minute of telephone speech: enough to judge how the bytes are coded.
_OPENING_BYTES = 2**19
_ADPCM_OPENING_BYTES = 2**18
# Several of the largest usual blocks, so that a piece holds joints between blocks.
_DIALECT_PIECE_BYTES = 2**14


def opening_of(data: Data, size: int = _OPENING_BYTES) -> bytes:
    return next(in_sizes(data(), size), b"")


def coded_source(header: Header, coding: RawLayout | Codec, data: Data, byte_count: int | None) -> CodedSource:
    """For a container that has found the bytes. For ADPCM, the header's length is only a claim."""
    check_limits(header.name, header.rate, header.channels)
    if isinstance(coding, RawLayout):
        frames = None if byte_count is None else coding.frames_in(byte_count)
        return RawSource(replace(header, encoding=coding.encoding, frames=frames), coding, data)
    if not coding.frames_in(coding.block_bytes):
        raise AudioError(f"{header.name} declares ADPCM blocks too small to hold a sample: repair the header")
    return AdpcmSource(replace(header, encoding=coding.law, frames=header.frames or None), [coding], data, byte_count)


class CodedSource(Source):
    """
    Attributes:
        timeline: where the frames lie, if not simply end to end.
    """

    timeline: Timeline | None = None

    @abstractmethod
    def frames_in(self, byte_count: int) -> int: ...

    def follow(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.frames = timeline.length
        for complaint in timeline.complaints():
            self.warn(complaint)


class RawSource(CodedSource):
    """PCM, float or G.711."""

    def __init__(self, header: Header, layout: RawLayout, data: Data) -> None:
        super().__init__(header)
        self.layout = layout
        self.data = data

    def frames_in(self, byte_count: int) -> int:
        return self.layout.frames_in(byte_count)

    def read_as(self, encoding: str) -> None:
        byte_count = self.frames * self.layout.block_bytes
        layout = replace(self.layout, encoding=encoding)
        if layout.block_bytes != self.layout.block_bytes:
            # The container's times count other frames.
            self.timeline = None
            byte_count = sum(map(len, self.data()))
        self.encoding = encoding
        self.layout = layout
        self.frames = self.layout.frames_in(byte_count)

    def _read(self, length: int) -> Iterator[np.ndarray]:
        frame_bytes = self.layout.block_bytes
        pieces = in_sizes(self.data(), frame_bytes * length)
        blocks = (self.layout.decode(piece) for piece in pieces if len(piece) >= frame_bytes)
        return self.timeline.samples_as_heard(blocks, self.channels) if self.timeline else blocks


class AdpcmSource(CodedSource):
    """Codes, which give cells as well as samples.

    Args:
        codecs: what it may be coded in. The data decides between these and between their dialects.
        byte_count: the size of the data, if that is known.
    """

    def __init__(self, header: Header, codecs: Sequence[Codec], data: Data, byte_count: int | None) -> None:
        super().__init__(header)
        self.data = data
        self._opening = opening_of(data, _ADPCM_OPENING_BYTES)
        self._codec = self._likeliest([dialect for codec in codecs for dialect in codec.dialects(self._opening)])
        if byte_count is not None:
            self._settle_length(byte_count)

    @property
    def codec(self) -> Codec:
        return self._codec

    def frames_in(self, byte_count: int) -> int:
        return self.codec.frames_in(byte_count)

    def use_dialect(self, name: str) -> None:
        """As the user says. The depth stays as it was found."""
        self._codec = self._likeliest(self.codec.in_dialect(name))

    def _likeliest(self, candidates: Sequence[Codec]) -> Codec:
        from speechdq.adpcm.dialects import DialectSelection

        selection = DialectSelection([codec.settled(self._opening) for codec in candidates])
        return selection.decide(in_sizes(self.data(), _DIALECT_PIECE_BYTES))

    def coded_blocks(self, length: int) -> Iterator[Block]:
        return self.cells(length)

    def cells(self, length: int, *, plain: bool = False) -> Iterator[list[Cells]]:
        """Each channel's cells, in blocks of about this length. ``plain`` gives the levels of other decoders."""
        codec = self.codec.plain() if plain else self.codec
        blocks = self._undamaged(self._decoded(codec, length))
        if self.timeline:
            blocks = self.timeline.as_heard(blocks, lambda channels: len(channels[0]), _part_of, self._silence)
        done = 0
        for block in blocks:
            left = self.frames - done if self._is_counted else None
            channels = _part_of(block, slice(left))
            done += len(channels[0])
            yield channels
        self._end_pass(done)

    def _undamaged(self, blocks: Iterator[Decoded]) -> Iterator[list[Cells]]:
        damaged = 0
        for decoded in blocks:
            damaged += decoded.damaged_blocks
            yield decoded.channels
        if damaged:
            self.warn(f"has {damaged} damaged block(s), which are left silent: look for a better copy")

    def _silence(self, frames: int) -> list[Cells]:
        from speechdq.adpcm.cell_table import gap_cells

        return [gap_cells(frames)] * self.channels

    def _settle_length(self, byte_count: int) -> None:
        """A stated length may cut off the last block's padding, but one that would lose more is wrong."""
        held = self.codec.frames_in(byte_count)
        most_padding = self.codec.frames_in(self.codec.block_bytes)
        if not 0 <= held - self.frames <= most_padding:
            self.frames = held
        self._end_pass(self.frames or held)

    def _decoded(self, codec: Codec, length: int) -> Iterator[Decoded]:
        blocks_per_piece = max(1, length // codec.frames_in(codec.block_bytes))
        pieces = in_sizes(self.data(), codec.block_bytes * blocks_per_piece)
        return map(codec.decoder(), (piece for piece in pieces if codec.frames_in(len(piece))))

    def _read(self, length: int) -> Iterator[np.ndarray]:
        for channels in self.cells(length, plain=True):
            yield np.column_stack([cells.level for cells in channels])


def _part_of(channels: list[Cells], part: slice) -> list[Cells]:
    return [cells[part] for cells in channels]
