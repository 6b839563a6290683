"""Creative's VOC: a chain of blocks, which hold samples, stand for silence, or repeat others."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from speechdq.audio.metadata import Cue, Loop, Metadata
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import CUT_SHORT, File, Header, Source, check_limits, coded_source
from speechdq.errors import AudioError

_END, _SOUND, _MORE, _SILENCE, _MARKER, _TEXT, _REPEAT, _REPEAT_END, _EXTENDED, _NEW_SOUND = range(10)
_ENCODINGS = {0: "u8", 4: "s16", 6: "alaw", 7: "mulaw"}
_SILENT_BYTES = {"u8": b"\x80", "s16": b"\0\0", "alaw": b"\xd5", "mulaw": b"\xff"}
_ENDLESS = 0xFFFF
_MOST_PARTS, _MOST_FRAMES = 1_000_000, 2**31


@dataclass
class _Chain:
    """``parts`` holds an offset and a byte count for samples, or None and the seconds of a silence."""

    format: tuple[int, int, int] | None = None
    parts: list[tuple[int | None, float]] = field(default_factory=list)
    markers: list[tuple[int, int]] = field(default_factory=list)
    loops: list[tuple[int, int]] = field(default_factory=list)
    metadata: Metadata = field(default_factory=Metadata)


def open_source(file: File) -> Source | None:
    head = file.read(0, 26)
    if not head.startswith(b"Creative Voice File\x1a"):
        return None
    chain = _follow(file, int.from_bytes(head[20:22], "little"))
    if chain.format is None:
        raise AudioError(f"{file.name} holds no samples: pass a recording that is not empty")
    rate, channels, code = chain.format
    check_limits(file.name, rate, channels)
    if code not in _ENCODINGS:
        raise AudioError(f"{file.name} is coded in Creative ADPCM, which speechdq cannot restore: use the original")
    layout = RawLayout(_ENCODINGS[code], channels)
    parts = [(at, round(size) if at else round(size * rate) * layout.block_bytes) for at, size in chain.parts]
    starts = [0]
    for _, size in parts:
        starts.append(starts[-1] + size)
    frames = [layout.frames_in(start) for start in starts]
    if frames[-1] > _MOST_FRAMES:
        raise AudioError(f"{file.name} repeats itself to {frames[-1]} samples: repair its repeat blocks")
    chain.metadata.cues = [Cue(frames[part], str(number)) for part, number in chain.markers]
    chain.metadata.loops = [Loop(frames[start], frames[stop]) for start, stop in chain.loops if start < stop]
    header = Header(file.name, "VOC", "", rate, channels, None, chain.metadata)
    return coded_source(header, layout, partial(_played, file, parts, _SILENT_BYTES[layout.encoding]), starts[-1])


def _played(file: File, parts: list[tuple[int | None, int]], silent: bytes) -> Iterator[bytes]:
    for offset, size in parts:
        yield from file.pieces(offset, size) if offset else [silent * (size // len(silent))]


def _follow(file: File, offset: int) -> _Chain:
    chain, extended, repeat = _Chain(), None, None
    while len(head := file.read(offset, 16).ljust(16, b"\0")) and head[0] != _END:
        kind, size, body = head[0], int.from_bytes(head[1:4], "little"), head[4:]
        offset, word, stated = offset + 4, int.from_bytes(body[:2], "little"), None
        if kind > _NEW_SOUND:
            file.warn("has a block of an unknown kind: reading it as far as it goes")
            break
        if kind in (_SOUND, _NEW_SOUND):
            size = _mended_size(file, offset, kind, size)
        if offset + size > file.size:
            file.warn(CUT_SHORT)
            size = max(0, file.size - offset)
        if kind == _SOUND:
            stated, extended = extended or (1_000_000 // (256 - body[0]), 1, body[1]), None
        elif kind == _NEW_SOUND:
            rate, bits, channels, code = struct.unpack_from("<IBBH", body)
            stated = rate, channels, 4 if (code, bits) == (0, 16) else code
        elif kind == _EXTENDED:
            extended = 256_000_000 // ((body[3] + 1) * (65536 - word)), body[3] + 1, body[2]
        elif kind == _SILENCE:
            chain.parts.append((None, (word + 1) * (256 - body[2]) / 1e6))
        elif kind == _MARKER:
            chain.markers.append((len(chain.parts), word))
        elif kind == _TEXT:
            chain.metadata.add_tag("comment", file.read(offset, size))
        elif kind == _REPEAT:
            repeat = len(chain.parts), word
        elif kind == _REPEAT_END and repeat:
            _repeat(file, chain, *repeat)
            repeat = None
        if (
            stated
            and chain.format
            and (stated[1:] != chain.format[1:] or abs(stated[0] - chain.format[0]) > stated[0] / 50)
        ):
            raise AudioError(f"{file.name} changes its rate or encoding midway: split it first")
        chain.format = chain.format or stated
        if (skipped := {_SOUND: 2, _MORE: 0, _NEW_SOUND: 12}.get(kind)) is not None and size > skipped:
            chain.parts.append((offset + skipped, size - skipped))
        offset += size
    return chain


def _mended_size(file: File, offset: int, kind: int, size: int) -> int:
    """The count of a very long block runs over. And sox, known by too old a version for the kind, counts 8 short."""
    size += 8 * (kind == _NEW_SOUND and file.read(22, 2) == b"\x0a\1" and file.read(offset + size + 8, 1) == b"\0")
    rest = file.size - 1 - offset
    return rest if rest > size and (rest - size) % 2**24 in (0, 8 * (rest > 2**24)) else size


def _repeat(file: File, chain: _Chain, start: int, count: int) -> None:
    """An endless repeat is played once, and becomes a loop."""
    if count == _ENDLESS:
        chain.loops.append((start, len(chain.parts)))
    elif len(chain.parts) + count * (len(chain.parts) - start) > _MOST_PARTS:
        raise AudioError(f"{file.name} repeats over {_MOST_PARTS} blocks: repair its repeat blocks")
    else:
        chain.parts += chain.parts[start:] * count
