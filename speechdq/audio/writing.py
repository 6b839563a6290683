"""Writing blocks to a file, atomically, or to standard output."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from speechdq._support.files import STANDARD_STREAM, atomic_write
from speechdq.audio.output import OutputSpec, Sink
from speechdq.audio.output_containers import WAV, Container
from speechdq.errors import OutputError, SpeechdqWarning
from speechdq.messages import Option


@contextmanager
def open_sink(path: Path, spec: OutputSpec, container: Container) -> Iterator[Sink]:
    check_capacity(container, spec)
    say_lost = partial(_say_what_is_lost, container, path)
    if container.sink:
        sink = container.sink(path, spec, say_lost)
    else:
        assert container.wrap
        say_lost(container.wrap(spec, 0).lost)
        sink = _pipe_sink(container, spec) if path == STANDARD_STREAM else _file_sink(path, container, spec)
    with sink as write:
        yield write


def check_capacity(container: Container, spec: OutputSpec) -> None:
    if container.depths and spec.bits not in container.depths:
        too_much = f"samples of {spec.bits} bits"
    elif spec.channels > container.most_channels:
        too_much = f"over {container.most_channels} channels"
    elif (spec.frames or 0) * spec.frame_bytes > container.most_bytes:
        too_much = "over 4 GB"
    else:
        return
    raise OutputError(f"cannot write {too_much} as {container.name}: write WAV")


def _say_what_is_lost(container: Container, path: Path, lost: set[str]) -> None:
    if not lost:
        return
    complaint = f"{container.name} cannot hold {', '.join(sorted(lost))}"
    wav_would_not_either = container is WAV or container.is_video or lost == {"pictures"}
    remedy = "keep the input too" if wav_would_not_either else "write WAV to keep more"
    warnings.warn(SpeechdqWarning(f"{path}: {complaint}; {remedy}", kind=f"where {complaint}"), stacklevel=4)


class _FullError(Exception):
    """A live stream has filled its container."""


@contextmanager
def _file_sink(path: Path, container: Container, spec: OutputSpec) -> Iterator[Sink]:
    assert container.wrap
    frames = 0
    is_full = False
    with atomic_write(path) as stream:
        stream.write(container.wrap(spec, spec.frames or 0).header)

        def write(block: np.ndarray) -> None:
            nonlocal frames
            if (frames + len(block)) * spec.frame_bytes > container.most_bytes:
                raise _FullError
            stream.write(spec.encoded(block, big_endian=container.big_endian))
            frames += len(block)

        try:
            yield write
        except _FullError:
            is_full = True
        # Only now is the length certain.
        envelope = container.wrap(spec, frames)
        stream.write(envelope.trailer + spec.appendix)
        stream.seek(0)
        stream.write(envelope.header)
    if is_full:
        raise OutputError(f"{path} is whole, but ends here, since {container.name} cannot hold over 4 GB: write WAV")


@contextmanager
def _pipe_sink(container: Container, spec: OutputSpec) -> Iterator[Sink]:
    assert container.wrap
    if sys.stdout.isatty():
        raise OutputError("standard output is a terminal: pipe it into a program, or name a file as ", Option("output"))
    envelope = container.wrap(spec, spec.frames)
    # The header waits for the first samples, so that a failure before them leaves the pipe empty.
    pending = [envelope.header]

    def send(data: bytes) -> None:
        try:
            sys.stdout.buffer.write(b"".join([*pending, data]))
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise OutputError(f"cannot write to standard output: {error.strerror}; write elsewhere") from None
        pending.clear()

    yield lambda block: send(spec.encoded(block, big_endian=container.big_endian))
    # A reader may leave as soon as it has the samples.
    with suppress(BrokenPipeError):
        send(envelope.trailer)
