"""Matroska, MOV, AVI and MP4 as outputs: the original's streams, with the restored sound as its first track."""

import io
import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from speechdq.audio.containers import ffmpeg, ffmpeg_times
from speechdq.audio.containers.ffmpeg_metadata import is_cover
from speechdq.audio.containers.ffmpeg_output import open_output
from speechdq.audio.containers.sound_track import AAC, SoundTrack
from speechdq.audio.file import File
from speechdq.audio.output import OutputSpec, SayLost, Sink
from speechdq.errors import OutputError

_LOSSLESS_FORMATS = {".mkv": "matroska", ".mov": "mov", ".avi": "avi"}
# Players want sound and picture interleaved in small pieces.
_PACKET_SECONDS = 0.1
# HEVC as Apple's players want it, where FFmpeg would write hev1. The second is Dolby Vision's, for MP4 only.
_APPLES_TAGS = ("hvc1", "dvh1")


@contextmanager
def sink(format_name: str, path: Path, spec: OutputSpec, say_lost: SayLost) -> Iterator[Sink]:
    import av

    with ExitStack() as stack:
        original = stack.enter_context(_opened_for_copying(spec.original)) if spec.original else None
        try:
            with open_output(format_name, path, spec, lambda lost: say_lost(lost | remuxer.lost)) as output:
                remuxer: _Remuxer = _Remuxer(original, output, spec)
                yield remuxer.write
                remuxer.finish()
        except (av.FFmpegError, _UnfitError) as error:
            reason = getattr(error, "strerror", error)
            fitting = [
                suffix
                for suffix, name in _LOSSLESS_FORMATS.items()
                if name != format_name and _holds_picture(name, spec)
            ]
            remedy = f"write {fitting[0]}" if fitting else "write .wav, for the sound alone"
            raise OutputError(f"{path} cannot hold the input's streams as they are ({reason}): {remedy}") from None


def has_picture(file: File) -> bool:
    with ffmpeg.opened(file) as container:
        return not all(map(is_cover, container.streams.video))


def _holds_picture(format_name: str, spec: OutputSpec) -> bool:
    """By a trial, since what FFmpeg says that it can write is not all that it can."""
    import av

    if spec.original is None:
        return False
    try:
        with _opened_for_copying(spec.original) as original, av.open(io.BytesIO(), "w", format_name) as output:
            _Remuxer(original, output, spec).write(np.zeros((spec.rate, spec.channels)))
    except (av.FFmpegError, _UnfitError):
        return False
    return True


def _try_alone(stream: Any, format_name: str) -> None:
    """Raises a ValueError for a coding that FFmpeg refuses only once it writes, such as FLAC in MOV."""
    import av

    try:
        with av.open(io.BytesIO(), "w", format_name) as output:
            output.add_stream_from_template(stream, opaque=True)
            output.start_encoding()
    except av.FFmpegError:
        raise ValueError from None


def _opened_for_copying(file: File) -> AbstractContextManager[Any]:
    # AVI stores no times of showing, which the other containers need.
    return ffmpeg.opened(file, fflags="+genpts")


class _UnfitError(Exception):
    """The picture has no place in the container."""


