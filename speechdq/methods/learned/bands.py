"""From a spectrum's bins to its bands and back. A spectrum is stored as pairs of reals, with a row for each frame."""

import numpy as np

from speechdq._support.jit import kernel
from speechdq.methods.learned import design
from speechdq.methods.learned.design import BANDS, LOG_SCALE, POWER_FLOOR, SINGLE_BINS
from speechdq.methods.learned.elementary import log

_ZERO = np.float32(0)
# An unsigned index spares the compiler its check for a negative one.
_NEXT = np.uint64(1)


def log_powers(spectrum: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with the scaled logarithm of each band's power per sample over its frame's noise, floored."""
    products(spectrum, spectrum, out)
    _to_log_ratios(out, design.band_scales(_hop_of(spectrum)), noise)


def products(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with the dot product of two spectra within each band; of a spectrum with itself, its power."""
    _products(first, second, *_layout(first), out)


def scaled(spectrum: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The spectrum, each band times its gain."""
    out = np.empty_like(spectrum)
    _scale(spectrum, gains, *_layout(spectrum), out)
    return out


def _layout(spectrum: np.ndarray) -> tuple[np.ndarray, int]:
    """The bands' edges, and how many of the first are single bins, which have a faster loop."""
    hop = _hop_of(spectrum)
    return design.band_edges(hop), min(SINGLE_BINS, hop + 1)


def _hop_of(spectrum: np.ndarray) -> int:
    return spectrum.shape[1] // 2 - 1


@kernel
def _to_log_ratios(powers: np.ndarray, scales: np.ndarray, noise: np.ndarray) -> None:
    for frame in range(len(powers)):
        per_noise = np.float32(1) / noise[frame]
        for band in range(BANDS):
            ratio = powers[frame, band] * scales[band] * per_noise + np.float32(POWER_FLOOR)
            powers[frame, band] = np.float32(LOG_SCALE) * log(ratio)


@kernel
def _products(first: np.ndarray, second: np.ndarray, edges: np.ndarray, singles: int, sums: np.ndarray) -> None:
    for frame in range(len(sums)):
        one = first[frame]
        other = second[frame]
        own = sums[frame]
        for band in range(singles):
            own[band] = one[2 * band] * other[2 * band] + one[2 * band + 1] * other[2 * band + 1]
        for band in range(singles, BANDS):
            product = _ZERO
            i = edges[band]
            while i < edges[band + 1]:
                product += one[i] * other[i] + one[i + _NEXT] * other[i + _NEXT]
                i += _NEXT + _NEXT
            own[band] = product


@kernel
def _scale(spectrum: np.ndarray, gains: np.ndarray, edges: np.ndarray, singles: int, out: np.ndarray) -> None:
    for frame in range(len(gains)):
        old = spectrum[frame]
        own = gains[frame]
        new = out[frame]
        for band in range(singles):
            # Both parts are read before either is written, or the compiler must allow for overlap.
            real = own[band] * old[2 * band]
            imaginary = own[band] * old[2 * band + 1]
            new[2 * band] = real
            new[2 * band + 1] = imaginary
        for band in range(singles, BANDS):
            gain = own[band]
            i = edges[band]
            while i < edges[band + 1]:
                real = gain * old[i]
                imaginary = gain * old[i + _NEXT]
                new[i] = real
                new[i + _NEXT] = imaginary
                i += _NEXT + _NEXT
