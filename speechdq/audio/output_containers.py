"""The containers that can be written, and what each can hold."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from speechdq._support.files import STANDARD_STREAM
from speechdq.audio import formats
from speechdq.audio.containers import aiff, au, lossy, sndfile_output, video, voc_output, wave
from speechdq.audio.containers.sound_track import AAC, MP3, OPUS, Encoder
from speechdq.audio.output import Envelope, OutputSpec, SayLost, Sink
from speechdq.audio.source import Source
from speechdq.errors import ParameterError


@dataclass(frozen=True)
class Container:
    """One that stores its samples plainly has a ``wrap``, and any other a ``sink``.

    Attributes:
        depths: as ``OutputSpec.bits``. A lossy coding has none.
        rates: those that it can hold, in rising order; or none, if it holds any.
    """

    name: str
    wrap: Callable[[OutputSpec, int | None], Envelope] | None = None
    sink: Callable[[Path, OutputSpec, SayLost], AbstractContextManager[Sink]] | None = None
    big_endian: bool = False
    depths: tuple[int, ...] = (16, 24, 32, 64)
    rates: tuple[int, ...] = ()
    most_bytes: int = 2**63
    most_channels: int = 2**16
    is_video: bool = False

    @property
    def is_lossy(self) -> bool:
        return not self.depths

    @property
    def holds_float(self) -> bool:
        return 32 in self.depths

    def nearest_rate(self, rate: int) -> int:
        """If it can, one that loses none of the band."""
        return next((held for held in self.rates if held >= rate), self.rates[-1]) if self.rates else rate


def _lossy(name: str, format_name: str, encoder: Encoder) -> Container:
    # With more than two channels, a coder takes one for the subwoofer's and filters it.
    return Container(
        name, sink=partial(lossy.sink, format_name, encoder), depths=(), rates=encoder.rates, most_channels=2
    )


def _by_libsndfile(name: str, depths: tuple[int, ...] = (16, 24)) -> Container:
    return Container(name, sink=partial(sndfile_output.sink, name), depths=depths)


WAV = Container("WAV", wave.wrap)
HEADERLESS = Container("headerless output", lambda spec, frames: Envelope(b"", b"", spec.metadata.parts()))
# Its sizes have 32 bits, and some room is left for metadata.
_AIFF = Container("AIFF", aiff.wrap, big_endian=True, most_bytes=2**32 - 2**26)
_VORBIS_RATES_HZ = (*MP3.rates, 88_200, 96_000, 192_000)
BY_SUFFIX = {
    ".wav": WAV,
    ".flac": Container("FLAC", sink=sndfile_output.flac_sink, depths=(16, 24), most_channels=8),
    ".aif": _AIFF,
    ".aiff": _AIFF,
    ".au": Container("AU", au.wrap, big_endian=True),
    ".raw": HEADERLESS,
    ".mp3": _lossy("MP3", "mp3", MP3),
    ".ogg": Container("Ogg Vorbis", sink=lossy.vorbis_sink, depths=(), rates=_VORBIS_RATES_HZ, most_channels=2),
    ".opus": _lossy("Opus", "opus", OPUS),
    ".m4a": _lossy("M4A", "ipod", AAC),
    ".mkv": Container("Matroska", sink=partial(video.sink, "matroska"), is_video=True),
    ".mov": Container("MOV", sink=partial(video.sink, "mov"), is_video=True),
    ".avi": Container("AVI", sink=partial(video.sink, "avi"), is_video=True),
    ".mp4": Container(
        "MP4", sink=partial(video.sink, "mp4"), depths=(), rates=AAC.rates, most_channels=2, is_video=True
    ),
}
FORMATS = tuple(suffix.removeprefix(".") for suffix in BY_SUFFIX)
# By a source's name for its container.
_ALIKE = {
    **{name: BY_SUFFIX[f".{name.lower()}"] for name in ("WAV", "AIFF", "AU", "FLAC")},
    **{name: replace(WAV, wrap=partial(wave.wrap, kind=name)) for name in ("WAVEX", "RF64")},
    "RIFX": replace(_AIFF, name="RIFX", wrap=partial(wave.wrap, kind="RIFX")),
    "AIFC": replace(_AIFF, wrap=partial(aiff.wrap, kind=b"AIFC")),
    **{name: _by_libsndfile(name) for name in ("CAF", "W64", "NIST", "PAF")},
    **{name: _by_libsndfile(name, depths=(16,)) for name in ("IRCAM", "AVR", "PVF", "HTK")},
    "VOC": Container("VOC", sink=voc_output.sink, depths=(16,)),
}


def container_for(path: Path, *, headerless: bool = False) -> Container:
    if headerless:
        return HEADERLESS
    if path == STANDARD_STREAM:
        return WAV
    if path.suffix.lower() not in BY_SUFFIX:
        raise ParameterError(f"cannot write {path}: end its name in {', '.join(BY_SUFFIX)}")
    return BY_SUFFIX[path.suffix.lower()]


def container_like(source: Source, suffix: str) -> Container | None:
    """The source's own, if a program that reads the source could read 16-bit samples in it."""
    if source.container == "headerless":
        return HEADERLESS if source.encoding == "s16" else None
    if source.container in ("MKV", "MOV", "AVI"):
        is_plain_kind = suffix.lower() == f".{source.container.lower()}"
        return BY_SUFFIX[suffix.lower()] if is_plain_kind else None
    return None if formats.transform_coder(source.encoding) else _ALIKE.get(source.container)
