"""What all outputs share that FFmpeg writes. It drops tags in silence, so each file is read back for them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from speechdq._support.files import atomic_write, name_for_others
from speechdq.audio.containers import ffmpeg
from speechdq.audio.containers.ffmpeg_metadata import metadata_of
from speechdq.audio.file import File
from speechdq.audio.metadata import Metadata
from speechdq.audio.output import OutputSpec, SayLost
from speechdq.audio.text import as_utf8, unreadable_letters

_MP4_FORMATS = ("mp4", "ipod", "mov")
# The box of MP4 and MOV that describes Dolby Vision, and Matroska's mapping of the same name.
_DOLBY_VISION = re.compile(rb"(?:\0\0\0\x20|\x41\xe7\x84)dv[cvw]C")
# The picture's track is described this near to the start of a file, or of its index.
_DESCRIPTION_BYTES = 2**20


@contextmanager
def open_output(format_name: str, path: Path, spec: OutputSpec, say_lost: SayLost) -> Iterator[Any]:
    """A container with the tags set. What else it cannot hold is known once it is finished."""
    import av

    tags = {name: as_utf8(value).decode() for name, value in spec.metadata.tags_with_loop().items()}
    has_apples_tags = any(name.startswith("com.apple.") for name in tags)
    options = _options(format_name, has_apples_tags=has_apples_tags)
    if format_name in ("mp4", "ipod") and "software" in tags and not has_apples_tags:
        tags["encoding_tool"] = tags.pop("software")

    with atomic_write(path) as stream:
        # By name, since FFmpeg opens the file a second time to move its index to the front.
        url = f"file:{name_for_others(stream)}"
        with av.open(url, "w", format_name, container_options=options, **ffmpeg.keeping_any_bytes()) as output:
            output.metadata.update(tags)
            yield output
        written = File(str(path), stream)
        spec.check(written)
        say_lost(_lost(spec, written))


def _options(format_name: str, *, has_apples_tags: bool) -> dict[str, str]:
    if format_name == "mp3":
        # Windows shows no ID3 tags of a later version.
        return {"id3v2_version": "3"}
    if format_name not in _MP4_FORMATS:
        return {}
    # Apple's tags need a kind of list that few players show the other tags from.
    flags = "+faststart+use_metadata_tags" if has_apples_tags else "+faststart"
    # FFmpeg counts Dolby Vision's box as unofficial.
    return {"movflags": flags, "strict": "unofficial"}


def _lost(spec: OutputSpec, written: File) -> set[str]:
    with ffmpeg.opened(written) as container:
        held = metadata_of(container, written)
        has_picture = bool(container.streams.video)
    given = spec.metadata
    lost = (given.parts() - held.parts()) | unreadable_letters(given.tags)
    lost |= {f"the {name} tag" for name, value in given.tags.items() if not _holds(held, name, value)}
    if spec.channels <= 2:
        lost.discard("the channel mask")
    if has_picture and spec.original and _has_dolby_vision(spec.original) and not _has_dolby_vision(written):
        lost.add("Dolby Vision")
    return lost


def _holds(held: Metadata, name: str, value: str) -> bool:
    # Our note is not the user's to lose, and the name of the program that wrote a file is rightly replaced.
    return name in held.tags or value.startswith("speechdq ") or name == "software"


def _has_dolby_vision(file: File) -> bool:
    return bool(_DOLBY_VISION.search(file.read(_index_offset(file), _DESCRIPTION_BYTES)))


def _index_offset(file: File) -> int:
    """Where the ``moov`` box of an MP4 or MOV file starts; 0 in any other file."""
    offset = 0
    while len(head := file.read(offset, 16)) == 16 and head[4:8].isalpha():
        if head[4:8] == b"moov":
            return offset
        # A size of 1 is followed by the true one.
        size = int.from_bytes(head[8:] if head[:4] == b"\0\0\0\1" else head[:4], "big")
        offset += size or file.size
    return 0
