"""Opening whatever the user has."""

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from speechdq._support.files import STANDARD_STREAM
from speechdq.audio import formats, id3
from speechdq.audio.coded import AdpcmSource, Data, RawSource
from speechdq.audio.containers import aiff, au, caf, ffmpeg, headerless, rtp, sndfile, svx, voc, wave
from speechdq.audio.containers.headerless import ReadOptions
from speechdq.audio.file import File
from speechdq.audio.live import LiveSource
from speechdq.audio.pipes import LiveInput, spooled
from speechdq.audio.source import LIMITS, Source
from speechdq.errors import AudioError, ParameterError
from speechdq.messages import Message, Option, given, leave_out

# The first that takes a file reads it. Our own come first, for what libsndfile misreads or does not pass on.
_OWN_CONTAINERS = (wave, aiff, au, voc, svx, caf)
_CONTAINERS = (*_OWN_CONTAINERS, sndfile, ffmpeg)
# What shows a header beyond doubt, so that neither a suffix nor a stated encoding counts.
_MAGIC = rb"RIF[FX]|RF64|BW64|riff\.|FORM|\.snd|dns\.\x18|fLaC|NIST|Creative Voice|caff\0|OggS\0|\x1aE\xdf\xa3|....ftyp"
# pcap in either byte order and either unit of time, and pcapng.
_CAPTURE_MAGIC = tuple(map(bytes.fromhex, ("d4c3b2a1", "a1b2c3d4", "4d3cb2a1", "a1b23c4d", "0a0d0d0a")))
_STANDARD_INPUT = "standard input"
_SUFFIX_CODERS = {".gsm": "GSM", ".g722": "G.722", ".amr": "AMR", ".g729": "G.729"}


@contextmanager
def open_source(path: Path, read_options: ReadOptions | None = None, name: str | None = None) -> Iterator[Source]:
    """Open a file, or ``-``. A pipe is first copied to a temporary file.

    Args:
        name: what messages call it, if not by its path.
    """
    name = name or (_STANDARD_INPUT if path == STANDARD_STREAM else str(path))
    read_options = read_options or ReadOptions()
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(_open_path(path, name))
        except OSError as error:
            reason = error.strerror or error
            raise AudioError(f"cannot read {path}: {reason}; check the path and its permissions") from None
        source = _open_file(File(name, stream), path.suffix.lower(), read_options)
        _read_as_stated(source, read_options)
        yield source


@contextmanager
def open_or_follow(path: Path, read_options: ReadOptions, name: str | None = None) -> Iterator[Source]:
    """As ``open_source``, but standard input with a stated encoding is followed live."""
    if path != STANDARD_STREAM or not read_options.encoding:
        with open_source(path, read_options, name) as source:
            yield source
        return
    _check_no_terminal(sys.stdin.buffer)
    rate = headerless.rate_of(_STANDARD_INPUT, "", read_options.encoding, read_options)
    with LiveInput() as pipe:
        yield LiveSource(_STANDARD_INPUT, rate, read_options, pipe)


@contextmanager
def open_stream(stream: BinaryIO, name: str, read_options: ReadOptions) -> Iterator[Source]:
    """Open what is left of a stream. It is first copied to a temporary file, to be read more than once."""
    with spooled(stream, name) as copy:
        source = _open_file(File(name, copy), Path(name).suffix.lower(), read_options)
        _read_as_stated(source, read_options)
        yield source


@contextmanager
def _open_path(path: Path, name: str) -> Iterator[BinaryIO]:
    with ExitStack() as stack:
        # A worker process may have no standard input, so it is touched only if it is asked for.
        stream = sys.stdin.buffer if path == STANDARD_STREAM else stack.enter_context(path.open("rb"))
        _check_no_terminal(stream)
        is_pipe = path == STANDARD_STREAM or not stream.seekable()
        if is_pipe:
            stream = stack.enter_context(spooled(stream, name))
        yield stream


def _check_no_terminal(stream: BinaryIO) -> None:
    if stream.isatty():
        raise AudioError("standard input is a terminal: pipe audio in, or name a file")


def read_audio(path: Path, *, most_seconds: float = np.inf) -> tuple[np.ndarray, int]:
    """A recording in one array, shaped (samples,) or (samples, channels), and its rate."""
    with open_source(path) as source:
        if most_seconds < np.inf:
            audio = next(source.blocks(round(most_seconds * source.rate)))
        else:
            audio = np.concatenate(list(source.blocks()))
        if source.channels == 1:
            audio = audio[:, 0]
        return audio, source.rate


