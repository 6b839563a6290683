"""Reading a recording into memory, restored."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO, Unpack

import numpy as np
from numpy.typing import DTypeLike

from speechdq._support.files import PathLike
from speechdq._support.imports import import_ahead_of_other_threads
from speechdq._support.keywords import with_keywords
from speechdq._support.validation import check_choice
from speechdq.api.keywords import LoadKeywords
from speechdq.audio.reading import ReadOptions, open_source, open_stream
from speechdq.audio.source import Source
from speechdq.decoding.finishing.resampling import resampled
from speechdq.decoding.options import Options
from speechdq.decoding.pipeline import restored
from speechdq.decoding.plan import named_plan_for
from speechdq.errors import ParameterError

_TYPES = ("float64", "float32", "int16", "int32")


@with_keywords(LoadKeywords, Options)
def load(
    source: PathLike | bytes | BinaryIO,
    frames: int = -1,
    start: int = 0,
    stop: int | None = None,
    dtype: DTypeLike = "float64",
    always_2d: bool = False,
    *,
    passthrough: bool = False,
    **keywords: Unpack[LoadKeywords],
) -> tuple[np.ndarray, int]:
    """Read a recording and restore it. The first six arguments and the result are those of ``soundfile.read``.

    In a data loader's workers, pass ``jobs=1``.

    Args:
        source: a path, a file's bytes, or a binary file object, which is read from where it stands to its end.
        frames, start, stop: the part to return: from ``start``, either so many frames or up to ``stop``. Negative
            places count from the end, and all count at the result's rate. The whole is restored in any case.
        dtype: ``float64``, ``float32``, ``int16`` or ``int32``.
        always_2d: return one channel as a column, too.
        passthrough: return audio with nothing to restore as it is, and do not raise an error.
        keywords: as their record explains them.

    Returns:
        The samples, shaped (samples,) or (samples, channels), and the rate in Hz.

    Raises:
        AudioError: if the source cannot be read; its subclasses NoGridError and LossyCodingError if there is nothing
            to restore.
        ParameterError, ModelError: if an option cannot be used, or contradicts the recording.

    Example:
        >>> samples, rate = load("data/austen-0890-4bit.wav", dtype="float32")
        >>> samples.shape, samples.dtype.name, rate
        ((84800,), 'float32', 16000)
    """
    import_ahead_of_other_threads()
    options = Options(**keywords)
    type_name = _type_name(dtype)
    if frames >= 0 and stop is not None:
        raise ParameterError("frames and stop both say where to end: pass one of them")
    with _opened(source, options.read_options) as recording:
        rate = options.output_rate or recording.rate
        blocks = _blocks(recording, options, passthrough)
        samples = np.concatenate(list(resampled(blocks, recording.rate, rate, recording.channels)))
    samples = samples[start:stop]
    if frames >= 0:
        samples = samples[:frames]
    if recording.channels == 1 and not always_2d:
        samples = samples[:, 0]
    return _converted(samples, type_name), rate


def _type_name(dtype: DTypeLike) -> str:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = str(dtype)
    check_choice("dtype", name, _TYPES)
    return name


def _opened(source: PathLike | bytes | BinaryIO, read_options: ReadOptions) -> AbstractContextManager[Source]:
    if isinstance(source, str | os.PathLike):
        return open_source(Path(source), read_options)
    if isinstance(source, bytes | bytearray | memoryview):
        return open_stream(io.BytesIO(source), "the data", read_options)
    if not hasattr(source, "read") or isinstance(source, io.TextIOBase):
        raise ParameterError(
            f"source is a {type(source).__name__}: pass a path, bytes or a binary file; arrays go to dequantize"
        )
    name = getattr(source, "name", None)
    return open_stream(source, name if isinstance(name, str) else "the file", read_options)


def _blocks(recording: Source, options: Options, passthrough: bool) -> Iterator[np.ndarray]:
    plan = named_plan_for(recording, options)
    if passthrough and not any(plan.active):
        return recording.blocks()
    for notice in plan.unless_refused().notices():
        warnings.warn(notice, stacklevel=4)
    return restored(plan, options)


def _converted(samples: np.ndarray, type_name: str) -> np.ndarray:
    if type_name.startswith("float"):
        return np.ascontiguousarray(samples, type_name)
    limits = np.iinfo(type_name)
    return np.round(samples * -float(limits.min)).clip(limits.min, limits.max).astype(type_name)
