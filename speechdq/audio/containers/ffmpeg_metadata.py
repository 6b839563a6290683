"""The tags, chapters, covers and channel layout of a file that FFmpeg has opened."""

from typing import Any

from speechdq.audio import id3
from speechdq.audio.file import File
from speechdq.audio.layouts import mask_of
from speechdq.audio.metadata import Cue, Metadata, StoredChunk

# They describe the coded stream, and would be false of any other.
_TECHNICAL_TAGS = {
    "major_brand", "minor_version", "compatible_brands", "handler_name", "vendor_id", "duration", "itunsmpb",
}  # fmt: skip


def metadata_of(container: Any, file: File) -> Metadata:
    track = container.streams.audio[0]
    metadata = Metadata(channel_mask=mask_of([channel.name for channel in track.codec_context.layout.channels]))
    for name, value in _tags(track.metadata | container.metadata, file).items():
        metadata.add_tag(name, value)
    for chapter in container.chapters():
        frame = round(chapter["start"] * chapter["time_base"] * track.codec_context.sample_rate)
        if 0 <= frame < 2**32:
            metadata.cues.append(Cue(frame, chapter["metadata"].get("title", "")))
    # The picture itself is not needed: only a video output can hold it, and that copies it from the file.
    if any(map(is_cover, container.streams.video)):
        metadata.chunks.append(StoredChunk(b"pict", b""))
    metadata.take_loop_from_tags()
    return metadata


def is_cover(stream: Any) -> bool:
    return bool(stream.disposition & stream.disposition.attached_pic)


def _tags(tags: dict[str, str], file: File) -> dict[str, str]:
    if size := id3.tag_size(file.read(0, id3.HEADER_BYTES)):
        # FFmpeg may take what a player has noted for itself for the user's comment.
        tags = {name: value for name, value in tags.items() if not name.lower().startswith(("comment", "itun"))}
        tags["comment"] = id3.texts_in(file.read(0, size)).get("comment", "")

    def says_nothing(name: str, value: str) -> bool:
        # A tag of MP4 that has a language is listed a second time, as in location-eng.
        is_repeated = tags.get(name.rpartition("-")[0]) == value
        return is_repeated or name.lower() in _TECHNICAL_TAGS or (name, value) == ("language", "und")

    return {name: value for name, value in tags.items() if not says_nothing(name, value)}
