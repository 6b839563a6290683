"""Whatever libsndfile reads: FLAC, SPHERE, CAF, Ogg, MP3 and many old formats."""

import os
import re
from collections.abc import Iterator

import numpy as np
import soundfile

from speechdq.audio import formats
from speechdq.audio.containers import flac
from speechdq.audio.metadata import Metadata
from speechdq.audio.source import CUT_SHORT, File, Header, Source

_UNKNOWN_LENGTH = 2**62


def open_source(file: File) -> Source | None:
    try:
        with _open(file) as sound:
            encoding, log = formats.ENCODINGS.get(sound.subtype, sound.subtype), sound.extra_info
            metadata = flac.read_metadata(file) if sound.format == "FLAC" else Metadata()
            for name, value in {} if metadata.tags else sound.copy_metadata().items():
                metadata.add_tag(name, value)
            # The length of MPEG audio may be an estimate.
            frames = sound.frames if sound.frames < _UNKNOWN_LENGTH and not formats.transform_coder(encoding) else None
            header = Header(file.name, sound.format, encoding, sound.samplerate, sound.channels, frames, metadata)
    except soundfile.LibsndfileError:
        return None
    if "MPEG" in encoding or "ALAC" in encoding:
        # Its MPEG decoder prints complaints, and stops at an estimated length; its ALAC reader misreads ffmpeg's files.
        return None
    promised = re.match(rb"NIST_1A.*?sample_count -i (\d{1,18})", file.read(0, 1024), re.DOTALL)
    corrected = re.findall(r"(\d+) \(should be (\d+)", log) + ([(promised[1], frames or 0)] if promised else [])
    if "truncated" in log or any(int(stated) > int(true) for stated, true in corrected):
        file.warn(CUT_SHORT)
    return _Decoded(header, file, min(int(promised[1]), frames or 0) if promised else None)


class _Sequential(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Or else soundfile seeks after each read, which loses the place in a FLAC file with a wrong block size."""
        return False


def _open(file: File) -> soundfile.SoundFile:
    # libsndfile closes a descriptor that it fails to read, so it gets its own.
    descriptor = os.dup(file.stream.fileno())
    os.lseek(descriptor, 0, os.SEEK_SET)
    return _Sequential(descriptor)


class _Decoded(Source):
    """``limit`` is a stated length that libsndfile ignores."""

    def __init__(self, header: Header, file: File, limit: int | None) -> None:
        super().__init__(header)
        self._file, self._limit = file, limit or _UNKNOWN_LENGTH
        self.frames = min(self.frames, self._limit)

    def _read(self, length: int) -> Iterator[np.ndarray]:
        descriptor, left = self._file.stream.fileno(), self._limit
        with _open(self._file) as sound:
            position = os.lseek(descriptor, 0, os.SEEK_CUR)
            while left:
                block = np.full((wanted := min(length, left, 2**20 // self.channels), self.channels), np.nan)
                # Several passes may be under way, and they share one file position.
                os.lseek(descriptor, position, os.SEEK_SET)
                try:
                    block = sound.read(out=block)
                except soundfile.LibsndfileError:
                    # What was decoded before the damage is in the block already.
                    block = block[np.isfinite(block[:, -1])]
                position, left = os.lseek(descriptor, 0, os.SEEK_CUR), left - wanted if len(block) == wanted else 0
                yield block
