"""Tags that tell a player how loud a file is: ReplayGain, R128, Sound Check. A change of level makes them false."""

import re
from dataclasses import replace

from speechdq.audio import id3
from speechdq.audio.metadata import Metadata, StoredChunk

_NAMES = re.compile(rb"replaygain|r128_\w+_gain|itunnorm|mp3gain", re.IGNORECASE)
# ID3's frames for relative volume, and WAV's chunk for ReplayGain.
_FRAMES = (b"RVA2", b"RVAD", b"RVA", b"RGAD")
_CHUNK = b"rgad"
# From its second version on, the broadcast extension has five figures of loudness. This value marks one as unused.
_BROADCAST_VERSION = slice(346, 348)
_BROADCAST_LOUDNESS = slice(412, 422)
_UNUSED_LOUDNESS = 5 * b"\xff\x7f"


def without_gain_tags(metadata: Metadata) -> Metadata:
    """It equals the one given if that has none."""
    return replace(
        metadata,
        tags={name: value for name, value in metadata.tags.items() if not _NAMES.search(ascii(name).encode())},
        chunks=[_without_gain(chunk) for chunk in metadata.chunks if chunk.name.lower() != _CHUNK],
    )


def _without_gain(chunk: StoredChunk) -> StoredChunk:
    if chunk.is_id3:
        return chunk._replace(body=id3.without(chunk.body, _is_gain))
    has_loudness = chunk.name == b"bext" and int.from_bytes(chunk.body[_BROADCAST_VERSION], "little") >= 2
    if has_loudness and len(chunk.body) >= _BROADCAST_LOUDNESS.stop:
        body = bytearray(chunk.body)
        body[_BROADCAST_LOUDNESS] = _UNUSED_LOUDNESS
        return chunk._replace(body=bytes(body))
    return chunk


def _is_gain(frame: id3.Frame) -> bool:
    is_described = frame.name in (b"TXXX", b"TXX", b"COMM", b"COM")
    # The description comes first, and may be in UTF-16.
    return frame.name in _FRAMES or (is_described and bool(_NAMES.search(frame.body.replace(b"\0", b"")[:32])))
