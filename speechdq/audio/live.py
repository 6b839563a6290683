"""A recording that is still arriving, in packets of any size, as from a telephone line. It can be read only once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from speechdq._support.validation import as_audio
from speechdq.audio import formats
from speechdq.audio.containers.headerless import ReadOptions, codecs_for
from speechdq.audio.pipes import LiveInput
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import Block, Header, Source
from speechdq.errors import AudioError, ParameterError
from speechdq.messages import Option, leave_out

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec
    from speechdq.adpcm.dialects import DialectSelection


class LiveSource(Source):
    """Its packets come from standard input, or are passed to ``decoded``."""

    def __init__(self, name: str, rate: int, read_options: ReadOptions, pipe: LiveInput | None = None) -> None:
        encoding = read_options.encoding or "f64"
        if encoding == "g711":
            raise ParameterError(
                "the law of a live stream cannot be detected: give alaw or mulaw as ", Option("encoding")
            )
        if read_options.read_as:
            raise ParameterError(f"{name} has no header that could be wrong: ", leave_out("read_as"))
        self._dialects = _dialects_of(encoding, read_options) if encoding.startswith(formats.ADPCM_PREFIXES) else None
        if read_options.dialect and not self._dialects:
            raise ParameterError(f"{name} holds {encoding}, which has no dialects: ", leave_out("dialect"))
        encoding = self.codec.law if self.codec else encoding
        channels = read_options.channels
        super().__init__(Header(name=name, container="headerless", encoding=encoding, rate=rate, channels=channels))
        self._pipe = pipe
        # A frame may be split between packets.
        self._rest = b""

    @property
    def codec(self) -> Codec | None:
        return self._dialects.leader if self._dialects else None

    @property
    def was_stopped(self) -> bool:
        return bool(self._pipe and self._pipe.was_stopped)

    def decoded(self, packet: bytes, *, last: bool = False) -> list[Block]:
        """What is whole now. The first sound of ADPCM is held back until its dialect is known, or until ``last``."""
        if self._dialects:
            return [decoded.channels for decoded in self._dialects.take(packet, last=last)]
        layout = RawLayout(self.encoding, self.channels)
        data = self._rest + packet
        self._rest = data[len(data) - len(data) % layout.block_bytes :]
        samples = layout.decode(data)
        return [list(as_audio(samples, self.name).T)] if len(samples) else []

    def lost(self, frames: int) -> list[Block]:
        """Silence in place of a packet, after all that came before it."""
        if not self._dialects:
            self._rest = b""
            return [[np.zeros(frames)] * self.channels]
        from speechdq.adpcm.cell_table import gap_cells

        return [*self.decoded(b"", last=True), [gap_cells(frames)] * self.channels]

    def coded_blocks(self, length: int) -> Iterator[Block]:
        """Each as soon as it has arrived, however short."""
        for block in self._arriving():
            self.frames += len(block[0])
            yield block
        if not self.frames:
            raise AudioError(f"{self.name} is empty: pipe audio in")

    def _arriving(self) -> Iterator[Block]:
        assert self._pipe
        for packet in self._pipe.pieces():
            yield from self.decoded(packet)
        yield from self.decoded(b"", last=True)

    def _read(self, length: int) -> Iterator[np.ndarray]:
        raise ParameterError("a live stream is neither scored nor plotted: save it to a file first")


def _dialects_of(encoding: str, read_options: ReadOptions) -> DialectSelection:
    from speechdq.adpcm.dialects import DialectSelection

    name = read_options.dialect
    codecs = codecs_for(encoding, read_options)
    return DialectSelection([one for codec in codecs for one in (codec.in_dialect(name) if name else codec.dialects())])
