"""Whatever else FFmpeg's libraries read: MOV, AVI, Matroska, MP4, MP3 and more. The first audio track is taken."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from speechdq.audio.metadata import Metadata
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import File, Header, Source, coded_source
from speechdq.errors import AudioError

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

_RAW = {"pcm_u8": "u8", "pcm_s8": "s8", "pcm_alaw": "alaw", "pcm_mulaw": "mulaw"}
_RAW |= {f"pcm_{name}{order}": name for name in ("s16", "s24", "s32", "f32", "f64") for order in ("le", "be")}
_CONTAINERS = {"matroska": "MKV", "nistsphere": "NIST", "mov": "MOV"}
_TECHNICAL_TAGS = {"major_brand", "minor_version", "compatible_brands", "handler_name", "vendor_id", "duration"}
# Playlists and scripts name other files, and an input must stand for itself.
_INDIRECT = {"concat", "hls", "dash", "imf", "sdp"}


def open_source(file: File) -> Source | None:
    import av

    try:
        with _opened(file) as container:
            name = container.format.name.partition(",")[0]
            if name in _INDIRECT or not container.streams.audio or not container.streams.audio[0].codec_context:
                return None
            track, tracks, metadata = container.streams.audio[0], len(container.streams.audio), Metadata()
            for key, value in (track.metadata | container.metadata).items():
                if key.lower() not in _TECHNICAL_TAGS and (key, value) != ("language", "und"):
                    metadata.add_tag(key, value)
            context = track.codec_context
            encoding, rate, channels = context.codec.canonical_name, context.sample_rate, context.channels
            coding = _coding(encoding, context, container.demux(track), file.is_by_ffmpeg)
    except (av.FFmpegError, OSError):
        return None
    if not (rate and channels):
        return None
    if tracks > 1:
        file.warn(f"has {tracks} audio tracks, and the first is taken: extract any other that you want")
    header = Header(file.name, _CONTAINERS.get(name, name.upper()), encoding, rate, channels, None, metadata)
    return coded_source(header, coding, partial(_packets, file), None) if coding else _Decoded(header, file)


def _coding(name: str, context: Any, packets: Iterator[Any], by_ffmpeg: bool) -> RawLayout | Codec | None:
    """What we decode ourselves from the packets."""
    if name in _RAW:
        return RawLayout(_RAW[name], context.channels, name.endswith("be"))
    if name not in ("adpcm_ima_wav", "adpcm_ima_qt", "adpcm_ms", "adpcm_g726", "adpcm_g726le"):
        return None
    from speechdq.adpcm import g726, ima, microsoft

    bits = round(context.bit_rate / context.sample_rate / context.channels) if context.bit_rate else 4
    if name == "adpcm_ima_qt":
        return ima.ImaQuickTime(channels=context.channels)
    if name.startswith("adpcm_g726"):
        dialect = g726.FFMPEG if by_ffmpeg else g726.STANDARD
        return g726.G726(bits=min(max(bits, 2), 5), channels=context.channels, low_first="le" in name, dialect=dialect)
    # PyAV does not tell the block size. But a packet is whole blocks, each of which spends bytes on a header.
    kind, packet = (
        partial(ima.ImaWav, multiplies=by_ffmpeg) if name == "adpcm_ima_wav" else microsoft.Microsoft,
        next(packets),
    )
    frames = sum(frame.samples for frame in packet.decode())
    sizes = (packet.size // count for count in range(1, packet.size // 8) if packet.size % count == 0)
    codecs = (kind(channels=context.channels, block_align=size) for size in sizes)
    return next((codec for codec in codecs if codec.frames_in(packet.size) == frames), None)


class _View(io.RawIOBase):
    """The file, with a position of its own."""

    def __init__(self, file: File) -> None:
        self._file, self._position, self.name = file, 0, file.name

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, count: int = -1) -> bytes:
        data = self._file.read(self._position, self._file.size if count < 0 else count)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._file.size)[whence])
        return self._position

    def tell(self) -> int:
        return self._position


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    import av

    # With no protocol allowed, nothing but this one file can be opened.
    with av.open(_View(file), "r", options={"protocol_whitelist": "none"}, metadata_errors="replace") as container:
        yield container


def _demuxed(file: File) -> Iterator[Any]:
    import av

    with _opened(file) as container:
        try:
            yield from container.demux(container.streams.audio[0])
        except av.FFmpegError:
            file.warn("is cut short or damaged: reading it as far as it goes")


def _packets(file: File) -> Iterator[bytes]:
    return map(bytes, _demuxed(file))


class _Decoded(Source):
    def __init__(self, header: Header, file: File) -> None:
        super().__init__(header)
        self._file = file

    def _read(self, length: int) -> Iterator[np.ndarray]:
        import av

        damaged = 0
        for packet in _demuxed(self._file):
            try:
                yield from map(self._samples, packet.decode())
            except av.FFmpegError:
                damaged += 1
        if damaged:
            self.warn(f"has {damaged} packet(s) of {self.encoding} that cannot be decoded, and are left out")

    def _samples(self, frame: Any) -> np.ndarray:
        if (frame.sample_rate, frame.layout.nb_channels) != (self.rate, self.channels):
            raise AudioError(f"{self.name} changes its rate or channels midway: split it first")
        stored = frame.to_ndarray()
        stored = stored.T if frame.format.is_planar else stored.reshape(-1, self.channels)
        if stored.dtype.kind == "f":
            return stored.astype(np.float64)
        return stored / 2.0 ** (8 * stored.itemsize - 1) - (stored.dtype.kind == "u")
