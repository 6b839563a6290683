"""Into the DCT and back, for 16 frames at once: each frame is one lane of a vector.

With the samples in Makhoul's order (see ``solvers.cosine``), the DCT is an FFT, and then a small matrix for each pair
of mirrored bins.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from speechdq._support.jit import subroutine
from speechdq._support.vectors import clip, load, splat
from speechdq.solvers.cosine import fft_size
from speechdq.solvers.frames.exact.lane_fft import (
    get_point,
    put_point,
    radices_of,
    scrambled_places,
    transform,
    transform_back,
)

# Two mirrored bins hold four real numbers, and so at most four coefficients.
_GROUP = 4


class LanePlan(NamedTuple):
    """Tables for one length.

    Attributes:
        rows: the row of each sample. With an odd length, the imaginary rows hold none.
        radices: of the FFT's passes, in order.
        roots: (points, 2): the roots of unity.
        pairs: (groups, 2): the points at which a bin and its mirror image end up.
        matrices: (groups, 4, 4): each row takes a pair's four numbers to one coefficient.
    """

    rows: np.ndarray
    radices: np.ndarray
    roots: np.ndarray
    pairs: np.ndarray
    matrices: np.ndarray


@lru_cache(maxsize=8)
def lane_plan(length: int) -> LanePlan:
    size = fft_size(length)
    sample = np.arange(length)
    place = np.where(sample % 2, length - 1 - sample // 2, sample // 2)
    rows = 2 * place if length % 2 else place
    radices = radices_of(size)
    roots = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64).view(np.float32).reshape(size, 2)

    bins = np.arange(size // 2 + 1)
    bin_pairs = np.column_stack([bins, -bins % size])
    pairs = scrambled_places(radices)[bin_pairs]
    matrices = _group_matrices(rows, bin_pairs)
    in_memory_order = np.argsort(pairs[:, 0])
    return LanePlan(rows, np.array(radices), roots, pairs[in_memory_order], matrices[in_memory_order])


def _group_matrices(rows: np.ndarray, bin_pairs: np.ndarray) -> np.ndarray:
    """Read off the spectra of the DCT's own waves. Groups share no bin, so one signal can hold a wave of each."""
    length = len(rows)
    size = fft_size(length)
    coefficient = np.arange(length)
    group = np.minimum(coefficient % size, -coefficient % size)
    matrices = np.zeros((len(bin_pairs), _GROUP, _GROUP), np.float32)
    is_waiting = np.ones(length, bool)
    for member in range(_GROUP):
        _, first_waiting = np.unique(group[is_waiting], return_index=True)
        chosen = coefficient[is_waiting][first_waiting]
        is_waiting[chosen] = False
        points = np.zeros(2 * size)
        points[rows] = fft.idct(np.isin(coefficient, chosen), norm="ortho")
        spectrum = fft.fft(points.view(complex)) / size
        matrices[:, member] = spectrum[bin_pairs].view(float)
    is_own_mirror = bin_pairs[:, 0] == bin_pairs[:, 1]
    matrices[is_own_mirror, :, 2:] = 0
    return matrices


@subroutine
def reflect_coefficients(plan: LanePlan, data: np.ndarray, spare: np.ndarray, thresholds: np.ndarray) -> None:
    """In place, change each DCT coefficient w of each lane to ``w - 2 clip(w, -threshold, threshold)``."""
    transform(data, spare, plan.radices, plan.roots)
    _reflect_groups(plan, data, thresholds)
    transform_back(data, spare, plan.radices, plan.roots)


@subroutine
def _reflect_groups(plan: LanePlan, data: np.ndarray, thresholds: np.ndarray) -> None:
    """This also divides by the FFT's size, which its inverse leaves out."""
    most = load(thresholds, 0)
    least = splat(0) - most
    scale = splat(1 / len(plan.roots))
    for group in range(len(plan.pairs)):
        own = plan.pairs[group, 0]
        mirror = plan.pairs[group, 1]
        a, b = get_point(data, own)
        c, d = get_point(data, mirror)
        new_a = a * scale
        new_b = b * scale
        new_c = c * scale
        new_d = d * scale
        for member in range(_GROUP):
            of_a = splat(plan.matrices[group, member, 0])
            of_b = splat(plan.matrices[group, member, 1])
            of_c = splat(plan.matrices[group, member, 2])
            of_d = splat(plan.matrices[group, member, 3])
            clipped = clip(a * of_a + b * of_b + c * of_c + d * of_d, least, most)
            change = clipped + clipped
            new_a = new_a - change * of_a
            new_b = new_b - change * of_b
            new_c = new_c - change * of_c
            new_d = new_d - change * of_d
        # A bin that is its own mirror image is written twice, and the second time counts.
        put_point(data, mirror, (new_c, new_d))
        put_point(data, own, (new_a, new_b))
