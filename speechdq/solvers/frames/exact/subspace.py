"""From a basis's pinned values to its free ones: the linear algebra.

The primal values of all variables are a vector (a, IDCT a), and the dual ones a vector (-DCT y, y). Completing either
from its n pinned entries takes two transforms and one square system. Its matrix is the *block* of the dictionary at the
basic coefficients and the other samples. As the dictionary is orthogonal, the *complement* of that block, at the other
coefficients and the basic samples, serves as well; the smaller one is factorised.

Pivots do not change the factors. Each leaves one primal and one dual *correction*, which later completions apply.
"""

from typing import NamedTuple

import numpy as np

from speechdq._support.jit import subroutine
from speechdq._support.lapack import factorise_in_place, lu_address
from speechdq.solvers.cosine import CosinePlan, analyse, cosine_plan, synthesise, write_block

# The two spaces. A variable's free value is primal if it is basic, so its pinned one is in space ``is_basic``.
PRIMAL = 0
DUAL = 1
# From here on, applying the corrections would cost more than new factors.
MOST_CORRECTIONS = 64
# A guessed basis can be exactly singular. With this in place of a zero, the first pivots repair it.
_LEAST_DIAGONAL = 1e-14
# Refinement that has not converged by then never will.
_MOST_REFINEMENTS = 6


class Factors(NamedTuple):
    """Room for LAPACK's LU of the block or its complement. Single numbers that change are arrays of one.

    Attributes:
        lu: flat, a column at a time.
        samples, coefficients: the rows and the columns of the dictionary that it is made of.
    """

    lu: np.ndarray
    swaps: np.ndarray
    samples: np.ndarray
    coefficients: np.ndarray
    size: np.ndarray
    is_complement: np.ndarray
    lapack_address: int


class Workspace(NamedTuple):
    """Memory for frames of one length n.

    Attributes:
        corrections: (2, MOST_CORRECTIONS, 2 n): for each space and pivot, how all values follow the newly pinned one.
        newly_pinned: (2, MOST_CORRECTIONS): that variable.
        correction_count: an array of one.
        pins, residual, adjustment: (2 n,).
        unknowns: (n,), for the square system.
    """

    plan: CosinePlan
    corrections: np.ndarray
    newly_pinned: np.ndarray
    correction_count: np.ndarray
    pins: np.ndarray
    residual: np.ndarray
    adjustment: np.ndarray
    unknowns: np.ndarray


