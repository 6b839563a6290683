"""The library's calls on arrays."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from speechdq.decoding.decoder import Decoder, block_length
from speechdq.errors import ParameterError, SpeechdqWarning
from speechdq.methods.base import Method
from speechdq.methods.registry import as_method
from speechdq.quantization.detection import Detection, Hints, detect_channels
from speechdq.quantization.laws import mid_riser
from speechdq.quantization.quantizer import Quantizer
from speechdq.quantization.survey import survey_channels
from speechdq.validation import as_audio, as_jobs, as_rate


def quantize(x: ArrayLike, bits: int = 4, law: str = "uniform") -> np.ndarray:
    """Each sample's level under the thesis's mid-riser quantizer, on the signal's own scale.

    Samples at or beyond full scale take the outermost level, with a warning of how many.

    Args:
        x: samples between -1 and 1, shaped (samples,) or (samples, channels).
        bits: 1 to 16.
        law: ``uniform``, ``alaw`` or ``mulaw``.

    Raises:
        AudioError, ParameterError: if the signal or an argument cannot be used.

    Example:
        >>> quantize([0.0, 0.3, -0.9], bits=2)
        array([ 0.25,  0.25, -0.75])
    """
    quantizer, audio = mid_riser(bits, law), as_audio(x)
    warn_of_overload(count_overload(audio))
    return quantizer.quantize(audio)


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
) -> np.ndarray:
    """Restore quantized audio. The result is float64, shaped like ``q``, and lies within its cells.

    Args:
        q: quantized samples between -1 and 1, shaped (samples,) or (samples, channels).
        bits, law: detected when left out; ``law`` may also be ``g711-alaw`` or ``g711-mulaw``.
        method: ``learned``, ``map``, ``cp`` or ``houdini``, or an object from ``speechdq.methods``.
        jobs: threads to use; by default, one for each core.
        rule, dither: for a uniform grid, ``round`` or ``floor``, and whether triangular dither
            was added; detected when left out.
        quantizer: use exactly this one, and detect nothing.

    Raises:
        NoGridError: if ``q`` is not coarsely quantized.
        AudioError, ParameterError: if the signal or an argument cannot be used, or they disagree.

    Example:
        >>> tone = 0.8 * np.sin(0.1 * np.arange(8000))
        >>> q = quantize(tone, bits=4)
        >>> bool(np.std(dequantize(q, 16000) - tone) < 0.5 * np.std(q - tone))
        True
    """
    audio, hints = as_audio(q), Hints(bits=bits, law=law, rule=rule, dither=dither)
    rate, chosen, jobs = as_rate(sample_rate), as_method(method), as_jobs(jobs)
    columns = audio.reshape(len(audio), -1)
    quantizers: list[Quantizer | None]
    if quantizer is None:
        detections = _detect(columns, hints)
        for remark in (remark for detection in detections for remark in detection.remarks):
            warnings.warn(remark, SpeechdqWarning, stacklevel=2)
        quantizers = [detection.quantizer for detection in detections]
    else:
        check_stated_once(quantizer, hints)
        quantizers = [quantizer] * columns.shape[1]
    decoder = Decoder(quantizers, chosen, rate, jobs=jobs)
    return np.concatenate(list(decoder.restore(_blocks(columns, jobs)))).reshape(audio.shape)


def inspect(q: ArrayLike) -> list[Detection]:
    """How each channel was quantized: its ``.quantizer``, ``.confidence`` and ``.remarks``.

    Raises:
        NoGridError: if ``q`` is not coarsely quantized.

    Example:
        >>> inspect(quantize(np.linspace(-0.9, 0.9, 500), 3, "alaw"))[0].quantizer
        <Quantizer: 3-bit A-law>
    """
    audio = as_audio(q)
    return _detect(audio.reshape(len(audio), -1), Hints())


def check_stated_once(quantizer: Quantizer, hints: Hints) -> None:
    if not isinstance(quantizer, Quantizer):
        raise ParameterError(f"quantizer is {quantizer!r}: pass one from speechdq.mid_riser or speechdq.inspect")
    if hints != Hints():
        raise ParameterError("a quantizer fixes bits, law, rule and dither: pass either it or them")


def count_overload(audio: np.ndarray) -> int:
    return int(np.count_nonzero(np.abs(audio) >= 1))


def warn_of_overload(count: int) -> None:
    if count:
        warnings.warn(
            f"{count} sample(s) at or beyond full scale took the outermost level", SpeechdqWarning, stacklevel=3
        )


def _detect(columns: np.ndarray, hints: Hints) -> list[Detection]:
    return detect_channels(survey_channels(_blocks(columns), columns.shape[1]), hints)


def _blocks(columns: np.ndarray, jobs: int = 1) -> Iterator[np.ndarray]:
    length = block_length(columns.shape[1], jobs)
    return (columns[start : start + length] for start in range(0, len(columns), length))
