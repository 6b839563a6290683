"""Checks made once, at the door."""

import numbers
import os
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from speechdq.errors import AudioError, ParameterError

MIN_RATE_HZ = 1_000
MAX_RATE_HZ = 384_000
MAX_CHANNELS = 64
MAX_JOBS = 1024
# Float files may exceed full scale, but not by as much as integer samples taken for floats do.
MAX_AMPLITUDE = 16.0


def check_integer(name: str, value: object, lowest: int, highest: int) -> None:
    is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not (is_whole and lowest <= value <= highest):  # type: ignore[operator]
        raise ParameterError(f"{name} is {value!r}: use a whole number from {lowest} to {highest}")


def check_number(name: str, value: object, lowest: float, highest: float) -> None:
    if not (isinstance(value, numbers.Real) and lowest <= float(value) <= highest):
        raise ParameterError(f"{name} is {value!r}: use a number from {lowest:g} to {highest:g}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ParameterError(f"{name} is {value!r}: use one of {', '.join(choices)}")


def as_rate(sample_rate: float) -> int:
    check_number("the sample rate", sample_rate, MIN_RATE_HZ, MAX_RATE_HZ)
    return round(float(sample_rate))


def as_jobs(jobs: int | None) -> int:
    """A count of workers; None means every core that this process may use."""
    if jobs is not None:
        check_integer("jobs", jobs, 1, MAX_JOBS)
        return int(jobs)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def as_audio(
    samples: ArrayLike, name: str = "the signal", *, allow_empty: bool = False, are_levels: bool = False
) -> np.ndarray:
    """Finite float64 samples, shaped ``(samples,)`` or ``(samples, channels)``.

    Integers of 8 to 32 bits are PCM, at their type's full scale. Wider ones, as Python's own become, are just numbers.

    Args:
        name: what a message calls them.
        are_levels: whether they are said to be quantized. Small integers are then likely to be codes.
    """
    stored = as_array(samples, name)
    _check_shape(stored, name, allow_empty)
    if stored.dtype.kind in "iu" and stored.itemsize <= 4:
        full_scale = 2.0 ** (8 * stored.itemsize - 1)
        return stored / full_scale - (1 if stored.dtype.kind == "u" else 0)
    audio = stored.astype(np.float64, copy=False)
    peak = max(audio.max(initial=0), -audio.min(initial=0))
    if not np.isfinite(peak):
        raise AudioError(f"{name} holds NaN or infinite samples: repair or remove them first")
    are_integers = stored.dtype.kind != "f"
    largest_integer = 1 if are_levels else MAX_AMPLITUDE
    if are_integers and peak > largest_integer:
        raise AudioError(
            f"{name} holds integers up to {peak:g}, but full scale is 1: give PCM its own type, such as int16, "
            "or turn codes into levels by quantizer.levels[codes]"
        )
    if peak > MAX_AMPLITUDE:
        raise AudioError(f"{name} reaches {peak:g} but full scale is 1: divide the samples by their full scale")
    return audio


def as_array(samples: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(samples)
    except ValueError:
        raise AudioError(f"{name} has rows of unequal length: pass a rectangular array") from None
    except (RuntimeError, TypeError):
        remedy = "pass tensor.detach().cpu().float()" if hasattr(samples, "detach") else "pass a NumPy array"
        raise AudioError(f"{name} cannot be read as an array, and no gradient would flow back: {remedy}") from None
    if array.dtype.kind not in "fiu":
        raise AudioError(f"{name} holds {array.dtype} values: pass real samples between -1 and 1")
    return array


def _check_shape(audio: np.ndarray, name: str, allow_empty: bool) -> None:
    if audio.ndim not in (1, 2):
        raise AudioError(f"{name} has shape {audio.shape}: pass (samples,) or (samples, channels)")
    if audio.size == 0 and not allow_empty:
        raise AudioError(f"{name} is empty: pass at least one sample")
    if audio.ndim == 2 and not 1 <= audio.shape[1] <= MAX_CHANNELS:
        raise AudioError(
            f"{name} has {audio.shape[1]} channels and the limit is {MAX_CHANNELS}: "
            "pass (samples, channels), transposing if need be"
        )
