"""The times of the packets that FFmpeg reads, and whether they reach the end that their file states."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from speechdq.audio import id3
from speechdq.audio.containers.ffmpeg_skips import change_skips
from speechdq.audio.containers.ogg import breaks_off, lacks_last_ogg_page
from speechdq.audio.file import File, cut_short
from speechdq.audio.timeline import Timeline

# Matroska counts in milliseconds, and Vorbis stamps its short blocks up to 10 ms off. A lost packet is longer.
_SLACK_SECONDS = 0.015
_LONGEST_GAP_SECONDS = 1800
# The others have no length, or only FFmpeg's guess from the bit rate.
_FORMATS_WITH_LENGTH = {"matroska", "mov", "avi", "flac", "flv", "asf", "caf"}
# A codec's delay and padding, and a last frame of unknown length, account for less.
_LEAST_MISSING_SECONDS = 0.25
_MP3_HEAD_BYTES = 256
# In frames. What lies further beyond a stated end is sound, and the end is wrong.
_MOST_PADDING = 3072
# A track's length is often rounded to this, where that of its last packet is exact.
_ROUNDING_SECONDS = 0.001


def new_timeline(rate: int) -> Timeline:
    return Timeline(rate, slack_s=_SLACK_SECONDS, longest_gap_s=_LONGEST_GAP_SECONDS)


def stamp_of(frame: Any) -> int | None:
    return None if frame.time is None else round(frame.time * frame.sample_rate)


def padded_frames(packet: Any) -> list[Any]:
    """In MP4 and its kin, FFmpeg 9 would cut the end by a rounded length, and earlier ones not at all."""
    if _is_in_mp4(packet):
        change_skips(packet, at_end=0)
    return packet.decode()


def _is_in_mp4(packet: Any) -> bool:
    return packet.stream.container.format.name.startswith("mov")


def unpadded_length(frame: Any, packet: Any) -> int:
    """A lossy coder fills up its last frame."""
    track = packet.stream
    if not _is_in_mp4(packet) or None in (frame.pts, packet.duration) or not track.duration:
        return frame.samples
    start = track.start_time or 0
    end = start + track.duration
    frames_per_tick = track.time_base * frame.sample_rate
    # iTunes notes the delay, the padding and the true length.
    if gapless := re.match(r"(?: *[0-9A-F]{8}){3} ([0-9A-F]{16})", track.container.metadata.get("iTunSMPB", "")):
        end = start + int(gapless[1], 16) / frames_per_tick
    elif abs(packet.pts + packet.duration - end) * track.time_base <= _ROUNDING_SECONDS:
        end = packet.pts + packet.duration
    left = round((end - frame.pts) * frames_per_tick)
    is_padding = -_MOST_PADDING < left < frame.samples
    return max(left, 0) if is_padding else frame.samples


def add_packet(timeline: Timeline, packet: Any, frames: int) -> None:
    """For one that we decode ourselves, to so many frames. FFmpeg's decoder shows which of them are heard."""
    import av

    try:
        heard = packet.decode()
    except av.FFmpegError:
        # Ours deals with the damage.
        timeline.add(None, frames)
        return
    count = min(sum(frame.samples for frame in heard), frames)
    starts_late = not heard or (heard[0].pts or 0) > (packet.pts or 0)
    timeline.discard(frames - count if starts_late else 0)
    timeline.add(stamp_of(heard[0]) if heard else None, count)
    timeline.discard(0 if starts_late else frames - count)


def sound_packets(container: Any, file: File) -> Iterator[Any]:
    """Those of the first track. At the end, a notice tells of whatever is missing."""
    import av

    sound = container.streams.audio[0]
    reached_s = 0.0
    has_failed = False
    try:
        # The sound may end before the picture, so all streams count for how far the file goes.
        for packet in container.demux():
            stamp = packet.dts if packet.pts is None else packet.pts
            if stamp is not None:
                reached_s = max(reached_s, float((stamp + (packet.duration or 0)) * packet.time_base))
            if packet.stream is sound:
                yield packet
    except (av.FFmpegError, IndexError):
        # PyAV raises the latter for a stream that starts in mid-file, as damage can make one seem to.
        has_failed = True
    missing_s = _stated_seconds(container, file) - reached_s
    if missing_s > _LEAST_MISSING_SECONDS:
        file.warn(cut_short(missing_s))
    elif has_failed or lacks_last_ogg_page(file):
        file.warn(breaks_off(reached_s))


def _stated_seconds(container: Any, file: File) -> float:
    name = container.format.name.partition(",")[0]
    if name == "avi":
        # FFmpeg shortens the duration to suit the file's size, but leaves the count of the pictures as it stands.
        counted = [float(stream.frames * stream.time_base) for stream in container.streams.video]
        return max(counted, default=float(container.streams.audio[0].frames * container.streams.audio[0].time_base))
    head = file.read(id3.tag_size(file.read(0, _MP3_HEAD_BYTES)), _MP3_HEAD_BYTES)
    counts_its_frames = name == "mp3" and any(mark in head for mark in (b"Xing", b"Info", b"VBRI"))
    is_stated = name in _FORMATS_WITH_LENGTH or counts_its_frames
    return (container.duration or 0) / 1e6 if is_stated else 0.0


def packets_up_to_any_damage(container: Any) -> Iterator[Any]:
    """Of all streams. Reading the sound has told of the damage already."""
    import av

    with suppress(av.FFmpegError, IndexError):
        yield from container.demux()