def _open_file(file: File, suffix: str, read_options: ReadOptions) -> Source:
    head = file.read(0, 1024)
    if not head:
        raise AudioError(f"{file.name} is empty: pass a recording")
    if head.startswith(_CAPTURE_MAGIC):
        raise AudioError(
            f"{file.name} is a network capture: extract its call first, as in Wireshark by Telephony, RTP Player, "
            "Export, Payload; then give the payload's ",
            Option("encoding"),
        )
    if source := _open_behind_tag(file, head):
        _say_what_is_overruled(source, read_options)
        return source
    has_header = re.match(_MAGIC, head, re.DOTALL)
    if not has_header and (source := _open_headerless(file, suffix, read_options)):
        return source
    for container in _CONTAINERS:
        if source := container.open_source(file):
            _say_what_is_overruled(source, read_options)
            return source
    if head.startswith(b"NIST") and b"shorten" in head:
        raise AudioError(f"{file.name} is Shorten-compressed SPHERE: unpack it first with sph2pipe")
    if suffix in _SUFFIX_CODERS:
        raise AudioError(f"{cannot_undo(file.name, _SUFFIX_CODERS[suffix])}: use it as it is")
    if has_header:
        raise AudioError(f"{file.name} has a damaged header, or no audio in a known coding: {LIMITS}")
    raise AudioError(
        f"{file.name} is not a known audio format: convert it, or give ", Option("encoding"), " if it has no header"
    )


def _open_behind_tag(file: File, head: bytes) -> Source | None:
    """Some taggers put an ID3 tag before any file, as if it were MP3."""
    tag_size = id3.tag_size(head)
    if not tag_size:
        return None
    for container in _OWN_CONTAINERS:
        if source := container.open_source(replace(file, start=tag_size)):
            source.metadata.add_id3(file.read(0, tag_size))
            return source
    return None


def _open_headerless(file: File, suffix: str, read_options: ReadOptions) -> Source | None:
    data: Data = partial(file.pieces, 0, file.size)
    size = file.size
    if call := rtp.find_call(file, read_options.encoding):
        data = call.payloads
        size = call.byte_count
        read_options = replace(read_options, encoding=call.encoding, rate=read_options.rate or call.rate)
    source = headerless.open_source(file.name, suffix, read_options, data, size)
    if source and call:
        source.container = "RTP"
        source.follow(call.timeline(source.rate, source.frames_in))
    return source


def cannot_undo(name: str, coding: str) -> str:
    return f"{name} is coded in {coding}, and speechdq cannot undo what that coding loses"


def _say_what_is_overruled(source: Source, read_options: ReadOptions) -> None:
    stated = {
        "encoding": read_options.encoding,
        "rate": read_options.rate,
        "channels": read_options.channels if read_options.channels > 1 else None,
    }
    overruled = [name for name, value in stated.items() if value not in (None, getattr(source, name))]
    if not overruled:
        return
    names = given(*overruled)
    facts = f"{source.encoding}, {source.rate} Hz, {source.channels} channel(s)"
    complaint = Message(f"has a header ({facts}), which overrules ", names)
    if read_options.encoding in formats.BYTE_ENCODINGS:
        complaint = Message(complaint, "; if the header is wrong, use ", Option("read_as"))
    source.warn(complaint, kind=Message("with a header that overrules ", names))


def _read_as_stated(source: Source, read_options: ReadOptions) -> None:
    if read_options.dialect:
        if not isinstance(source, AdpcmSource):
            raise ParameterError(
                f"{source.name} holds {source.encoding}, which has no dialects: ", leave_out("dialect")
            )
        source.use_dialect(read_options.dialect)
    source.is_insisted_on = read_options.insist
    is_headerless = source.container == "headerless"
    source.is_encoding_stated = bool(read_options.read_as or (is_headerless and read_options.encoding))
    if read_options.read_as in (None, source.encoding):
        return
    if not (isinstance(source, RawSource) and source.encoding in formats.REREADABLE_ENCODINGS):
        remedy = Message("give ", Option("encoding"), " instead") if is_headerless else leave_out("read_as")
        raise ParameterError(
            f"{source.name} holds {source.container} {source.encoding}, whose bytes cannot be read as "
            f"{read_options.read_as}: ",
            remedy,
        )
    source.read_as(read_options.read_as)
