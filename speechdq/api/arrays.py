"""The library's calls on arrays."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from speechdq._support.imports import import_ahead_of_other_threads
from speechdq._support.validation import MIN_RATE_HZ, as_audio, as_jobs, as_rate
from speechdq.adpcm.coders import quantizing
from speechdq.audio.source import ArraySource
from speechdq.decoding.blending import as_strength
from speechdq.decoding.decoder import gathered
from speechdq.decoding.own_cells import restore_cells
from speechdq.decoding.restoring import restored
from speechdq.detection.detection import Detection
from speechdq.detection.examining import as_stated, examine
from speechdq.detection.explanations.simulated import count_overload, overload_notice
from speechdq.detection.hints import Hints
from speechdq.detection.refusal import as_finding
from speechdq.errors import NoGridError, ParameterError
from speechdq.methods.base import Method
from speechdq.methods.registry import as_method
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import Quantizer


def quantize(x: ArrayLike, bits: int = 4, law: str = "uniform") -> np.ndarray:
    """Each sample's level under the thesis's mid-riser quantizer or a codec, on the signal's own scale.

    Samples at or beyond full scale take the outermost level, with a warning of how many.

    Args:
        x: samples between -1 and 1, shaped (samples,) or (samples, channels).
        bits: 1 to 16.
        law: ``uniform``, ``alaw`` or ``mulaw``; ``g711-alaw`` or ``g711-mulaw``, with 8 bits; or the ADPCM codec
            ``ima`` or ``g726``, with 2 to 5.

    Returns:
        The levels, as float64, shaped like ``x``.

    Raises:
        AudioError, ParameterError: if the signal or an argument cannot be used.

    Example:
        >>> quantize([0.0, 0.3, -0.9], bits=2)
        array([ 0.25,  0.25, -0.75])
    """
    audio = as_audio(x)
    columns = audio.reshape(len(audio), -1)
    levels_of = quantizing(law, bits, channels=columns.shape[1])
    if overloaded := count_overload(audio):
        warnings.warn(overload_notice(overloaded), stacklevel=2)
    return levels_of(columns).reshape(audio.shape)


def dequantize(
    q: ArrayLike,
    sample_rate: float,
    bits: int | None = None,
    law: str | None = None,
    method: str | Method = "learned",
    jobs: int | None = None,
    *,
    rule: str | None = None,
    dither: bool | None = None,
    quantizer: Quantizer | None = None,
    declip: bool | None = None,
    source_rate: float | None = None,
    dehiss: bool = False,
    dehiss_level: float | None = None,
    strength: float = 1.0,
) -> np.ndarray:
    """Restore quantized audio.

    Args:
        q: quantized samples between -1 and 1, shaped (samples,) or (samples, channels). Integers of 8 to 32 bits
            are taken at their type's full scale.
        sample_rate: in Hz.
        bits, law: detected when left out, and sounds that seem made so, such as beeps, are then left alone.
            ``law`` may also be ``g711-alaw`` or ``g711-mulaw``.
        method: ``learned``, ``map``, ``cp`` or ``houdini``, or an object from ``speechdq.methods``.
        jobs: threads to use; by default, one for each core.
        rule, dither: for a uniform grid, ``round`` or ``floor``, and whether triangular dither
            was added; detected when left out.
        quantizer: use exactly this one, and detect nothing, nor clipping unless ``declip`` is true.
        declip: whether clipped samples may go beyond where they were cut off; by default, wherever they are found.
            True also takes doubtful ones for clipped.
        source_rate: the rate at which ``q`` was quantized, if it was upsampled since; searched for when left out.
        dehiss: where no grid is found, take a flat noise floor for quantization noise, and remove it.
        dehiss_level: that noise's power in dB below full scale, such as -53; estimated when left out. It implies
            ``dehiss``.
        strength: from 0 for ``q`` as it is to 1 for the restored samples.

    Returns:
        The restored samples, as float64, shaped like ``q``. Each lies within its cell, and repaired peaks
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
    audio = as_audio(q, are_levels=True)
    hints = Hints(
        bits=bits,
        law=law,
        rule=rule,
        dither=dither,
        source_rate=source_rate,
        dehiss=dehiss,
        dehiss_level=dehiss_level,
        declip=declip,
    )
    source = ArraySource(audio.reshape(len(audio), -1), as_rate(sample_rate))
    method = as_method(method)
    jobs = as_jobs(jobs)
    strength = as_strength(strength)
    if quantizer is None:
        explanation = examine(source, hints)
        for notice in explanation.notices():
            warnings.warn(notice, stacklevel=2)
    else:
        check_stated_once(quantizer, hints)
        explanation = as_stated(source, quantizer, declip=bool(declip))
    return gathered(restored(explanation, method, jobs=jobs, strength=strength), audio.shape)


def restore(
    cells: Cells, sample_rate: float, method: str | Method = "learned", *, jobs: int | None = None
) -> np.ndarray:
    """The signal within cells of your own.

    Args:
        cells: with arrays shaped (samples,) or (samples, channels), and full scale near 1. An
            infinite edge opens a cell, and equal edges keep a sample as it is.
        sample_rate: in Hz.
        method, jobs: as for ``dequantize``.

    Returns:
        The restored samples, as float64, shaped like the cells.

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
    return restore_cells(cells, as_rate(sample_rate), as_method(method), jobs=as_jobs(jobs))


def inspect(q: ArrayLike, sample_rate: float | None = None) -> list[Detection]:
    """Find how each channel was quantized, and what was done to it since.

    Args:
        q: samples between -1 and 1, shaped (samples,) or (samples, channels).
        sample_rate: in Hz. Only with it can a grid be found under later resampling.

    Returns:
        A ``Detection`` for each channel.

    Raises:
        NoGridError: if ``q`` is not coarsely quantized.
        AudioError, ParameterError: if the signal or the rate cannot be used.

    Example:
        >>> inspect(quantize(np.linspace(-0.9, 0.9, 500), 3, "alaw"))[0].quantizer
        <Quantizer: 3-bit A-law>
    """
    import_ahead_of_other_threads()
    audio = as_audio(q, are_levels=True)
    rate = MIN_RATE_HZ if sample_rate is None else as_rate(sample_rate)
    try:
        return examine(ArraySource(audio.reshape(len(audio), -1), rate), Hints(declip=False)).detections
    except NoGridError as error:
        raise as_finding(error) from None


def check_stated_once(quantizer: Quantizer, hints: Hints) -> None:
    if not isinstance(quantizer, Quantizer):
        raise ParameterError(f"quantizer is {quantizer!r}: pass one from speechdq.mid_riser or speechdq.inspect")
    if hints != Hints():
        raise ParameterError("a quantizer fixes bits, law, rule and dither: pass either it or them")
