"""The homotopy's inner loop: a primal step, a dual step, and an exchange.

A primal step lowers the relaxation until a coefficient reaches zero or a row reaches a bound.
A dual step then moves y until a column becomes active or a row's multiplier reaches zero.
Ties need no other treatment: they are steps of length zero.
"""

from typing import NamedTuple

import numpy as np

from speechdq.jit import kernel, subroutine
from speechdq.solvers.homotopy import inverse as inv
from speechdq.solvers.homotopy.basis import (
    NONE,
    Basis,
    add_multiple,
    entry,
    exchange,
    multiply,
    multiply_transposed,
    scatter,
)
from speechdq.solvers.homotopy.problem import Problem

PAUSED, ARRIVED, BLOCKED, DRIFTED, STUCK = range(5)

_NO_BOUND = 1e300
_DRIFT_LIMIT = 1e-10
_SUSPECT_PIVOT = 1e-7


class Tolerances(NamedTuple):
    """All are relative.

    Attributes:
        tie: bounds reached within this of each other count as reached together.
        pivot: smaller rates are taken for rounding noise.
        updates: the most rank-one updates between two factorisations.
        patience: pivots without any progress before Bland's rule takes over.
    """

    tie: float = 1e-13
    pivot: float = 1e-11
    updates: int = 5000
    patience: int = 100


class Candidates(NamedTuple):
    """What may end a step. ``variable`` is a column, or the number of columns plus a row."""

    variable: np.ndarray
    position: np.ndarray
    sign: np.ndarray
    step: np.ndarray
    rate: np.ndarray


def new_candidates(problem: Problem) -> Candidates:
    room = 2 * sum(problem.matrix.shape)
    return Candidates(np.zeros(room, np.int64), np.zeros(room, np.int64), *np.zeros((3, room)))


class Trail(NamedTuple):
    """Room for the end of each primal step, as full-length pairs. One with no rows records nothing."""

    relaxations: np.ndarray
    xs: np.ndarray
    ys: np.ndarray


def new_trail(problem: Problem, steps: int) -> Trail:
    height, width = problem.matrix.shape
    return Trail(np.full(steps, np.inf), np.zeros((steps, width)), np.zeros((steps, height)))


@kernel
def run(problem: Problem, basis: Basis, found: Candidates, trail: Trail, tolerances: Tolerances, pivots: int) -> int:
    """Pivot at most this often. Whatever is returned, the basis is optimal at its relaxation."""
    state = basis.scalars[0]
    height, width = problem.matrix.shape
    for turn in range(pivots):
        size, bland = state.size, state.degenerate_pivots >= tolerances.patience
        if state.idle_pivots > 1000 + 50 * (height + width):
            return STUCK
        multiply(basis, size, basis.x_rate, basis.fit_rate)
        if state.updates >= tolerances.updates or (state.updates and _primal_drift(problem, basis) > _DRIFT_LIMIT):
            return DRIFTED
        event = _primal_ratio_test(problem, basis, found, tolerances, bland)
        step = state.relaxation if event == NONE else found.step[event]
        if step > 1e-12 * state.relaxation:
            state.idle_pivots = state.degenerate_pivots = 0
        state.relaxation -= step
        add_multiple(basis.x, step, basis.x_rate, size)
        add_multiple(basis.fit, step, basis.fit_rate, height)
        if turn < len(trail.relaxations):
            trail.relaxations[turn] = state.relaxation
            scatter(basis.columns, basis.x, size, trail.xs[turn])
            scatter(basis.rows, basis.y, size, trail.ys[turn])
        if event == NONE:
            return ARRIVED

        freed = found.position[event]
        moving = _dual_direction(problem, basis, freed, found.variable[event] - width, found.sign[event])
        scale = _peak(basis.y_rate, moving)
        drift = _dual_drift(basis, freed) / scale
        if freed != NONE:
            basis.column_is_free[basis.columns[freed]] = True
        noise = scale * max(tolerances.pivot, 10 * drift)
        event = _dual_ratio_test(problem, basis, found, tolerances.tie, noise, bland)
        doubtful = event == NONE or drift > _DRIFT_LIMIT or found.rate[event] < _SUSPECT_PIVOT * scale
        if event == NONE or (doubtful and state.updates):
            if freed != NONE:
                basis.column_is_free[basis.columns[freed]] = False
            return DRIFTED if state.updates else BLOCKED

        step, dropped = found.step[event], found.position[event]
        if step * scale > 1e-12 * _peak(basis.y, size):
            state.degenerate_pivots = 0
        add_multiple(basis.y, step, basis.y_rate, moving)
        add_multiple(basis.correlation, step, basis.correlation_rate, width)
        exchange(problem, basis, freed, found.variable[event] if dropped == NONE else NONE, found.sign[event], dropped)
        state.pivots += 1
        state.updates += 1
        state.idle_pivots += 1
        state.degenerate_pivots += 1
    return PAUSED