def new_factors(length: int) -> Factors:
    return Factors(
        lu=np.empty((length // 2) ** 2),
        swaps=np.zeros(length, np.int32),
        samples=np.zeros(length, np.int64),
        coefficients=np.zeros(length, np.int64),
        size=np.zeros(1, np.int64),
        is_complement=np.zeros(1, bool),
        lapack_address=lu_address(),
    )


def new_workspace(length: int) -> Workspace:
    pins, residual, adjustment = np.zeros((3, 2 * length))
    return Workspace(
        plan=cosine_plan(length),
        corrections=np.empty((2, MOST_CORRECTIONS, 2 * length)),
        newly_pinned=np.zeros((2, MOST_CORRECTIONS), np.int64),
        correction_count=np.zeros(1, np.int64),
        pins=pins,
        residual=residual,
        adjustment=adjustment,
        unknowns=np.zeros(length),
    )


@subroutine
def factorise(is_basic: np.ndarray, factors: Factors, work: Workspace) -> None:
    """This overwrites any earlier factors, and drops their corrections."""
    length = work.plan.length
    basic_coefficients = 0
    for coefficient in range(length):
        basic_coefficients += is_basic[coefficient]
    is_complement = basic_coefficients > length // 2
    size = _list_where(is_basic[:length], not is_complement, factors.coefficients)
    _list_where(is_basic[length:], is_complement, factors.samples)
    if size:
        write_block(work.plan, factors.samples[:size], factors.coefficients[:size], factors.lu)
        factorise_in_place(factors.lapack_address, size, factors.lu, factors.swaps)
    for diagonal in range(0, size * size, size + 1):
        if abs(factors.lu[diagonal]) < _LEAST_DIAGONAL:
            factors.lu[diagonal] = _LEAST_DIAGONAL
    factors.size[0] = size
    factors.is_complement[0] = is_complement
    work.correction_count[0] = 0


@subroutine
def _list_where(flags: np.ndarray, wanted: bool, out: np.ndarray) -> int:
    count = 0
    for index in range(len(flags)):
        if flags[index] == wanted:
            out[count] = index
            count += 1
    return count


@subroutine
def complete(
    space: int, is_basic: np.ndarray, factors: Factors, work: Workspace, tolerance: float, out: np.ndarray
) -> bool:
    """Find the vector of this space that equals ``work.pins`` where it is pinned; its other entries must be zero.

    Returns whether iterative refinement brought the misses below this share of the vector's length.
    """
    for variable in range(len(out)):
        out[variable] = 0.0
        work.residual[variable] = work.pins[variable]
    for _ in range(_MOST_REFINEMENTS):
        _complete_roughly(space, factors, work, work.residual, work.adjustment)
        squared_miss = 0.0
        squared_length = 0.0
        for variable in range(len(out)):
            out[variable] += work.adjustment[variable]
            miss = work.pins[variable] - out[variable] if is_basic[variable] == space else 0.0
            work.residual[variable] = miss
            squared_miss += miss * miss
            squared_length += out[variable] * out[variable]
        if squared_miss <= tolerance * tolerance * squared_length:
            return True
    return False


@subroutine
def _complete_roughly(space: int, factors: Factors, work: Workspace, pins: np.ndarray, out: np.ndarray) -> None:
    length = work.plan.length
    coefficients = out[:length]
    samples = out[length:]
    unknowns = work.unknowns[: factors.size[0]]
    # Within this function, both spaces are pairs (a, IDCT a).
    sign = -1.0 if space == DUAL else 1.0
    for i in range(length):
        coefficients[i] = sign * pins[i]
        samples[i] = pins[length + i]

    solves_for_coefficients = (space == DUAL) == factors.is_complement[0]
    if solves_for_coefficients:
        synthesise(work.plan, coefficients, samples)
        for i in range(len(unknowns)):
            unknowns[i] = pins[length + factors.samples[i]] - samples[factors.samples[i]]
        _solve(factors, unknowns)
        for i in range(len(unknowns)):
            coefficients[factors.coefficients[i]] += unknowns[i]
        synthesise(work.plan, coefficients, samples)
    else:
        analyse(work.plan, samples, coefficients)
        for i in range(len(unknowns)):
            unknowns[i] = sign * pins[factors.coefficients[i]] - coefficients[factors.coefficients[i]]
        _solve_transposed(factors, unknowns)
        for i in range(len(unknowns)):
            samples[factors.samples[i]] += unknowns[i]
        analyse(work.plan, samples, coefficients)
    for i in range(length):
        coefficients[i] *= sign

    for number in range(work.correction_count[0]):
        correction = work.corrections[space, number]
        variable = work.newly_pinned[space, number]
        add_multiple(out, (pins[variable] - out[variable]) / correction[variable], correction)


@subroutine
def _solve(factors: Factors, values: np.ndarray) -> None:
    size = len(values)
    for i in range(size):
        other = factors.swaps[i] - 1
        values[i], values[other] = values[other], values[i]
    for j in range(size):
        add_multiple(values[j + 1 :], -values[j], factors.lu[j * size + j + 1 :])
    for j in range(size - 1, -1, -1):
        values[j] /= factors.lu[j * size + j]
        add_multiple(values[:j], -values[j], factors.lu[j * size :])


@subroutine
def _solve_transposed(factors: Factors, values: np.ndarray) -> None:
    size = len(values)
    for j in range(size):
        values[j] = (values[j] - _dot(values[:j], factors.lu[j * size :])) / factors.lu[j * size + j]
    for j in range(size - 1, -1, -1):
        values[j] -= _dot(values[j + 1 :], factors.lu[j * size + j + 1 :])
    for i in range(size - 1, -1, -1):
        other = factors.swaps[i] - 1
        values[i], values[other] = values[other], values[i]


@subroutine
def add_multiple(values: np.ndarray, factor: float, rates: np.ndarray) -> None:
    for i in range(len(values)):
        values[i] += factor * rates[i]


@subroutine
def _dot(values: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * weights[i]
    return total