class _Remuxer:
    """
    Attributes:
        lost: the streams that the output has no place for, in words.
    """

    def __init__(self, original: Any, output: Any, spec: OutputSpec) -> None:
        self._output = output
        self._spec = spec
        self._copies: dict[int, Any] = {}
        self._packets: Iterator[Any] = iter(())
        self._position = 0
        self._reached_s = -np.inf
        self._origin_s = Fraction(0)
        self.lost: set[str] = set()
        if original is None:
            self._sound = self._add_sound()
            return

        old_sound = original.streams.audio[0]
        for stream in original.streams:
            if stream is old_sound:
                self._sound = self._add_sound()
                self._sound.stream.disposition = stream.disposition.value
                if "language" in stream.metadata:
                    self._sound.stream.metadata["language"] = stream.metadata["language"]
            else:
                self._add_copy(stream)
        if output.format.name != "avi":
            output.set_chapters(original.chapters())
        self._packets = (
            one
            for one in ffmpeg_times.packets_up_to_any_damage(original)
            if one.size and one.stream.index in self._copies
        )
        self._position = round(_start_of_sound_s(spec) * spec.rate)
        if output.format.name == "avi":
            self._start_with_the_picture(original)

    def _add_sound(self) -> SoundTrack:
        # Few players take plain samples in MP4.
        return SoundTrack(self._output, self._spec, AAC if self._output.format.name == "mp4" else None)

    def _add_copy(self, stream: Any) -> None:
        is_picture = stream.type == "video" and not is_cover(stream)
        is_unfit_attachment = stream.type == "attachment" and self._output.format.name != "matroska"
        try:
            is_unknown = stream.type != "attachment" and stream.codec_context is None
            if stream.type == "data" or is_unfit_attachment or is_unknown:
                raise ValueError
            if stream.type == "audio":
                _try_alone(stream, self._output.format.name)
            # "opaque" takes the codec as it was read, so that FFmpeg needs no encoder for it.
            copy = self._output.add_stream_from_template(stream, opaque=True)
        except ValueError:
            if is_picture:
                coding = stream.codec_context.name if stream.codec_context else "in an unknown coding"
                raise _UnfitError(f"its picture is {coding}") from None
            self.lost.add(f"the {stream.type} stream {stream.index}")
            return
        copy.metadata.update(stream.metadata)
        copy.disposition = stream.disposition.value
        if is_picture and self._output.format.name in ("mp4", "mov") and stream.codec_context.codec_tag in _APPLES_TAGS:
            is_mp4 = self._output.format.name == "mp4"
            copy.codec_context.codec_tag = stream.codec_context.codec_tag if is_mp4 else _APPLES_TAGS[0]
        if is_picture and self._output.format.name == "avi" and stream.guessed_rate:
            # AVI has a slot for every tick of a stream's clock.
            copy.time_base = 1 / stream.guessed_rate
        self._copies[stream.index] = copy

    def _start_with_the_picture(self, original: Any) -> None:
        """In AVI every stream starts at zero. So all times move, and sound that starts later is led in by silence."""
        sound_start_s = Fraction(self._position, self._spec.rate)
        self._origin_s = sound_start_s
        if pictures := [stream for stream in original.streams.video if stream.index in self._copies]:
            frame_s = 1 / pictures[0].guessed_rate if pictures[0].guessed_rate else pictures[0].time_base
            picture_start_s = _first_decoding_time_s(self._spec, pictures[0].index, frame_s)
            # The picture can start only at a whole frame.
            late_frames = max(math.ceil((picture_start_s - sound_start_s) / frame_s), 0)
            self._origin_s = picture_start_s - late_frames * frame_s
        self._position = 0
        self.write(np.zeros((round((sound_start_s - self._origin_s) * self._spec.rate), self._spec.channels)))

    def write(self, block: np.ndarray) -> None:
        length = round(_PACKET_SECONDS * self._spec.rate)
        for start in range(0, len(block), length):
            part = block[start : start + length]
            self._copy_up_to(self._position / self._spec.rate)
            self._sound.write(part, self._position)
            self._position += len(part)

    def finish(self) -> None:
        self._sound.finish()
        self._copy_up_to(np.inf)

    def _copy_up_to(self, seconds: float) -> None:
        while self._reached_s < seconds:
            packet = next(self._packets, None)
            if packet is None:
                return
            shift = round(self._origin_s / packet.time_base)
            if packet.pts is not None:
                packet.pts -= shift
            if packet.dts is not None:
                packet.dts -= shift
                self._reached_s = float(packet.dts * packet.time_base)
            packet.stream = self._copies[packet.stream.index]
            self._output.mux(packet)


def _start_of_sound_s(spec: OutputSpec) -> float:
    """When the first sample is heard. A lossy coder's first packets come before that, and decode to nothing."""
    import av

    assert spec.original
    with ffmpeg.opened(spec.original) as original:
        try:
            first = next(original.decode(original.streams.audio[0]), None)
        except av.FFmpegError:
            first = None
        return float(first.time or 0) if first else 0.0


def _first_decoding_time_s(spec: OutputSpec, index: int, frame_s: Fraction) -> Fraction:
    """AVI has a slot for each picture in the order of decoding. Matroska gives the first few no such time."""
    assert spec.original
    with _opened_for_copying(spec.original) as original:
        for number, packet in enumerate(original.demux(original.streams[index])):
            if packet.dts is not None:
                return packet.dts * packet.time_base - number * frame_s
    return Fraction(0)
