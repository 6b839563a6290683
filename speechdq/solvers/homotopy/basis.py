"""The homotopy's state: a square active block, and the optimal pair that it defines."""

from typing import NamedTuple

import numpy as np

from speechdq.jit import kernel, subroutine
from speechdq.solvers.homotopy import inverse as inv
from speechdq.solvers.homotopy.cosine import CosinePlan, analyse, cosine_entry, cosine_plan, synthesise
from speechdq.solvers.homotopy.problem import Problem

NONE = -1
_COUNTERS = ["size", "pivots", "updates", "idle_pivots", "degenerate_pivots"]
_SCALARS = np.dtype([("relaxation", float), ("reach", float)] + [(name, np.int64) for name in _COUNTERS])


class Basis(NamedTuple):
    """Arrays on the supports hold ``size`` valid entries; a rate is per unit of step.

    The active block is ``matrix[rows, columns]``. A row's sign is +1 at its upper bound.
    """

    scalars: np.ndarray
    inverse: inv.Inverse
    plan: CosinePlan
    # On the primal support:
    columns: np.ndarray
    column_signs: np.ndarray
    column_copies: np.ndarray
    x: np.ndarray
    x_rate: np.ndarray
    column_work: np.ndarray
    # On the dual support:
    rows: np.ndarray
    row_signs: np.ndarray
    y: np.ndarray
    y_rate: np.ndarray
    row_work: np.ndarray
    # For every row, matrix @ x; for every column, matrix.T @ y:
    row_is_free: np.ndarray
    fit: np.ndarray
    fit_rate: np.ndarray
    column_is_free: np.ndarray
    correlation: np.ndarray
    correlation_rate: np.ndarray
    scratch: np.ndarray


def empty_basis(problem: Problem, *, fast_transform: bool) -> Basis:
    """The basis of x = 0 and y = 0."""
    height, width = problem.matrix.shape
    capacity = min(height, width) + 1
    scalars = np.zeros(1, _SCALARS)
    scalars["relaxation"], scalars["reach"] = problem.starting_relaxation(), problem.reach()
    columns, rows = np.zeros((2, capacity), np.uint64)
    on_support = np.zeros((8, inv.padded_length(capacity)))
    # Active columns are copied so that they can be read along their length.
    copies = np.empty((capacity, 0 if fast_transform else height))
    return Basis(
        scalars, inv.new_inverse(capacity), cosine_plan(width if fast_transform else 0),
        columns, on_support[0], copies, on_support[1], on_support[2], on_support[3],
        rows, on_support[4], on_support[5], on_support[6], on_support[7],
        np.ones(height, np.bool_), np.zeros(height), np.zeros(height),
        np.ones(width, np.bool_), np.zeros(width), np.zeros(width), np.zeros(inv.padded_length(max(height, width))),
    )  # fmt: skip


def refactorise(problem: Problem, basis: Basis) -> None:
    """Invert the active block afresh, and recompute everything from it."""
    size = basis.scalars["size"][0]
    basis.inverse.left[:], basis.inverse.pending[0] = 0.0, False
    basis.inverse.entries[:size, :size] = np.linalg.inv(problem.matrix[np.ix_(basis.rows[:size], basis.columns[:size])])
    basis.scalars["updates"] = 0
    refine(problem, basis)


@kernel
def refine(problem: Problem, basis: Basis) -> None:
    """Remove accumulated rounding from x, its rate and y, by two rounds of iterative refinement."""
    size, relaxation = basis.scalars[0].size, basis.scalars[0].relaxation
    error, correction = basis.row_work, basis.column_work
    for rounds_left in range(2, -1, -1):
        multiply(basis, size, basis.x, basis.fit)
        multiply(basis, size, basis.x_rate, basis.fit_rate)
        multiply_transposed(problem, basis, size, basis.y, basis.correlation)
        if not rounds_left:
            break
        for position in range(size):
            row, sign = basis.rows[position], basis.row_signs[position]
            bound = problem.upper[row] if sign > 0 else problem.lower[row]
            error[position] = bound + relaxation * sign * problem.slope[row] - basis.fit[row]
        inv.times(basis.inverse, size, error, correction)
        add_multiple(basis.x, 1.0, correction, size)
        for position in range(size):
            row = basis.rows[position]
            error[position] = -basis.row_signs[position] * problem.slope[row] - basis.fit_rate[row]
        inv.times(basis.inverse, size, error, correction)
        add_multiple(basis.x_rate, 1.0, correction, size)
        for position in range(size):
            column = basis.columns[position]
            error[position] = -basis.column_signs[position] * problem.weights[column] - basis.correlation[column]
        inv.transposed_times(basis.inverse, size, error, correction)
        add_multiple(basis.y, 1.0, correction, size)


