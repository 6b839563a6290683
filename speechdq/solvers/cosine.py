"""The orthonormal DCT of one vector, callable from compiled code, where SciPy's is not.

Makhoul's reordering (the even samples, then the odd ones backwards) turns a DCT of length n into an FFT of length n.
Where n is even, pairs of samples make complex numbers, and the FFT is half as long.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from speechdq._support.jit import subroutine

# Below this, a product with the matrix is as fast.
_SHORTEST = 16


class CosinePlan(NamedTuple):
    """Tables and work space for one length; a plan of length 0 means "use the matrix".

    Attributes:
        cosines: the dictionary's entries, over a whole turn.
        roots: the FFT's roots of unity.
        own, mirrored: the factors by which a bin of the FFT, and its mirror image, go into a pair of coefficients.
        data, spare: for the FFT to work in.
    """

    length: int
    cosines: np.ndarray
    roots: np.ndarray
    own: np.ndarray
    mirrored: np.ndarray
    data: np.ndarray
    spare: np.ndarray


@lru_cache(maxsize=4)
def dct_dictionary(length: int) -> np.ndarray:
    """The matrix that takes DCT coefficients to samples. Do not write to it."""
    return dictionary_block(length, np.arange(length), np.arange(length))


def dictionary_block(length: int, samples: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    block = _cosines(length)[np.outer(2 * samples + 1, frequencies) % (4 * length)]
    block[:, frequencies == 0] = length**-0.5
    return block


def has_fast_transform(matrix: np.ndarray) -> bool:
    """Whether the matrix is the DCT dictionary of a power of two, to rounding."""
    length = len(matrix)
    if matrix.shape != (length, length) or length < _SHORTEST or length.bit_count() != 1:
        return False
    # One entry rules out nearly every other matrix, before the dictionary is built.
    if abs(matrix[0, 1] - _cosines(length)[1]) > 1e-14:
        return False
    return matrix is dct_dictionary(length) or bool(np.abs(matrix - dct_dictionary(length)).max() < 1e-14)


def cosine_plan(length: int) -> CosinePlan:
    work = np.zeros((2, fft_size(length)), complex)
    twiddles = _odd_twiddles(length) if length % 2 else _twiddles(length)
    return CosinePlan(length, _cosines(length), *twiddles, work[0], work[1])


def fft_size(length: int) -> int:
    return length if length % 2 else length // 2


@lru_cache(maxsize=8)
def _cosines(length: int) -> np.ndarray:
    size = max(length, 1)
    return np.sqrt(2 / size) * np.cos(np.pi * np.arange(4 * length) / (2 * size))


@lru_cache(maxsize=8)
def _twiddles(length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = max(length, 1)
    turn = np.exp(-2j * np.pi * np.arange(length // 2 + 1) / size)
    shift = np.sqrt(0.5 / size) * np.exp(-0.5j * np.pi * np.arange(length // 2 + 1) / size)
    return turn**2, shift * (1 - 1j * turn), shift * (1 + 1j * turn)


@lru_cache(maxsize=8)
def _odd_twiddles(length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bins = np.arange(length)
    shift = np.sqrt(2 / length) * np.exp(-0.5j * np.pi * bins / length)
    shift[0] = length**-0.5
    return np.exp(-2j * np.pi * bins / length), shift, np.zeros(0, complex)


@subroutine
def write_block(plan: CosinePlan, samples: np.ndarray, frequencies: np.ndarray, out: np.ndarray) -> None:
    """Fill the flat array ``out`` with those entries of the dictionary, a frequency at a time."""
    # The phases are whole numbers. As floats they can be reduced in vectors, and with no division.
    turn = 4.0 * plan.length
    per_turn = 1 / turn
    for row in range(len(frequencies)):
        frequency = float(frequencies[row])
        entries = out[row * len(samples) :]
        for column in range(len(samples)):
            phase = np.int32(2 * samples[column] + 1) * frequency
            # The half keeps rounding from losing a whole turn.
            entries[column] = phase - turn * np.floor((phase + 0.5) * per_turn)
        for column in range(len(samples)):
            entries[column] = plan.cosines[np.uint32(entries[column])] if frequency else 1 / np.sqrt(plan.length)


@subroutine
def cosine_entry(plan: CosinePlan, sample: int, frequency: int) -> float:
    """One entry of the dictionary, whose length must be a power of two."""
    phase = ((2 * sample + 1) * frequency) & (4 * plan.length - 1)
    # Frequency 0 has the amplitude of an eighth of a turn.
    return plan.cosines[phase if frequency else plan.length // 2]


@subroutine
def analyse(plan: CosinePlan, samples: np.ndarray, coefficients: np.ndarray) -> None:
    if plan.length % 2:
        for i in range(plan.length):
            plan.data[_place(i, plan.length)] = samples[i]
    else:
        _pack_samples(samples, plan.data)
    spectrum = plan.spare if _fft(plan.data, plan.spare, plan.roots) else plan.data
    if plan.length % 2:
        for k in range(plan.length):
            coefficients[k] = (plan.own[k] * spectrum[k]).real
    else:
        _unpack_coefficients(plan, spectrum, coefficients)


@subroutine
def synthesise(plan: CosinePlan, coefficients: np.ndarray, samples: np.ndarray) -> None:
    """The transpose of ``analyse``, which is its inverse."""
    if plan.length % 2:
        for k in range(plan.length):
            plan.data[k] = plan.own[k] * coefficients[k]
    else:
        _pack_coefficients(plan, coefficients)
    reordered = plan.spare if _fft(plan.data, plan.spare, plan.roots) else plan.data
    if plan.length % 2:
        for i in range(plan.length):
            samples[i] = reordered[_place(i, plan.length)].real
    else:
        _unpack_samples(reordered, samples)


@subroutine
def _place(sample: int, length: int) -> int:
    return length - 1 - sample // 2 if sample % 2 else sample // 2


@subroutine
def _pack_samples(samples: np.ndarray, data: np.ndarray) -> None:
    half = len(data)
    length = 2 * half
    for i in range(half // 2):
        data[i] = complex(samples[4 * i], samples[4 * i + 2])
        data[half - 1 - i] = complex(samples[4 * i + 3], samples[4 * i + 1])
    if half % 2:
        data[half // 2] = complex(samples[length - 2], samples[length - 1])


@subroutine
def _unpack_coefficients(plan: CosinePlan, spectrum: np.ndarray, coefficients: np.ndarray) -> None:
    length = plan.length
    half = length // 2
    coefficients[0] = (spectrum[0].real + spectrum[0].imag) / np.sqrt(length)
    coefficients[half] = (spectrum[0].real - spectrum[0].imag) / np.sqrt(length)
    for k in range(1, half):
        pair = plan.own[k] * spectrum[k] + plan.mirrored[k] * spectrum[np.uint64(half - k)].conjugate()
        coefficients[k] = pair.real
        coefficients[np.uint64(length - k)] = -pair.imag


@subroutine
def _pack_coefficients(plan: CosinePlan, coefficients: np.ndarray) -> None:
    length = plan.length
    half = length // 2
    data = plan.data
    data[0] = complex(coefficients[0] + coefficients[half], coefficients[half] - coefficients[0]) / np.sqrt(length)
    for k in range(1, half):
        mirror = np.uint64(half - k)
        own = complex(coefficients[k], coefficients[np.uint64(length - k)])
        mirrored = complex(coefficients[mirror], coefficients[np.uint64(half + k)])
        data[k] = plan.own[k] * own + (plan.mirrored[mirror] * mirrored).conjugate()


@subroutine
def _unpack_samples(packed: np.ndarray, samples: np.ndarray) -> None:
    half = len(packed)
    length = 2 * half
    for i in range(half // 2):
        front = packed[i]
        back = packed[half - 1 - i]
        samples[4 * i] = front.real
        samples[4 * i + 1] = -back.imag
        samples[4 * i + 2] = -front.imag
        samples[4 * i + 3] = back.real
    if half % 2:
        samples[length - 2] = packed[half // 2].real
        samples[length - 1] = -packed[half // 2].imag


@subroutine
def _fft(data: np.ndarray, spare: np.ndarray, roots: np.ndarray) -> bool:
    """Stockham's FFT, in passes of radix 4, then of odd radices, then of 2.

    Returns whether the result ended up in ``spare``.
    """
    size = len(data)
    stride = 1
    swapped = False
    quarter = np.uint64(size // 4)
    while size % (4 * stride) == 0:
        step = np.uint64(stride)
        for start in range(0, size // 4, stride):
            first = roots[start]
            second = roots[2 * start]
            third = roots[3 * start]
            for offset in range(stride):
                # Unsigned indices spare the test for negative ones.
                read = np.uint64(start + offset)
                write = np.uint64(4 * start + offset)
                a = data[read]
                b = data[read + quarter]
                c = data[read + quarter + quarter]
                d = data[read + quarter + quarter + quarter]
                turned = complex(d.imag - b.imag, b.real - d.real)
                spare[write] = (a + c) + (b + d)
                spare[write + step] = first * ((a - c) - turned)
                spare[write + step + step] = second * ((a + c) - (b + d))
                spare[write + step + step + step] = third * ((a - c) + turned)
        data, spare = spare, data
        swapped = not swapped
        stride *= 4
    radix = 3
    while size > 2 * stride:
        if size % (radix * stride):
            radix += 2
            continue
        _odd_pass(data, spare, roots, radix, stride)
        data, spare = spare, data
        swapped = not swapped
        stride *= radix
    if stride < size:
        for i in range(stride):
            data[i], data[i + stride] = data[i] + data[i + stride], data[i] - data[i + stride]
    return swapped


@subroutine
def _odd_pass(data: np.ndarray, out: np.ndarray, roots: np.ndarray, radix: int, stride: int) -> None:
    size = len(data)
    part = size // radix
    for start in range(0, part, stride):
        for target in range(radix):
            for offset in range(stride):
                total = 0j
                turn = target * start
                for read in range(start, size, part):
                    total += roots[np.uint64(turn)] * data[np.uint64(read + offset)]
                    turn += target * part
                    turn -= size if turn >= size else 0
                out[np.uint64(radix * start + target * stride + offset)] = total
