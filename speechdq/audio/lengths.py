"""How far to believe the length that a header states for its samples."""

import re
from typing import NamedTuple

from speechdq.audio.chunks import END_TOLERANCE, Chunk, Chunks
from speechdq.audio.file import CUT_SHORT, File
from speechdq.audio.metadata import Appendix

UNKNOWN_SIZE = 0xFFFF_FFFF
# What FFmpeg declares on a pipe in Wave64, less the chunk's own header.
_UNKNOWN_WAVE64_SIZE = 2**63 - 25
# sox, writing to a pipe, declares about this much. A file within a megabyte of it really is that long.
_SOX_UNKNOWN_SIZES = range(0x7EFF_0000, 0x8000_0000)
_SOX_TOLERANCE = 2**20
# An eighth of a second of telephone speech. Less after a file's end is not worth a notice.
_SHORTEST_SOUND_BYTES = 1024
# How much of a file's rest is looked at: from its start, and from its end.
_START_BYTES = 2**16
_END_BYTES = 4096
_LONGEST_TEXT_BYTES = 4096
# With the extension that some writers put before it.
_LONGEST_ID3V1_BYTES = 355
# A tag with a cover. Anything longer is not held in memory.
_LONGEST_APPENDIX_BYTES = 2**24
# DOS pads with its end-of-file mark.
_PADDING = b"\0\x1a"
# A whole file, which looks like a chunk.
_FILE_NAMES = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b".snd")


class Extent(NamedTuple):
    """``size`` counts the bytes of the samples."""

    size: int
    appendix: Appendix = Appendix()


def true_extent(chunks: Chunks, samples: Chunk, stated_end: int | None, *, odd_frames: bool = False) -> Extent:
    """How many bytes of samples there really are, with a warning if the header is wrong in a way that matters.

    Args:
        stated_end: where the header says that the file ends, if it says.
        odd_frames: whether a frame has an odd number of one-byte samples, so that padding could pass for one.
    """
    file = chunks.file
    available = max(0, file.size - samples.offset)
    if samples.size in (UNKNOWN_SIZE, _UNKNOWN_WAVE64_SIZE):
        return Extent(available)
    if samples.size in _SOX_UNKNOWN_SIZES and abs(samples.size - available) > _SOX_TOLERANCE:
        # sox pads an odd count of bytes with a zero, which as an 8-bit sample would be a loud click.
        is_padded = odd_frames and available % 2 == 0 and file.read(file.size - 1, 1) == b"\0"
        return Extent(available - 1 if is_padded else available)
    if samples.size > available:
        file.warn(CUT_SHORT)
        return Extent(available)
    excess = available - samples.size
    if excess >= 2**32:
        # Its writer's count ran over.
        return Extent(available - excess % 2**32)

    end = _end_of_whole_chunks(chunks, samples)
    chunks_follow = end > chunks.after(samples)
    lengths_agree = samples.size > 0 and stated_end is not None and abs(stated_end - samples.end) <= END_TOLERANCE
    if not (chunks_follow or lengths_agree or _is_another_file(file, end) or _is_no_sound(file, samples.end)):
        file.warn("holds more audio than its header says: reading all of it")
        return Extent(available)
    # Chunks beyond a stated end are not read as a part of the file.
    has_ended_before = stated_end is not None and samples.end - END_TOLERANCE <= stated_end < end - END_TOLERANCE
    return Extent(samples.size, appendix_from(file, stated_end if stated_end and has_ended_before else end))


def appendix_from(file: File, end: int) -> Appendix:
    """What follows a container's end, with a notice if that may be sound."""
    size = file.size - end
    is_sound = _is_another_file(file, end) or (size >= _SHORTEST_SOUND_BYTES and not _is_no_sound(file, end))
    if is_sound or size > _LONGEST_APPENDIX_BYTES:
        file.warn(f"has {size} bytes after its end, which are left out: if they are audio, split it or mend its header")
        return Appendix(may_be_sounds=True)
    data = file.read(end, size)
    return Appendix(data if size >= END_TOLERANCE and data.strip(_PADDING) else b"")


def _is_another_file(file: File, offset: int) -> bool:
    """A bank may pad each of its sounds."""
    return file.read(offset, _START_BYTES).lstrip(_PADDING).startswith((file.read(0, 4), *_FILE_NAMES))


def _end_of_whole_chunks(chunks: Chunks, samples: Chunk) -> int:
    end = chunks.after(samples)
    for chunk in chunks.walk(end, chunks.file.size):
        if chunk.name in _FILE_NAMES:
            break
        if chunks.is_whole(chunk):
            end = chunks.after(chunk)
    return end


def _is_no_sound(file: File, offset: int) -> bool:
    """Whether the rest of a file is padding, a tag or text."""
    length = file.size - offset
    start = file.read(offset, _START_BYTES)
    ending = file.read(max(offset + _START_BYTES, file.size - _END_BYTES), _END_BYTES)
    rest = (start + ending).lstrip(_PADDING)
    is_padding = length < END_TOLERANCE or not rest
    is_long_tag = re.match(rb"ID3[\2-\4]\0|APETAGEX|LYRICSBEGIN", rest)
    if is_padding or is_long_tag:
        return True
    if length >= _START_BYTES:
        return False
    is_id3v1 = rest.startswith(b"TAG") and len(rest) <= _LONGEST_ID3V1_BYTES
    return is_id3v1 or _is_text(rest)


def _is_text(data: bytes) -> bool:
    is_printable = re.fullmatch(rb"[\t\n\r -~\x80-\xff]*[\0\x1a]*", data)
    # Quiet 8-bit audio is printable too.
    has_words_or_lines = re.search(rb"[A-Za-z]{2} [A-Za-z]|\n\Z", data)
    return bool(is_printable and has_words_or_lines) and len(data) < _LONGEST_TEXT_BYTES