def dense_pair(basis: Basis) -> tuple[np.ndarray, np.ndarray]:
    """x and y at full length. A value that is only rounding, or that rounding took past zero, is zero."""
    size = basis.scalars["size"][0]
    x, y = np.zeros(len(basis.correlation)), np.zeros(len(basis.fit))
    x[basis.columns[:size]] = np.where(basis.x * basis.column_signs > 1e-15 * basis.scalars["reach"], basis.x, 0)[:size]
    y[basis.rows[:size]] = np.where(basis.y * basis.row_signs > 0, basis.y, 0)[:size]
    return x, y


@subroutine
def entry(problem: Problem, basis: Basis, row: int, column: int) -> float:
    if basis.plan.length:
        return cosine_entry(basis.plan, np.int64(row), np.int64(column))  # type: ignore[arg-type]
    return problem.matrix[row, column]


@subroutine
def multiply(basis: Basis, size: int, values: np.ndarray, out: np.ndarray) -> None:
    """out = matrix[:, columns] @ values"""
    if basis.plan.length:
        scatter(basis.columns, values, size, basis.scratch)
        synthesise(basis.plan, basis.scratch, out)
        return
    out[:] = 0.0
    for position in range(size):
        add_multiple(out, values[position], basis.column_copies[position], len(out))


@subroutine
def multiply_transposed(problem: Problem, basis: Basis, size: int, values: np.ndarray, out: np.ndarray) -> None:
    """out = matrix[rows].T @ values"""
    if basis.plan.length:
        scatter(basis.rows, values, size, basis.scratch)
        analyse(basis.plan, basis.scratch, out)
        return
    out[:] = 0.0
    for position in range(size):
        add_multiple(out, values[position], problem.matrix[basis.rows[position]], len(out))


@subroutine
def scatter(indices: np.ndarray, values: np.ndarray, size: int, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for position in range(size):
        out[indices[position]] = values[position]


@subroutine
def add_multiple(values: np.ndarray, factor: float, rates: np.ndarray, count: int) -> None:
    for i in range(count):
        values[i] += factor * rates[i]


@subroutine
def exchange(problem: Problem, basis: Basis, freed: int, column: int, sign: float, dropped: int) -> None:
    """Carry out a pivot on the supports, the inverse and the rate of x.

    Either the primal step freed the column at position ``freed``, and ``row_work`` holds that row
    of the inverse; or a row waits at position ``size``, and ``row_work`` holds its coordinates in the
    active rows. Either the dual step brings in ``column`` with ``sign``, or drops the row at ``dropped``.
    """
    state, inverse = basis.scalars[0], basis.inverse
    size, left, right = state.size, basis.column_work, basis.row_work
    if freed != NONE and column == np.int64(basis.columns[freed]):
        basis.column_signs[freed], basis.column_is_free[column] = sign, False
        return
    if column == NONE:
        inv.read_column(inverse, size, dropped, left)
    else:
        for position in range(size):
            basis.scratch[position] = entry(problem, basis, basis.rows[position], column)
        inv.times(inverse, size, basis.scratch, left)

    if freed != NONE:
        pivot, mismatch = left[freed], basis.x_rate[freed]
    else:
        row = basis.rows[size]
        mismatch = basis.fit_rate[row] + basis.row_signs[size] * problem.slope[row]
        pivot = right[dropped] if column == NONE else -basis.row_signs[size] * basis.correlation_rate[column]
        basis.row_is_free[row] = False
    add_multiple(basis.x_rate, -mismatch / pivot, left, size)

    if column != NONE:
        place = size if freed == NONE else freed
        if freed == NONE:
            inv.append_zeros(inverse, size)
            left[size], right[size], state.size = 0.0, -1.0, size + 1
        left[place] -= 1.0
        inv.add_outer(inverse, state.size, -1 / pivot, left, right)
        basis.columns[place], basis.column_signs[place], basis.column_is_free[column] = column, sign, False
        basis.x[place], basis.x_rate[place] = 0.0, mismatch / pivot
        for row in range(basis.column_copies.shape[1]):
            basis.column_copies[place, row] = problem.matrix[row, column]
        return

    if freed == NONE:
        right[dropped] -= 1.0
    inv.add_outer(inverse, size, -1 / pivot, left, right)
    if freed != NONE:
        inv.remove(inverse, size, freed, dropped)
        state.size = size = size - 1
        basis.columns[freed], basis.column_signs[freed] = basis.columns[size], basis.column_signs[size]
        basis.x[freed], basis.x_rate[freed] = basis.x[size], basis.x_rate[size]
        for row in range(basis.column_copies.shape[1]):
            basis.column_copies[freed, row] = basis.column_copies[size, row]
    basis.row_is_free[basis.rows[dropped]] = True
    basis.rows[dropped], basis.row_signs[dropped], basis.y[dropped] = (
        basis.rows[size],
        basis.row_signs[size],
        basis.y[size],
    )
