"""The library's calls on arrays."""

import warnings
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from speechdq._support.batches import Signals, as_float_type
from speechdq._support.imports import import_ahead_of_other_threads
from speechdq._support.keywords import with_keywords
from speechdq._support.validation import MIN_RATE_HZ, as_audio, as_jobs, as_rate
from speechdq.adpcm.coders import quantizing
from speechdq.api.keywords import ArrayKeywords
from speechdq.audio.source import ArraySource
from speechdq.decoding.options import Options
from speechdq.decoding.own_cells import cells_along, restore_cells
from speechdq.decoding.pipeline import gathered, restored
from speechdq.decoding.plan import Plan, plan_for
from speechdq.decoding.refusal import as_finding
from speechdq.detection.detection import Detection
from speechdq.detection.hints import Hints
from speechdq.errors import NoGridError, ParameterError
from speechdq.evaluation.simulation import count_overload, overload_notice
from speechdq.methods.base import Method
from speechdq.methods.registry import as_method
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import Quantizer


def quantize(
    x: ArrayLike, bits: int = 4, law: str = "uniform", *, axis: int | None = None, dtype: DTypeLike = np.float64
) -> np.ndarray:
    """Each sample's level under the thesis's mid-riser quantizer or a codec, on the signal's own scale.

    Samples at or beyond full scale take the outermost level, with a warning of how many.

    Args:
        x: samples between -1 and 1, shaped (samples,) or (samples, channels).
        bits: 1 to 16.
        law: ``uniform``, ``alaw`` or ``mulaw``; ``g711-alaw`` or ``g711-mulaw``, with 8 bits; or the ADPCM codec
            ``ima`` or ``g726``, with 2 to 5.
        axis: the axis of time, as in SciPy. The array may then have any shape, and each signal in it stands alone.
        dtype: that of the result, float64 or float32.

    Returns:
        The levels, shaped like ``x``.

    Raises:
        AudioError, ParameterError: if the signal or an argument cannot be used.

    Example:
        >>> quantize([0.0, 0.3, -0.9], bits=2)
        array([ 0.25,  0.25, -0.75])
    """
    signals = Signals.of(x, axis)
    levels = []
    overloaded = 0
    for audio in map(as_audio, signals.recordings):
        columns = audio.reshape(len(audio), -1)
        levels.append(quantizing(law, bits, channels=columns.shape[1])(columns).reshape(audio.shape))
        overloaded += count_overload(audio)
    if overloaded:
        warnings.warn(overload_notice(overloaded), stacklevel=2)
    return signals.joined(levels, as_float_type(dtype))


@with_keywords(ArrayKeywords, Options)
def dequantize(
    q: ArrayLike,
    sample_rate: float,
    bits: int | None = None,
    law: str | None = None,
    method: str | Method = "learned",
    jobs: int | None = None,
    *,
    quantizer: Quantizer | None = None,
    axis: int | None = None,
    dtype: DTypeLike = np.float64,
    **keywords: Unpack[ArrayKeywords],
) -> np.ndarray:
    """Restore quantized audio.

    Args:
        q: quantized samples between -1 and 1, shaped (samples,) or (samples, channels). Integers of 8 to 32 bits
            are taken at their type's full scale.
        sample_rate: in Hz.
        bits, law: detected when left out, and sounds that seem synthetic, such as beeps, are then left alone.
            ``law`` may also be ``g711-alaw`` or ``g711-mulaw``.
        method: ``learned``, ``map``, ``cp`` or ``houdini``, or an object from ``speechdq.methods``.
        jobs: threads to use; by default, one for each core.
        quantizer: use exactly this one, and detect nothing, nor clipping unless ``declip`` is true.
        axis, dtype: as for ``quantize``. A signal with nothing to repair comes back as it is, unless all are such.
        keywords: as their record explains them.

    Returns:
        The restored samples, shaped like ``q``. Each lies within its cell, and repaired peaks
        may exceed full scale.

    Raises:
        NoGridError: if ``q`` is neither coarsely quantized nor clipped.
        AudioError, ParameterError: if the signal or an argument cannot be used, or they disagree.

    Example:
        >>> tone = 0.8 * np.sin(0.1 * np.arange(8000))
        >>> q = quantize(tone, bits=4)
        >>> bool(np.std(dequantize(q, 16000, bits=4) - tone) < 0.5 * np.std(q - tone))
        True
    """
    import_ahead_of_other_threads()
    signals = Signals.of(q, axis)
    result_type = as_float_type(dtype)
    options = Options(bits=bits, law=law, method=method, jobs=jobs, **keywords)
    if quantizer is not None:
        check_stated_once(quantizer, options.hints)
    plans = _plans(signals, as_rate(sample_rate), options, quantizer)
    results = []
    for plan, recording in zip(plans, signals.recordings, strict=True):
        for notice in plan.notices():
            warnings.warn(notice, stacklevel=3)
        results.append(gathered(restored(plan, options), recording.shape))
    return signals.joined(results, result_type)


