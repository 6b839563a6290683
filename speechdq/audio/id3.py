"""ID3 tags. Version 2.4 is written, for what WAV and AIFF have no field for; the texts of 2.2 to 2.4 are read."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from speechdq.audio.text import as_utf8

_FRAMES = {
    "album": b"TALB", "artist": b"TPE1", "composer": b"TCOM", "copyright": b"TCOP", "date": b"TDRC",
    "encoded_by": b"TENC", "genre": b"TCON", "software": b"TSSE", "title": b"TIT2", "track": b"TRCK",
}  # fmt: skip
_OLDER_FRAMES = {
    b"TYER": "date", b"TAL": "album", b"TP1": "artist", b"TCM": "composer", b"TCR": "copyright", b"TYE": "date",
    b"TCO": "genre", b"TT2": "title", b"TRK": "track",
}  # fmt: skip
_NAMES = {frame: name for name, frame in _FRAMES.items()} | _OLDER_FRAMES
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
HEADER_BYTES = 10
_IS_UNSYNCHRONISED = 0x80
_HAS_EXTENDED_HEADER = 0x40
_HAS_FOOTER = 0x10
_UTF_8 = b"\3"
_NO_FLAGS = bytes(2)


class Frame(NamedTuple):
    """``body`` is empty if it is compressed or the like. ``stored`` is all of it, with its header."""

    name: bytes
    body: bytes
    stored: bytes


def id3_tag(tags: dict[str, str]) -> bytes:
    frames = b""
    for name, value in tags.items():
        # A tag with no frame of its own goes into a user-defined one, after its name.
        text = as_utf8(value) if name in _FRAMES else as_utf8(name) + b"\0" + as_utf8(value)
        body = _UTF_8 + text
        frames += _FRAMES.get(name, b"TXXX") + _in_sevens(len(body)) + _NO_FLAGS + body
    return b"ID3\4\0\0" + _in_sevens(len(frames)) + frames


def without(tag: bytes, is_unwanted: Callable[[Frame], bool]) -> bytes:
    frames = list(_frames_in(tag))
    if not any(map(is_unwanted, frames)):
        return tag
    wanted = b"".join(frame.stored for frame in frames if not is_unwanted(frame))
    return tag[:5] + b"\0" + _in_sevens(len(wanted)) + wanted


def _in_sevens(size: int) -> bytes:
    """ID3 stores a size in four bytes of seven bits."""
    return bytes((size >> shift) & 127 for shift in (21, 14, 7, 0))


def tag_size(head: bytes) -> int:
    """That of a tag which starts these bytes, or 0."""
    if len(head) < HEADER_BYTES or not head.startswith(b"ID3") or head[3] not in (2, 3, 4):
        return 0
    footer = HEADER_BYTES if head[5] & _HAS_FOOTER else 0
    return HEADER_BYTES + _from_sevens(head[6:10]) + footer


def texts_in(tag: bytes) -> dict[str, str]:
    """By the names that our tags have."""
    texts = {}
    for frame, body, _ in _frames_in(tag):
        if not body or body[0] >= len(_ENCODINGS):
            continue
        is_comment = frame in (b"COMM", b"COM")
        # A comment names its language first.
        text = body[4 if is_comment else 1 :].decode(_ENCODINGS[body[0]], "replace")
        parts = text.replace("\ufeff", "").rstrip("\0").split("\0")
        if is_comment:
            # The user's own has no description. iTunes keeps its measurements in further ones.
            description = parts[0] if len(parts) > 1 else ""
            if not description or not (description.startswith("iTun") or "comment" in texts):
                texts["comment"] = parts[-1]
        elif frame in (b"TXXX", b"TXX") and len(parts) > 1:
            texts[parts[0].lower()] = "; ".join(parts[1:])
        elif frame in _NAMES:
            texts[_NAMES[frame]] = "; ".join(parts)
    return texts


def _frames_in(tag: bytes) -> Iterator[Frame]:
    if not tag_size(tag):
        return
    version = tag[3]
    flags = tag[5]
    data = tag[HEADER_BYTES : tag_size(tag)]
    if flags & _IS_UNSYNCHRONISED and version < 4:
        data = data.replace(b"\xff\0", b"\xff")
    read_size = _from_sevens if version == 4 else int.from_bytes
    offset = 0
    if flags & _HAS_EXTENDED_HEADER:
        # Only version 2.4 counts the size's own bytes.
        offset = read_size(data[:4]) + (0 if version == 4 else 4)
    field, header = (3, 6) if version == 2 else (4, 10)
    while offset + header <= len(data) and data[offset]:
        size = read_size(data[offset + field : offset + 2 * field])
        is_plain = version == 2 or data[offset + header - 1] == 0
        stored = data[offset : offset + header + size]
        yield Frame(stored[:field], stored[header:] if is_plain else b"", stored)
        offset += header + size


def _from_sevens(data: bytes) -> int:
    return sum((byte & 127) << 7 * place for place, byte in enumerate(reversed(data)))
