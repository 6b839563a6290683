"""HOUDINI as the thesis states it (Algorithms 1 and 3): two linear programs a step, solved by HiGHS.

It is slow, and shares no pivoting code with the active-set variant, which it thereby checks.
"""

import time

import numpy as np
from scipy import optimize

from speechdq.solvers.homotopy.problem import Kink, Limits, Outcome, Problem, is_certified
from speechdq.solvers.results import Status

_ACTIVE = 1e-9
_HIGHS_OPTIONS = {"presolve": False, "primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def follow(problem: Problem, limits: Limits) -> Outcome:
    height, width = problem.matrix.shape
    # HiGHS's tolerances are absolute, so it gets a problem whose x, y and relaxation are of size 1.
    start = problem.starting_relaxation() or 1.0
    size_x = problem.reach() or 1.0
    size_y = problem.weights.max() or 1.0
    matrix, lower, upper, slope, weights = problem
    unit = Problem(matrix, lower / size_x, upper / size_x, slope * start / size_x, weights / size_y)

    kinks = [Kink(unit.starting_relaxation(), np.zeros(width), np.zeros(height))]
    status: Status = "optimal"
    while kinks[-1].relaxation > 0 and status == "optimal":
        if len(kinks) > limits.iterations:
            status = "iteration_limit"
        elif time.monotonic() > limits.deadline:
            status = "time_limit"
        else:
            status = _step(unit, kinks)
    kinks = [Kink(relaxation * start, x * size_x, y * size_y) for relaxation, x, y in kinks]
    return Outcome(kinks, status if is_certified(problem, kinks[-1]) else "inaccurate", len(kinks) - 1)


def _step(problem: Problem, kinks: list[Kink]) -> Status:
    relaxation, x, _ = kinks[-1]
    lower, upper = problem.bounds(relaxation)
    fit = problem.matrix @ x
    signs = 1.0 * (fit >= upper - _ACTIVE) - (fit <= lower + _ACTIVE)
    dual = _dual_update(problem, x, signs)
    if dual.status:
        return "infeasible" if dual.status == 3 else "inaccurate"
    y = signs * dual.x
    primal = _primal_update(problem, y, relaxation)
    if primal.status or primal.x[-1] >= relaxation:
        return "inaccurate"
    kinks.append(Kink(primal.x[-1] if primal.x[-1] > 1e-12 else 0.0, primal.x[:-1], y))
    return "optimal"


def _dual_update(problem: Problem, x: np.ndarray, signs: np.ndarray) -> optimize.OptimizeResult:
    """Among the certificates of x, the largest. The variables are the magnitudes of y."""
    correlate, weights, support = problem.matrix.T * signs, problem.weights, np.abs(x) > _ACTIVE
    return optimize.linprog(
        -problem.slope,
        A_ub=np.vstack([correlate[~support], -correlate[~support]]),
        b_ub=np.tile(weights[~support], 2),
        A_eq=correlate[support],
        b_eq=-(weights * np.sign(x))[support],
        bounds=[(0, None if sign else 0) for sign in signs],
        options=_HIGHS_OPTIONS,
    )


def _primal_update(problem: Problem, y: np.ndarray, relaxation: float) -> optimize.OptimizeResult:
    """Among the solutions that y certifies, the one of least relaxation, which is the last variable."""
    matrix, lower, upper, slope, weights = problem
    rows = np.column_stack([np.vstack([matrix, -matrix]), -np.tile(slope, 2)])
    limit = np.concatenate([upper, -lower])
    tight = np.concatenate([y > _ACTIVE, y < -_ACTIVE])
    loose = ~tight & np.isfinite(limit)
    correlation = y @ matrix
    may_be_negative, may_be_positive = correlation >= weights - _ACTIVE, -correlation >= weights - _ACTIVE
    bounds = np.column_stack([np.where(may_be_negative, -np.inf, 0), np.where(may_be_positive, np.inf, 0)])
    return optimize.linprog(
        np.append(np.zeros(len(weights)), 1),
        A_ub=rows[loose],
        b_ub=limit[loose],
        A_eq=rows[tight],
        b_eq=limit[tight],
        bounds=np.vstack([bounds, [0, relaxation]]),
        options=_HIGHS_OPTIONS,
    )