def restore(
    cells: Cells,
    sample_rate: float,
    method: str | Method = "learned",
    *,
    jobs: int | None = None,
    axis: int | None = None,
    dtype: DTypeLike = np.float64,
) -> np.ndarray:
    """The signal within cells of your own.

    Args:
        cells: with arrays shaped (samples,) or (samples, channels), and full scale near 1. An
            infinite edge opens a cell, and equal edges keep a sample as it is.
        sample_rate: in Hz.
        method, jobs, axis, dtype: as for ``dequantize``.

    Returns:
        The restored samples, shaped like the cells.

    Raises:
        AudioError, ParameterError: if the cells or an argument cannot be used.

    Example:
        >>> tone = np.sin(0.1 * np.arange(8000))
        >>> cut = np.minimum(tone, 0.8)
        >>> restored = restore(Cells(cut, cut, np.where(cut == 0.8, np.inf, cut)), 16000)
        >>> bool(np.std(restored - tone) < 0.5 * np.std(cut - tone))
        True
    """
    import_ahead_of_other_threads()
    result_type = as_float_type(dtype)
    arguments = (as_rate(sample_rate), as_method(method))
    results = [restore_cells(own, *arguments, jobs=as_jobs(jobs)) for own in cells_along(cells, axis)]
    return Signals.of(cells.level, axis).joined(results, result_type)


def inspect(q: ArrayLike, sample_rate: float | None = None, *, axis: int | None = None) -> list[Detection]:
    """Find how each channel was quantized, and what was done to it since.

    Args:
        q: samples between -1 and 1, shaped (samples,) or (samples, channels).
        sample_rate: in Hz. Only with it can a grid be found under later resampling.
        axis: as for ``quantize``.

    Returns:
        A ``Detection`` for each channel, or for each signal in the order of the other axes.

    Raises:
        NoGridError: if ``q`` is not coarsely quantized.
        AudioError, ParameterError: if the signal or the rate cannot be used.

    Example:
        >>> inspect(quantize(np.linspace(-0.9, 0.9, 500), 3, "alaw"))[0].quantizer
        <Quantizer: 3-bit A-law>
    """
    import_ahead_of_other_threads()
    rate = MIN_RATE_HZ if sample_rate is None else as_rate(sample_rate)
    try:
        plans = _plans(Signals.of(q, axis), rate, Options(declip=False))
    except NoGridError as refusal:
        raise as_finding(refusal) from None
    return [detection for plan in plans for detection in plan.detections]


def _plans(signals: Signals, rate: int, options: Options, quantizer: Quantizer | None = None) -> list[Plan]:
    """One for each recording. Raises the first one's refusal if all are refused."""
    audios = (as_audio(recording, are_levels=True) for recording in signals.recordings)
    plans = [plan_for(ArraySource(audio.reshape(len(audio), -1), rate), options, quantizer) for audio in audios]
    if all(plan.refusal for plan in plans):
        plans[0].unless_refused()
    return plans


def check_stated_once(quantizer: Quantizer, hints: Hints) -> None:
    if not isinstance(quantizer, Quantizer):
        raise ParameterError(f"quantizer is {quantizer!r}: pass one from speechdq.mid_riser or speechdq.inspect")
    if hints != Hints():
        raise ParameterError("a quantizer fixes bits, law, rule and dither: pass either it or them")
