"""Creative's VOC: a chain of blocks, which hold samples, stand for silence, or repeat others."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from speechdq.audio.coded import coded_source
from speechdq.audio.file import CUT_SHORT, File
from speechdq.audio.lengths import appendix_from
from speechdq.audio.metadata import Cue, Loop, Metadata
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import Header, Source, check_limits
from speechdq.errors import AudioError


class Block(IntEnum):
    END, SOUND, MORE, SILENCE, MARKER, TEXT, REPEAT, REPEAT_END, EXTENDED, NEW_SOUND = range(10)


MAGIC = b"Creative Voice File\x1a"
_BLOCK_HEAD_BYTES = 4
# For those that hold samples, the bytes that come before them.
_FIELDS_BYTES: dict[int, int] = {Block.SOUND: 2, Block.MORE: 0, Block.NEW_SOUND: 12}
_ENCODINGS = {0: "u8", 4: "s16", 6: "alaw", 7: "mulaw"}
_SILENT_BYTES = {"u8": b"\x80", "s16": b"\0\0", "alaw": b"\xd5", "mulaw": b"\xff"}
ENDLESS = 0xFFFF
# Old blocks state their period in whole microseconds, so one rate may be stated in slightly different ways.
_RATE_TOLERANCE = 0.02
# Bounds on what a small file can make of itself by repeating.
_MOST_PARTS = 1_000_000
_MOST_FRAMES = 2**31


class _Format(NamedTuple):
    rate: int
    channels: int
    code: int


class _Samples(NamedTuple):
    offset: int
    size: int


class _Silence(NamedTuple):
    seconds: float


class _OpenRepeat(NamedTuple):
    first_part: int
    times: int


def open_source(file: File) -> Source | None:
    head = file.read(0, 26)
    if not head.startswith(MAGIC):
        return None
    chain = _Chain(file)
    chain.follow(int.from_bytes(head[20:22], "little"))
    if chain.format is None:
        raise AudioError(f"{file.name} holds no samples: pass a recording that is not empty")
    rate, channels, code = chain.format
    check_limits(file.name, rate, channels)
    if code not in _ENCODINGS:
        # Creative's own ADPCM, which FFmpeg decodes.
        return None
    layout = RawLayout(_ENCODINGS[code], channels)

    starts = list(accumulate((_size_of(part, layout, rate) for part in chain.parts), initial=0))
    frames = [layout.frames_in(start) for start in starts]
    if frames[-1] > _MOST_FRAMES:
        raise AudioError(f"{file.name} repeats itself to {frames[-1]} samples: repair its repeat blocks")
    metadata = chain.metadata
    metadata.cues = [Cue(frames[marker.frame], marker.label) for marker in chain.markers]
    metadata.loops = [Loop(frames[loop.start], frames[loop.stop]) for loop in chain.loops if loop.start < loop.stop]
    header = Header(name=file.name, container="VOC", rate=rate, channels=channels, metadata=metadata)
    return coded_source(header, layout, partial(_played, file, chain.parts, layout, rate), starts[-1])


def _size_of(part: _Samples | _Silence, layout: RawLayout, rate: int) -> int:
    if isinstance(part, _Samples):
        return part.size
    return round(part.seconds * rate) * layout.block_bytes


def _played(file: File, parts: list[_Samples | _Silence], layout: RawLayout, rate: int) -> Iterator[bytes]:
    for part in parts:
        if isinstance(part, _Samples):
            yield from file.pieces(part.offset, part.size)
        else:
            yield _SILENT_BYTES[layout.encoding] * (_size_of(part, layout, rate) // layout.sample_bytes)


class _Chain:
    """What the blocks say. Its markers and loops count parts, since a part's frames are known only at the end."""

    def __init__(self, file: File) -> None:
        self.format: _Format | None = None
        self.parts: list[_Samples | _Silence] = []
        self.markers: list[Cue] = []
        self.loops: list[Loop] = []
        self.metadata = Metadata()
        self._file = file
        # An extended block overrules the format of the sound block after it.
        self._extended_format: _Format | None = None
        self._open_repeat: _OpenRepeat | None = None

    def follow(self, offset: int) -> None:
        file = self._file
        while (head := file.read(offset, _BLOCK_HEAD_BYTES)) and head[0] != Block.END:
            kind = head[0]
            if kind > Block.NEW_SOUND:
                file.warn("has a block of an unknown kind: reading it as far as it goes")
                return
            offset += _BLOCK_HEAD_BYTES
            size = int.from_bytes(head[1:], "little")
            if kind in (Block.SOUND, Block.NEW_SOUND):
                size = _mended_size(file, offset, kind, size)
            if offset + size > file.size:
                file.warn(CUT_SHORT)
                size = max(0, file.size - offset)
            self._take(kind, offset, size)
            offset += size
        self.metadata.appendix = appendix_from(file, offset + 1)

    def _take(self, kind: int, offset: int, size: int) -> None:
        fields = self._file.read(offset, 12).ljust(12, b"\0")
        first_word = int.from_bytes(fields[:2], "little")
        if kind == Block.SOUND:
            period_us = 256 - fields[0]
            self._set_format(self._extended_format or _Format(1_000_000 // period_us, channels=1, code=fields[1]))
            self._extended_format = None
        elif kind == Block.NEW_SOUND:
            rate, bits, channels, code = struct.unpack_from("<IBBH", fields)
            # Some writers give 16-bit samples the code of 8-bit ones.
            self._set_format(_Format(rate, channels, 4 if (code, bits) == (0, 16) else code))
        elif kind == Block.EXTENDED:
            channels = fields[3] + 1
            self._extended_format = _Format(256_000_000 // (channels * (65536 - first_word)), channels, code=fields[2])
        elif kind == Block.SILENCE:
            period_us = 256 - fields[2]
            self.parts.append(_Silence((first_word + 1) * period_us / 1e6))
        elif kind == Block.MARKER:
            self.markers.append(Cue(len(self.parts), str(first_word)))
        elif kind == Block.TEXT:
            self.metadata.add_tag("comment", self._file.read(offset, size))
        elif kind == Block.REPEAT:
            self._open_repeat = _OpenRepeat(len(self.parts), times=first_word)
        elif kind == Block.REPEAT_END and self._open_repeat:
            self._repeat(self._open_repeat)
            self._open_repeat = None
        if kind in _FIELDS_BYTES and size > _FIELDS_BYTES[kind]:
            self.parts.append(_Samples(offset + _FIELDS_BYTES[kind], size - _FIELDS_BYTES[kind]))

    def _set_format(self, stated: _Format) -> None:
        self.format = self.format or stated
        same_coding = (stated.channels, stated.code) == (self.format.channels, self.format.code)
        same_rate = abs(stated.rate - self.format.rate) <= _RATE_TOLERANCE * stated.rate
        if not (same_coding and same_rate):
            raise AudioError(f"{self._file.name} changes its rate or encoding midway: split it first")

    def _repeat(self, repeat: _OpenRepeat) -> None:
        """An endless repeat is played once, and becomes a loop."""
        repeated = self.parts[repeat.first_part :]
        if repeat.times == ENDLESS:
            self.loops.append(Loop(repeat.first_part, len(self.parts)))
        elif len(self.parts) + repeat.times * len(repeated) > _MOST_PARTS:
            raise AudioError(f"{self._file.name} repeats over {_MOST_PARTS} blocks: repair its repeat blocks")
        else:
            self.parts += repeated * repeat.times


def _mended_size(file: File, offset: int, kind: int, size: int) -> int:
    # sox counts a new sound block 8 bytes short. It is known by a version that is too old for such a block.
    is_by_sox = kind == Block.NEW_SOUND and file.read(22, 2) == b"\x0a\1"
    if is_by_sox and file.read(offset + size + 8, 1) == bytes([Block.END]):
        size += 8
    # The count of a very long block runs over its 24 bits, and may be 8 short as well.
    rest = file.size - 1 - offset
    uncounted = (rest - size) % 2**24
    has_run_over = rest > size and (uncounted == 0 or (uncounted == 8 and rest > 2**24))
    return rest if has_run_over else size