@subroutine
def _primal_ratio_test(problem: Problem, basis: Basis, found: Candidates, tolerances: Tolerances, bland: bool) -> int:
    """The candidate that ends the primal step, or NONE if the relaxation can reach zero."""
    state, width = basis.scalars[0], len(basis.correlation)
    size, relaxation = state.size, state.relaxation
    tie, noise = tolerances.tie * max(_peak(basis.x, size), state.reach), tolerances.pivot * _peak(basis.x_rate, size)
    count, reach = 0, relaxation
    for position in range(size):
        sign = basis.column_signs[position]
        room, rate = max(sign * basis.x[position], 0.0), -sign * basis.x_rate[position]
        if room < rate * reach and rate > noise:
            count = _note(found, count, np.int64(basis.columns[position]), position, sign, room, rate)
            reach = min(reach, (room + tie) / rate)
    for row in range(len(basis.fit)):
        slope, fit, fit_rate = problem.slope[row], basis.fit[row], basis.fit_rate[row]
        above, below = problem.upper[row] - fit, fit - problem.lower[row]
        margin = (relaxation - reach) * slope
        if min(above - reach * fit_rate, below + reach * fit_rate) + margin < 0 and basis.row_is_free[row]:
            for sign, distance in ((1.0, above), (-1.0, below)):
                room, rate = max(distance + relaxation * slope, 0.0), slope + sign * fit_rate
                if room < rate * reach and rate > noise:
                    count = _note(found, count, width + row, NONE, sign, room, rate)
                    reach = min(reach, (room + tie) / rate)
    return NONE if reach >= relaxation else _choose(found, count, reach, bland)


@subroutine
def _dual_direction(problem: Problem, basis: Basis, freed: int, row: int, sign: float) -> int:
    """Set the rates of y and of the correlations, and return how many multipliers move."""
    size = moving = basis.scalars[0].size
    if freed != NONE:
        inv.read_row(basis.inverse, size, freed, basis.row_work)
        basis.y_rate[size] = 0.0
    else:
        for position in range(size):
            basis.scratch[position] = entry(problem, basis, row, basis.columns[position])
        inv.transposed_times(basis.inverse, size, basis.scratch, basis.row_work)
        basis.rows[size], basis.row_signs[size], basis.y[size], basis.y_rate[size] = row, sign, 0.0, sign
        sign, moving = -sign, size + 1
    for position in range(size):
        basis.y_rate[position] = sign * basis.row_work[position]
    multiply_transposed(problem, basis, moving, basis.y_rate, basis.correlation_rate)
    return moving


@subroutine
def _dual_ratio_test(problem: Problem, basis: Basis, found: Candidates, tie: float, noise: float, bland: bool) -> int:
    """The candidate that ends the dual step, or NONE if nothing does: the problem is then infeasible."""
    size, width = basis.scalars[0].size, len(basis.correlation)
    tie *= _peak(basis.y, size)
    count, reach = 0, _NO_BOUND
    for position in range(size):
        sign = basis.row_signs[position]
        room, rate = max(sign * basis.y[position], 0.0), -sign * basis.y_rate[position]
        if room < rate * reach and rate > noise:
            count = _note(found, count, width + np.int64(basis.rows[position]), position, sign, room, rate)
            reach = min(reach, (room + tie) / rate)
    for column in range(width):
        correlation, rate = basis.correlation[column], basis.correlation_rate[column]
        beyond = abs(correlation + reach * rate) > problem.weights[column]
        if beyond & basis.column_is_free[column] and abs(rate) > noise:
            sign = -1.0 if rate > 0 else 1.0
            room = max(problem.weights[column] + sign * correlation, 0.0)
            count = _note(found, count, column, NONE, sign, room, abs(rate))
            reach = min(reach, (room + tie) / abs(rate))
    return _choose(found, count, reach, bland)


@subroutine
def _note(
    found: Candidates, count: int, variable: int | np.int64, position: int, sign: float, room: float, rate: float
) -> int:
    found.variable[count], found.position[count], found.sign[count] = variable, position, sign
    found.step[count], found.rate[count] = room / rate, rate
    return count + 1


@subroutine
def _choose(found: Candidates, count: int, reach: float, bland: bool) -> int:
    """Among tied candidates, the fastest, which is the stablest pivot; or the first, which cannot cycle."""
    best = NONE
    for i in range(count):
        if found.step[i] <= reach and (
            best == NONE or (found.variable[i] < found.variable[best] if bland else found.rate[i] > found.rate[best])
        ):
            best = i
    return best


@subroutine
def _primal_drift(problem: Problem, basis: Basis) -> float:
    """Active rows must move with their bounds. How far they do not measures the inverse's error."""
    size, worst = basis.scalars[0].size, 0.0
    for position in range(size):
        row = basis.rows[position]
        worst = max(worst, abs(basis.fit_rate[row] + basis.row_signs[position] * problem.slope[row]))
    return worst / _peak(basis.x_rate, size) if size else 0.0


@subroutine
def _dual_drift(basis: Basis, freed: int) -> float:
    worst = 0.0
    for position in range(basis.scalars[0].size):
        if position != freed:
            worst = max(worst, abs(basis.correlation_rate[basis.columns[position]]))
    return worst


@subroutine
def _peak(values: np.ndarray, count: int) -> float:
    peak = 0.0
    for i in range(count):
        peak = max(peak, abs(values[i]))
    return peak
