"""FLAC's metadata blocks. libsndfile codes the samples, but knows only a few tags."""

import struct
from collections.abc import Iterator

from speechdq.audio.metadata import Loop, Metadata, as_text, as_utf8
from speechdq.audio.source import File

_STREAM_INFO, _APPLICATION, _COMMENTS, _CUE_SHEET, _PICTURE = 0, 2, 4, 5, 6
_CARRIED = {_APPLICATION: b"appl", _CUE_SHEET: b"cue ", _PICTURE: b"pict"}
_MASK_TAG = "waveformatextensible_channel_mask"
_TAG_NAMES = {"track": "tracknumber", "software": "encoder"}
_LARGEST_BLOCK = 2**24 - 1


def read_metadata(file: File) -> Metadata:
    metadata = Metadata(origin="FLAC")
    for kind, body, _ in _blocks(file):
        if kind in _CARRIED:
            metadata.chunks.append((_CARRIED[kind], body))
        offset = 8 + int.from_bytes(body[:4], "little")
        while kind == _COMMENTS and offset + 4 <= len(body):
            end = offset + 4 + int.from_bytes(body[offset : offset + 4], "little")
            name, _, value = body[offset + 4 : end].partition(b"=")
            metadata.add_tag(as_text(name), value)
            offset = end
    try:
        metadata.channel_mask = int(metadata.tags.pop(_MASK_TAG, "0"), 16) & 0xFFFF_FFFF
        start, length = (int(metadata.tags[name]) for name in ("loopstart", "looplength"))
    except (KeyError, ValueError):
        return metadata
    if 0 <= start < start + length < 2**32:
        metadata.loops.append(Loop(start, start + length))
        del metadata.tags["loopstart"], metadata.tags["looplength"]
    return metadata


def cannot_hold(metadata: Metadata) -> set[str]:
    if metadata.origin == "FLAC":
        return set()
    held = {"the channel mask"} | ({"loop points"} if len(metadata.loops) == 1 else set())
    return metadata.parts() - held


def with_metadata(coded: File, metadata: Metadata) -> Iterator[bytes]:
    """The bytes of a FLAC file, with these blocks in place of its own. A loop becomes the tags that games read."""
    tags = dict(metadata.tags) | ({_MASK_TAG: f"{metadata.channel_mask:#06x}"} if metadata.channel_mask else {})
    for loop in metadata.loops[:1]:
        tags |= {"loopstart": str(loop.start), "looplength": str(loop.stop - loop.start)}
    names = (_TAG_NAMES.get(name, name).upper().replace("=", "_").encode("ascii", "replace") for name in tags)
    fields = [name + b"=" + as_utf8(value) for name, value in zip(names, tags.values(), strict=True)]
    comments = struct.pack("<II", 0, len(fields)) + b"".join(struct.pack("<I", len(text)) + text for text in fields)
    own, kinds = list(_blocks(coded)), {name: kind for kind, name in _CARRIED.items()}
    blocks = [(_STREAM_INFO, own[0][1]), (_COMMENTS, comments if len(comments) <= _LARGEST_BLOCK else bytes(8))]
    blocks += [(kinds[name], body) for name, body in metadata.chunks if metadata.origin == "FLAC"]
    yield b"fLaC"
    for number, (kind, body) in enumerate(blocks, 1):
        yield bytes([kind | 128 * (number == len(blocks))]) + len(body).to_bytes(3, "big") + body
    yield from coded.pieces(own[-1][2], coded.size - own[-1][2])


def _blocks(file: File) -> Iterator[tuple[int, bytes, int]]:
    """Each block's kind and body, and where the next one starts."""
    offset, is_last = 4, file.read(0, 4) != b"fLaC"
    while not is_last and len(head := file.read(offset, 4)) == 4:
        size, is_last = int.from_bytes(head[1:], "big"), head[0] >= 128
        offset += 4 + size
        yield head[0] & 127, file.read(offset - size, size), offset
