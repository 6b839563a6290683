"""Perceptual measures of one short mono piece, with their libraries' failures turned into reasons."""

import math
import warnings

import numpy as np

from speechdq.errors import MissingExtraError

# The PESQ code has room for 50 utterances and overruns it unchecked. Fewer fit in this long.
LONGEST_PIECE_SECONDS = 15
_SEGMENT_SECONDS = 0.032
_SEGMENT_RANGE_DB = (-10, 35)


class NotScorableError(Exception):
    """A measure is undefined for this input; the message says why."""


def scoring_rate(sample_rate: int) -> int:
    """The rate at which PESQ is taken."""
    return 8000 if sample_rate <= 8000 else 16_000


def pesq(clean: np.ndarray, other: np.ndarray, sample_rate: int, mode: str) -> float:
    """MOS-LQO, in the mode ``wb`` (P.862.2) or ``nb`` (P.862.1)."""
    try:
        import pesq as itu
    except ImportError:
        raise NotScorableError(str(MissingExtraError("PESQ", "pesq"))) from None
    rate = scoring_rate(sample_rate)
    if mode == "wb" and rate == 8000:
        raise NotScorableError("wideband PESQ needs a sample rate above 8 kHz")
    if len(clean) < sample_rate / 4:
        raise NotScorableError("shorter than a quarter of a second")
    if not other.any():
        raise NotScorableError("the signal to be scored is silent")
    if rate != sample_rate:
        import soxr

        clean, other = (soxr.resample(signal, sample_rate, rate) for signal in (clean, other))
    try:
        return float(itu.pesq(rate, clean, other, mode))
    except (itu.PesqError, ValueError):
        raise NotScorableError("PESQ found no speech") from None


def raw_pesq(narrowband: float) -> float:
    """The P.862 score from -0.5 to 4.5, by inverting the P.862.1 mapping."""
    return (4.6607 - math.log(4 / (narrowband - 0.999) - 1)) / 1.4945


def stoi(clean: np.ndarray, other: np.ndarray, sample_rate: int) -> float:
    import pystoi

    with warnings.catch_warnings():
        # With too little speech, pystoi warns and returns a made-up 1e-5.
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return float(pystoi.stoi(clean, other, sample_rate))
        except (RuntimeWarning, ValueError, IndexError):
            raise NotScorableError("less than 0.4 s of sound") from None


def segmental_snr(clean: np.ndarray, other: np.ndarray, sample_rate: int) -> float:
    """The mean SNR of 32 ms segments, each limited to -10 to 35 dB. Digital silence is left out."""
    starts = np.arange(0, len(clean), round(_SEGMENT_SECONDS * sample_rate))
    signal, noise = np.add.reduceat(clean**2, starts), np.add.reduceat((clean - other) ** 2, starts)
    with np.errstate(divide="ignore"):
        return float(np.mean(np.clip(10 * np.log10(signal[signal > 0] / noise[signal > 0]), *_SEGMENT_RANGE_DB)))
