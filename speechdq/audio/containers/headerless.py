"""Input with no header: its suffix or the user says what it is."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from speechdq._support.validation import MAX_CHANNELS, as_rate, check_choice, check_integer
from speechdq.audio import formats
from speechdq.audio.coded import AdpcmSource, CodedSource, Data, RawSource, coded_source, opening_of
from speechdq.audio.plausibility import likelier_law
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import Header
from speechdq.errors import ParameterError, SpeechdqWarning
from speechdq.messages import Message, Option

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

# Telephone codings are nearly always at 8 kHz, so assuming that needs no notice.
_TELEPHONE_PREFIXES = ("alaw", "mulaw", "g7")


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about how the input is stored.

    Attributes:
        encoding, rate, channels: for input with no header.
        read_as: the true encoding of 8-bit or 16-bit samples, whatever a header says.
        bits: the depth, which headerless G.726 otherwise leaves to the data.
        dialect: whose arithmetic made the codes of ADPCM, which the data otherwise decides.
        insist: whether to read the bytes as they are said to be, however that sounds.
    """

    encoding: str | None = None
    rate: int | None = None
    channels: int = 1
    read_as: str | None = None
    bits: int | None = None
    dialect: str | None = None
    insist: bool = False

    def __post_init__(self) -> None:
        if self.encoding is not None:
            check_choice("encoding", self.encoding, formats.HEADERLESS_ENCODINGS)
        if self.read_as is not None:
            check_choice("the encoding to read as", self.read_as, formats.REREADABLE_ENCODINGS)
        if self.dialect is not None:
            check_choice("dialect", self.dialect, formats.ADPCM_DIALECTS)
        if self.rate is not None:
            as_rate(self.rate)
        check_integer("channels", self.channels, 1, MAX_CHANNELS)


def open_source(name: str, suffix: str, read_options: ReadOptions, data: Data, byte_count: int) -> CodedSource | None:
    """Returns None if neither the suffix nor the user gives an encoding."""
    encoding = read_options.encoding or formats.HEADERLESS_SUFFIXES.get(suffix)
    if encoding is None:
        if suffix in formats.UNSPECIFIED_SUFFIXES:
            raise ParameterError(f"{name} has no header: give its ", Option("encoding"), " and ", Option("rate"))
        return None
    rate = rate_of(name, suffix, encoding, read_options)
    header = Header(name=name, container="headerless", rate=rate, channels=read_options.channels)

    if encoding.startswith(formats.ADPCM_PREFIXES):
        if encoding == "ima" and (blocks := _ima_blocks(header, data, byte_count)):
            return blocks
        codecs = codecs_for(encoding, read_options)
        return AdpcmSource(replace(header, encoding=codecs[0].law), codecs, data, byte_count)
    if encoding == "g711":
        encoding = likelier_law(opening_of(data), read_options.channels)
    layout = RawLayout(encoding, read_options.channels)
    return RawSource(replace(header, encoding=encoding, frames=layout.frames_in(byte_count)), layout, data)


def _ima_blocks(header: Header, data: Data, byte_count: int) -> CodedSource | None:
    """The samples of a WAV file that has lost its header, or the start of it."""
    from speechdq.adpcm.blocks import find_ima_blocks
    from speechdq.adpcm.ima import ImaWav

    found = find_ima_blocks(opening_of(data), header.channels)
    if found is None:
        return None
    codec = ImaWav(channels=header.channels, block_align=found.size)
    return coded_source(header, codec, partial(_from_byte, data, found.offset), byte_count - found.offset)


def _from_byte(data: Data, offset: int) -> Iterator[bytes]:
    for piece in data():
        yield piece[offset:]
        offset = max(offset - len(piece), 0)


def rate_of(name: str, suffix: str, encoding: str, read_options: ReadOptions) -> int:
    if stated := read_options.rate or formats.SUFFIX_RATES_HZ.get(suffix):
        return as_rate(stated)
    assumed = formats.HEADERLESS_RATE_HZ
    if not encoding.startswith(_TELEPHONE_PREFIXES):
        remedy = Message("set ", Option("rate"), " if that is wrong")
        kind = Message(f"with no header, taken as {assumed} Hz: ", remedy)
        notice = SpeechdqWarning(f"{name} has no header, so {assumed} Hz is assumed: ", remedy, kind=kind)
        warnings.warn(notice, stacklevel=3)
    return assumed


def codecs_for(encoding: str, read_options: ReadOptions) -> list[Codec]:
    from speechdq.adpcm import g726, ima, oki

    channels = read_options.channels
    # Most such files come from sox or libsndfile, so their arithmetic gets the head start.
    if encoding == "vox":
        return [oki.Oki(channels=channels, multiplies=True)]
    if encoding == "ima":
        return [ima.ImaStream(channels=channels, multiplies=True)]
    depths = [bits for name, bits in formats.G726_RATES.items() if name.startswith(encoding)]
    if read_options.bits in depths:
        depths = [read_options.bits]
    return [g726.G726(bits=bits, channels=channels) for bits in depths]
