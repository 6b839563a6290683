"""The FFT of 16 signals at once: each signal is one lane of a vector.

The data is shaped (rows, LANES), and two rows make one complex *point*. The transform works in place, and leaves the
bins scrambled. That costs nothing, since the inverse starts from the same order.

A pass of radix r splits each *span* of points into r shorter ones, until single bins are left.
"""

from typing import Any

import numpy as np

from speechdq._support.jit import inlined, subroutine
from speechdq._support.vectors import LANES, load, splat, store

Point = tuple[Any, Any]
"""A real vector and an imaginary one."""
_SPLIT = np.float32(1)
_JOIN = np.float32(-1)


def radices_of(size: int) -> list[int]:
    """Fours, then odd factors. A two comes last, where it needs no roots."""
    radices = []
    for radix in (4, *range(3, size + 1, 2), 2):
        while size % radix == 0:
            radices.append(radix)
            size //= radix
    return radices or [1]


def scrambled_places(radices: list[int]) -> np.ndarray:
    """The point at which each bin ends up: its number, with the digits reversed."""
    return np.arange(np.prod(radices)).reshape(radices).T.ravel()


@subroutine
def transform(data: np.ndarray, spare: np.ndarray, radices: np.ndarray, roots: np.ndarray) -> None:
    """``roots`` holds the roots of unity, shaped (points, 2). ``spare`` is as large as the data."""
    _pass(data, spare, roots, len(roots), radices[0], _SPLIT)
    # Each span of the first pass then stays in the fastest cache, through all the other passes.
    block = len(roots) // radices[0]
    for start in range(0, len(roots), block):
        span = block
        for number in range(1, len(radices)):
            _pass(data[2 * start : 2 * (start + block)], spare, roots, span, radices[number], _SPLIT)
            span //= radices[number]


@subroutine
def transform_back(data: np.ndarray, spare: np.ndarray, radices: np.ndarray, roots: np.ndarray) -> None:
    """The inverse of ``transform``, times the number of points."""
    block = len(roots) // radices[0]
    for start in range(0, len(roots), block):
        span = 1
        for number in range(len(radices) - 1, 0, -1):
            span *= radices[number]
            _pass(data[2 * start : 2 * (start + block)], spare, roots, span, radices[number], _JOIN)
    _pass(data, spare, roots, len(roots), radices[0], _JOIN)


@subroutine
def _pass(data: np.ndarray, spare: np.ndarray, roots: np.ndarray, span: int, radix: int, direction: Any) -> None:
    if radix == 2:
        _sum_and_difference(data)
    elif radix != 4:
        _odd_pass(data, spare, roots, span, radix, direction)
    elif direction == _SPLIT:
        _split_in_four(data, roots, span)
    else:
        _join_four(data, roots, span)


@subroutine
def _split_in_four(data: np.ndarray, roots: np.ndarray, span: int) -> None:
    quarter = span // 4
    root_step = len(roots) // span
    for start in range(0, len(data) // 2, span):
        for offset in range(quarter):
            at = start + offset
            turn = offset * root_step
            a, b, c, d = _four_point_dft(
                get_point(data, at),
                get_point(data, at + quarter),
                get_point(data, at + 2 * quarter),
                get_point(data, at + 3 * quarter),
            )
            put_point(data, at, a)
            put_point(data, at + quarter, _times(b, _root(roots, turn)))
            put_point(data, at + 2 * quarter, _times(c, _root(roots, 2 * turn)))
            put_point(data, at + 3 * quarter, _times(d, _root(roots, 3 * turn)))


@subroutine
def _join_four(data: np.ndarray, roots: np.ndarray, span: int) -> None:
    quarter = span // 4
    root_step = len(roots) // span
    for start in range(0, len(data) // 2, span):
        for offset in range(quarter):
            at = start + offset
            turn = offset * root_step
            # An inverse DFT is a DFT with its outputs in reverse order.
            a, d, c, b = _four_point_dft(
                get_point(data, at),
                _times_conjugate(get_point(data, at + quarter), _root(roots, turn)),
                _times_conjugate(get_point(data, at + 2 * quarter), _root(roots, 2 * turn)),
                _times_conjugate(get_point(data, at + 3 * quarter), _root(roots, 3 * turn)),
            )
            put_point(data, at, a)
            put_point(data, at + quarter, b)
            put_point(data, at + 2 * quarter, c)
            put_point(data, at + 3 * quarter, d)


@subroutine
def _sum_and_difference(data: np.ndarray) -> None:
    """The pass of radix 2, which is its own inverse."""
    for at in range(0, len(data) // 2, 2):
        first = get_point(data, at)
        second = get_point(data, at + 1)
        put_point(data, at, _plus(first, second))
        put_point(data, at + 1, _minus(first, second))


@subroutine
def _odd_pass(data: np.ndarray, spare: np.ndarray, roots: np.ndarray, span: int, radix: int, direction: Any) -> None:
    """A pass of any radix, as a product with a matrix of roots."""
    size = len(roots)
    part = span // radix
    root_step = size // span
    for start in range(0, len(data) // 2, span):
        for offset in range(part):
            at = start + offset
            for source in range(radix):
                put_point(spare, source, get_point(data, at + source * part))
            for target in range(radix):
                # The matrix that joins is the conjugate transpose of the one that splits.
                if direction == _SPLIT:
                    turn = target * offset * root_step
                    turn_step = target * part * root_step
                else:
                    turn = 0
                    turn_step = (offset + target * part) * root_step
                total = (splat(0), splat(0))
                for source in range(radix):
                    real, imaginary = _root(roots, turn)
                    total = _plus(total, _times(get_point(spare, source), (real, imaginary * splat(direction))))
                    turn += turn_step
                    if turn >= size:
                        turn -= size
                put_point(data, at + target * part, total)


@inlined
def _four_point_dft(a: Point, b: Point, c: Point, d: Point) -> tuple[Point, Point, Point, Point]:
    even_sum = _plus(a, c)
    even_difference = _minus(a, c)
    odd_sum = _plus(b, d)
    # This is (b - d) times -i.
    odd_difference = (b[1] - d[1], d[0] - b[0])
    return (
        _plus(even_sum, odd_sum),
        _plus(even_difference, odd_difference),
        _minus(even_sum, odd_sum),
        _minus(even_difference, odd_difference),
    )


@inlined
def get_point(data: np.ndarray, point: int) -> Point:
    return load(data, 2 * LANES * point), load(data, 2 * LANES * point + LANES)


@inlined
def put_point(data: np.ndarray, point: int, value: Point) -> None:
    store(data, 2 * LANES * point, value[0])
    store(data, 2 * LANES * point + LANES, value[1])


@inlined
def _root(roots: np.ndarray, turn: int) -> Point:
    # An unsigned index spares the test for a negative one.
    return splat(roots[np.uint64(turn), 0]), splat(roots[np.uint64(turn), 1])


@inlined
def _plus(a: Point, b: Point) -> Point:
    return a[0] + b[0], a[1] + b[1]


@inlined
def _minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1]


@inlined
def _times(a: Point, b: Point) -> Point:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _times_conjugate(a: Point, b: Point) -> Point:
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]
