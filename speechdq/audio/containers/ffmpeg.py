"""Whatever else FFmpeg's libraries read: MOV, AVI, Matroska, MP4, MP3 and more. The first audio track is taken."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from speechdq.audio.coded import coded_source
from speechdq.audio.containers import ffmpeg_times
from speechdq.audio.containers.ffmpeg_metadata import metadata_of
from speechdq.audio.file import File, FileView
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import Header, Source
from speechdq.audio.timeline import Timeline
from speechdq.errors import AudioError

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

_RAW = {"pcm_u8": "u8", "pcm_s8": "s8", "pcm_alaw": "alaw", "pcm_mulaw": "mulaw"}
_RAW |= {f"pcm_{name}{order}": name for name in ("s16", "s24", "s32", "s64", "f32", "f64") for order in ("le", "be")}
_BRANDS = {b"qt ": "MOV", b"M4A": "M4A", b"M4B": "M4A", b"3gp": "3GP", b"3g2": "3GP"}
# Playlists and scripts name other files, and an input must stand for itself.
_INDIRECT = {"concat", "hls", "dash", "imf", "sdp"}
# FFmpeg also takes pictures and text for video.
_VIDEO_FORMATS = {"matroska", "mov", "avi", "flv", "asf", "mpeg", "mpegts", "ogg"}
_SMALLEST_BLOCK_BYTES = 8


def open_source(file: File) -> Source | None:
    import av

    try:
        with opened(file) as container:
            name = container.format.name.partition(",")[0]
            tracks = container.streams.audio
            if name in _VIDEO_FORMATS and container.streams.video and not tracks:
                raise AudioError(f"{file.name} is a video that has no sound: pass a recording with a sound track")
            if name in _INDIRECT or not tracks or not tracks[0].codec_context:
                return None
            context = tracks[0].codec_context
            header = Header(
                name=file.name,
                container=_container_name(name, file),
                encoding=context.codec.canonical_name,
                rate=context.sample_rate,
                channels=context.channels,
                metadata=metadata_of(container, file),
                video_file=file,
            )
            coding = _coding(header.encoding, context, container.demux(tracks[0]), file.is_by_ffmpeg)
            track_count = len(tracks)
    except (av.FFmpegError, OSError):
        return None
    if not (header.rate and header.channels):
        return None
    if track_count > 1:
        file.warn(f"has {track_count} audio tracks, and the first is taken: extract any other that you want")
    if coding is None:
        return _Decoded(header, file)
    return _coded(header, coding, file)


def _container_name(format_name: str, file: File) -> str:
    """FFmpeg has one reader for MOV and its kin, and one for Matroska and WebM."""
    head = file.read(0, 64)
    if format_name == "mov":
        brand = head[8:11] if head[4:8] == b"ftyp" else b"qt "
        return _BRANDS.get(brand, "MP4")
    if format_name == "matroska":
        return "WebM" if b"webm" in head else "MKV"
    return "NIST" if format_name == "nistsphere" else format_name.upper()


def _coding(name: str, context: Any, packets: Iterator[Any], by_ffmpeg: bool) -> RawLayout | Codec | None:
    """What we decode ourselves from the packets."""
    channels = context.channels
    if name in _RAW:
        return RawLayout(_RAW[name], channels, big_endian=name.endswith("be"))
    if not name.startswith("adpcm"):
        return None
    from speechdq.adpcm import g726, ima, microsoft

    if name == "adpcm_ima_qt":
        return ima.ImaQuickTime(channels=channels)
    if name == "adpcm_ima_wav":
        return _with_block_size(partial(ima.ImaWav, channels=channels, multiplies=by_ffmpeg), next(packets))
    if name == "adpcm_ms":
        return _with_block_size(partial(microsoft.Microsoft, channels=channels), next(packets))
    if name in ("adpcm_g726", "adpcm_g726le"):
        bits = round(context.bit_rate / context.sample_rate / channels) if context.bit_rate else 4
        dialect = g726.FFMPEG if by_ffmpeg else g726.STANDARD
        return g726.G726(bits=min(max(bits, 2), 5), channels=channels, low_first=name.endswith("le"), dialect=dialect)
    return None


def _with_block_size(make_codec: Callable[..., Codec], packet: Any) -> Codec | None:
    """PyAV does not tell the block size. But a packet is whole blocks, each of which spends bytes on a header."""
    frames = sum(frame.samples for frame in packet.decode())
    for block_count in range(1, packet.size // _SMALLEST_BLOCK_BYTES):
        if packet.size % block_count:
            continue
        codec = make_codec(block_align=packet.size // block_count)
        if codec.frames_in(packet.size) == frames:
            return codec
    return None


@contextmanager
def opened(file: File, **options: str) -> Iterator[Any]:
    import av

    # With no protocol allowed, nothing but this one file can be opened.
    options["protocol_whitelist"] = "none"
    with av.open(FileView(file), "r", options=options, **keeping_any_bytes()) as container:
        yield container


def keeping_any_bytes() -> dict[str, Any]:
    """Arguments for ``av.open``, with which tags need not be UTF-8. From PyAV 19 on they never need to."""
    import av

    major_version = int(av.__version__.partition(".")[0])
    return {"metadata_errors": "surrogateescape"} if major_version < 19 else {}


def _demuxed(file: File) -> Iterator[Any]:
    with opened(file) as container:
        yield from ffmpeg_times.sound_packets(container, file)


def _packets(file: File) -> Iterator[bytes]:
    return map(bytes, _demuxed(file))


def _coded(header: Header, coding: RawLayout | Codec, file: File) -> Source:
    source = coded_source(header, coding, partial(_packets, file), byte_count=None)
    timeline = ffmpeg_times.new_timeline(header.rate)
    byte_count = 0
    for packet in _demuxed(file):
        # A packet need not end with a frame.
        frames = source.frames_in(byte_count + packet.size) - source.frames_in(byte_count)
        byte_count += packet.size
        if packet.size:
            ffmpeg_times.add_packet(timeline, packet, frames)
    source.follow(timeline)
    return source


class _Decoded(Source):
    """Samples as FFmpeg decodes them."""

    def __init__(self, header: Header, file: File) -> None:
        super().__init__(header)
        self._file = file

    def _read(self, length: int) -> Iterator[np.ndarray]:
        timeline = ffmpeg_times.new_timeline(self.rate)
        yield from timeline.samples_as_heard(self._decoded(timeline), self.channels)
        for complaint in timeline.complaints():
            self.warn(complaint)

    def _decoded(self, timeline: Timeline) -> Iterator[np.ndarray]:
        import av

        damaged = 0
        for packet in _demuxed(self._file):
            try:
                frames = ffmpeg_times.padded_frames(packet)
            except av.FFmpegError:
                damaged += 1
                continue
            for frame in frames:
                samples = self._samples(frame)[: ffmpeg_times.unpadded_length(frame, packet)]
                timeline.add(ffmpeg_times.stamp_of(frame), len(samples))
                yield samples
        if damaged:
            self.warn(f"has {damaged} packet(s) of {self.encoding} that cannot be decoded: look for a better copy")

    def _samples(self, frame: Any) -> np.ndarray:
        if (frame.sample_rate, frame.layout.nb_channels) != (self.rate, self.channels):
            raise AudioError(f"{self.name} changes its rate or channels midway: split it first")
        stored = frame.to_ndarray()
        stored = stored.T if frame.format.is_planar else stored.reshape(-1, self.channels)
        if stored.dtype.kind == "f":
            return stored.astype(np.float64)
        samples = stored / 2.0 ** (8 * stored.itemsize - 1)
        return samples - 1 if stored.dtype.kind == "u" else samples
