"""FLAC's metadata blocks. libsndfile codes the samples, but knows only a few tags."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from speechdq.audio.file import File
from speechdq.audio.metadata import Metadata, StoredChunk
from speechdq.audio.text import as_text, as_utf8, unreadable_letters

_STREAM_INFO = 0
_APPLICATION = 2
_COMMENTS = 4
_CUE_SHEET = 5
_PICTURE = 6
_IS_LAST = 128
_CARRIED = {_APPLICATION: b"appl", _CUE_SHEET: b"cue ", _PICTURE: b"pict"}
_MASK_TAG = "waveformatextensible_channel_mask"
_TAG_NAMES = {"track": "tracknumber", "software": "encoder"}
_LARGEST_BLOCK = 2**24 - 1


class _Block(NamedTuple):
    kind: int
    body: bytes


def read_metadata(file: File) -> Metadata:
    metadata = Metadata(origin="FLAC")
    for block in _blocks(file):
        if block.kind in _CARRIED:
            metadata.chunks.append(StoredChunk(_CARRIED[block.kind], block.body))
        if block.kind == _COMMENTS:
            _read_comments(block.body, metadata)
    with suppress(ValueError):
        metadata.channel_mask = int(metadata.tags.pop(_MASK_TAG, "0"), 16) & 0xFFFF_FFFF
    metadata.take_loop_from_tags()
    return metadata


def _read_comments(body: bytes, metadata: Metadata) -> None:
    """After the writer's name and a count, each comment is its length and ``NAME=value``."""
    offset = 8 + int.from_bytes(body[:4], "little")
    while offset + 4 <= len(body):
        end = offset + 4 + int.from_bytes(body[offset : offset + 4], "little")
        name, _, value = body[offset + 4 : end].partition(b"=")
        metadata.add_tag(as_text(name), value)
        offset = end


def cannot_hold(metadata: Metadata) -> set[str]:
    held = {"the channel mask"} | {chunk.title for chunk in _carried(metadata)}
    if metadata.tags_with_loop() != metadata.tags:
        held.add("loop points")
    return unreadable_letters(metadata.tags) | (metadata.parts() - held)


def _carried(metadata: Metadata) -> list[StoredChunk]:
    return [chunk for chunk in metadata.chunks if metadata.origin == "FLAC" and chunk.name in _CARRIED.values()]


def with_metadata(coded: File, metadata: Metadata) -> Iterator[bytes]:
    """The bytes of a FLAC file, with these blocks in place of its own."""
    old_blocks = list(_blocks(coded))
    blocks = [_Block(_STREAM_INFO, old_blocks[0].body), _Block(_COMMENTS, _comments(metadata))]
    kinds = {name: kind for kind, name in _CARRIED.items()}
    blocks += [_Block(kinds[chunk.name], chunk.body) for chunk in _carried(metadata)]

    yield b"fLaC"
    for number, block in enumerate(blocks, 1):
        flag = _IS_LAST if number == len(blocks) else 0
        yield bytes([block.kind | flag]) + len(block.body).to_bytes(3, "big") + block.body
    samples_start = 4 + sum(4 + len(block.body) for block in old_blocks)
    yield from coded.pieces(samples_start, coded.size - samples_start)


def _comments(metadata: Metadata) -> bytes:
    tags = metadata.tags_with_loop()
    if metadata.channel_mask:
        tags[_MASK_TAG] = f"{metadata.channel_mask:#06x}"
    body = struct.pack("<II", 0, len(tags))
    for name, value in tags.items():
        key = _TAG_NAMES.get(name, name).upper().replace("=", "_").encode("ascii", "replace")
        comment = key + b"=" + as_utf8(value)
        body += struct.pack("<I", len(comment)) + comment
    return body if len(body) <= _LARGEST_BLOCK else struct.pack("<II", 0, 0)


def _blocks(file: File) -> Iterator[_Block]:
    if file.read(0, 4) != b"fLaC":
        return
    offset = 4
    while len(head := file.read(offset, 4)) == 4:
        size = int.from_bytes(head[1:], "big")
        yield _Block(head[0] & ~_IS_LAST, file.read(offset + 4, size))
        if head[0] & _IS_LAST:
            return
        offset += 4 + size
