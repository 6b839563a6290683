"""Whatever libsndfile reads: FLAC, SPHERE, CAF, Ogg, MP3 and many old formats."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import soundfile

from speechdq.audio import formats
from speechdq.audio.containers import ffmpeg, flac, ogg
from speechdq.audio.file import CUT_SHORT, File, FileView
from speechdq.audio.libsndfile import Sound, open_sound
from speechdq.audio.metadata import Appendix, Metadata, StoredChunk
from speechdq.audio.source import Header, Source
from speechdq.errors import AudioError

_UNKNOWN_LENGTH = 2**62
_MOST_SAMPLES_PER_READ = 2**20
_SPHERE_HEADER_BYTES = 1024
# How a file starts, where that is too long to occur by chance: Ogg's first page, FLAC, CAF and SPHERE.
_SIGNATURES = (b"OggS\0\2", b"fLaC\0\0\0\x22", b"caff\0\1\0\0", b"NIST_1A\n")
# Ogg starts each of its interleaved streams with such a page, of less than this.
_SHORTEST_PART_BYTES = 256
# Its MPEG decoder prints complaints, and stops at an estimated length. Its ALAC reader misreads ffmpeg's files.
# Its Opus decoder is a fraction of a sample off ffmpeg's, which most players use.
_LEFT_TO_FFMPEG = ("MPEG", "ALAC", "OPUS")


def open_source(file: File) -> Source | None:
    first, *later = (_open_part(part) for part in _chained_parts(file))
    if first is None or not later:
        return first
    parts = [first, *filter(None, later)]
    # FFmpeg reads what it can of a chain with a damaged part.
    return _Chain(parts) if all(later) else None


def _chained_parts(file: File) -> list[File]:
    """Files that were joined as they are. libsndfile would stop after the first."""
    signature = next((one for one in _SIGNATURES if file.read(0, len(one)) == one), None)
    starts = [0]
    for place in file.places_of(signature) if signature else ():
        if place - starts[-1] >= _SHORTEST_PART_BYTES:
            starts.append(place)
    return [replace(file, start=start, stop=stop) for start, stop in pairwise([*starts, file.size])]


def _open_part(file: File) -> Source | None:
    try:
        with open_sound(FileView(file), mode="r") as sound:
            # It would leave the channels of surround sound in Vorbis's order, which no output has.
            is_surround_vorbis = sound.file.subtype == "VORBIS" and sound.file.channels > 2
            if is_surround_vorbis or any(coding in sound.file.subtype for coding in _LEFT_TO_FFMPEG):
                return None
            # FFmpeg reads it as far as it goes, and says how far that is.
            if ogg.lacks_last_ogg_page(file):
                return None
            header = _header(file, sound.file)
            log = sound.file.extra_info
    except soundfile.LibsndfileError:
        return None

    held = header.frames or 0
    stated = _stated_sphere_length(file)
    if _says_cut_short(log) or (stated is not None and stated > held):
        file.warn(CUT_SHORT)
    return _Decoded(header, file, limit=None if stated is None else min(stated, held))


def _header(file: File, sound: soundfile.SoundFile) -> Header:
    encoding = formats.ENCODINGS.get(sound.subtype, sound.subtype)
    # The length of lossy audio may be an estimate.
    is_length_known = sound.frames < _UNKNOWN_LENGTH and not formats.transform_coder(encoding)
    return Header(
        name=file.name,
        container=sound.format,
        encoding=encoding,
        rate=sound.samplerate,
        channels=sound.channels,
        frames=sound.frames if is_length_known else None,
        metadata=_metadata(file, sound),
    )


def _metadata(file: File, sound: soundfile.SoundFile) -> Metadata:
    """libsndfile knows only a few tags."""
    if sound.format == "OGG" and (by_ffmpeg := ffmpeg.open_source(file)):
        return by_ffmpeg.metadata
    metadata = flac.read_metadata(file) if sound.format == "FLAC" else Metadata()
    if not metadata.tags:
        for name, value in sound.copy_metadata().items():
            metadata.add_tag(name, value)
    return metadata


def _stated_sphere_length(file: File) -> int | None:
    """libsndfile goes by the file's size instead."""
    field = re.match(rb"NIST_1A.*?sample_count -i (\d{1,18})", file.read(0, _SPHERE_HEADER_BYTES), re.DOTALL)
    return int(field[1]) if field else None


def _says_cut_short(log: str) -> bool:
    """libsndfile corrects a length in silence, and only notes that in its log."""
    corrections = re.findall(r"(\d+) \(should be (\d+)", log)
    return "truncated" in log or any(int(stated) > int(true) for stated, true in corrections)


class _Decoded(Source):
    """``limit`` is a stated length that libsndfile ignores."""

    def __init__(self, header: Header, file: File, limit: int | None) -> None:
        super().__init__(header)
        self._file = file
        self._limit = limit or _UNKNOWN_LENGTH
        self.frames = min(self.frames, self._limit)

    def _read(self, length: int) -> Iterator[np.ndarray]:
        done = 0
        for block in self._up_to_any_damage(length):
            done += len(block)
            yield block
        # libsndfile gives up at damage, where FFmpeg finds the next whole frame.
        if done < self.frames and self.container == "FLAC" and (again := ffmpeg.open_source(self._file)):
            for block in again.blocks(length):
                yield block[done:]
                done = max(done - len(block), 0)

    def _up_to_any_damage(self, length: int) -> Iterator[np.ndarray]:
        left = self._limit
        with open_sound(FileView(self._file), mode="r") as sound:
            while left:
                wanted = min(length, left, _MOST_SAMPLES_PER_READ // self.channels)
                block = _read_up_to(sound, wanted)
                yield block
                if len(block) < wanted:
                    return
                left -= wanted


class _Chain(Source):
    """Its parts, one after the other."""

    def __init__(self, parts: list[Source]) -> None:
        first = parts[0]
        if any((part.rate, part.channels) != (first.rate, first.channels) for part in parts):
            raise AudioError(f"{first.name} changes its rate or channels midway: split it first")
        metadata = replace(first.metadata, appendix=Appendix(may_be_sounds=True))
        if any(not part.metadata.tags.items() <= metadata.tags.items() for part in parts):
            metadata.chunks.append(StoredChunk(b"more", b""))
        facts = {name: getattr(first, name) for name in ("name", "container", "encoding", "rate", "channels")}
        super().__init__(Header(**facts, metadata=metadata))
        self._parts = parts

    def _read(self, length: int) -> Iterator[np.ndarray]:
        return (block for part in self._parts for block in part.blocks(length))


def _read_up_to(sound: Sound, frames: int) -> np.ndarray:
    block = np.full((frames, sound.file.channels), np.nan)
    try:
        return sound.read_into(block)
    except soundfile.LibsndfileError:
        # What was decoded before the damage is in the block already.
        return block[np.isfinite(block[:, -1])]
