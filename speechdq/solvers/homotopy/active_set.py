"""Drives the compiled pivots: repairs drift, keeps to limits, and certifies the end."""

import time

import numpy as np

from speechdq.solvers.homotopy import pivoting
from speechdq.solvers.homotopy.basis import Basis, dense_pair, empty_basis, refactorise, refine
from speechdq.solvers.homotopy.pivoting import Tolerances
from speechdq.solvers.homotopy.problem import Kink, Limits, Outcome, Problem, is_certified, proves_infeasible
from speechdq.solvers.results import Status

# If a result fails its certificate, the homotopy starts over with the next of these.
ATTEMPTS = (
    Tolerances(),
    Tolerances(tie=1e-15, pivot=1e-13, updates=1),
    Tolerances(tie=1e-11, pivot=1e-9, updates=1),
)
# Compiled code cannot be interrupted, so it returns after about this many multiplications.
_WORK_PER_CALL = 100_000_000
_KINKS_PER_CALL = 128
_SAME_KINK = 1e-13


def follow(problem: Problem, limits: Limits, *, keep_kinks: bool, fast_transform: bool) -> Outcome:
    for tolerances in ATTEMPTS:
        basis = empty_basis(problem, fast_transform=fast_transform)
        kinks = [_kink(basis)] if keep_kinks else None
        try:
            status = _follow_once(problem, basis, limits, tolerances, kinks)
        except np.linalg.LinAlgError:
            status = "inaccurate"
        if status != "inaccurate":
            break
    end = _kink(basis)
    if kinks and kinks[-1].relaxation - end.relaxation <= _SAME_KINK * kinks[0].relaxation:
        end = end._replace(y=kinks.pop().y)
    return Outcome([*(kinks or []), end], status, int(basis.scalars["pivots"][0]))


def _follow_once(
    problem: Problem, basis: Basis, limits: Limits, tolerances: Tolerances, kinks: list[Kink] | None
) -> Status:
    candidates = pivoting.new_candidates(problem)
    per_call = min(1 + _WORK_PER_CALL // problem.matrix.size, _KINKS_PER_CALL if kinks else 10_000)
    while True:
        remaining = limits.iterations - int(basis.scalars["pivots"][0])
        if remaining <= 0 or time.monotonic() > limits.deadline:
            limit: Status = "iteration_limit" if remaining <= 0 else "time_limit"
            return limit if _certify(problem, basis) else "inaccurate"
        trail = pivoting.new_trail(problem, per_call if kinks else 0)
        stop = pivoting.run(problem, basis, candidates, trail, tolerances, min(per_call, remaining))
        for relaxation, x, y in zip(*trail, strict=True):
            if kinks and kinks[-1].relaxation - relaxation > _SAME_KINK * kinks[0].relaxation:
                kinks.append(Kink(relaxation, x.copy(), y.copy()))
        if stop == pivoting.ARRIVED:
            return "optimal" if _certify(problem, basis) else "inaccurate"
        if stop == pivoting.BLOCKED:
            return _judge_block(problem, basis)
        if stop == pivoting.STUCK:
            return "inaccurate"
        if stop == pivoting.DRIFTED:
            refactorise(problem, basis)


def _judge_block(problem: Problem, basis: Basis) -> Status:
    """The path cannot go on: it is within rounding of its end, or the problem is infeasible."""
    blocked_at = basis.scalars["relaxation"][0]
    basis.scalars["relaxation"] = 0.0
    if _certify(problem, basis):
        return "optimal"
    basis.scalars["relaxation"] = blocked_at
    ray = np.zeros(len(basis.fit))
    moving = basis.scalars["size"][0] + 1
    np.add.at(ray, basis.rows[:moving], basis.y_rate[:moving])
    ray[np.abs(ray) < 1e-13 * np.abs(ray).max()] = 0
    return "infeasible" if _certify(problem, basis) and proves_infeasible(problem, ray) else "inaccurate"


def _certify(problem: Problem, basis: Basis) -> bool:
    for repair in (refine, refactorise):
        repair(problem, basis)
        if is_certified(problem, _kink(basis)):
            return True
    return False


def _kink(basis: Basis) -> Kink:
    return Kink(float(basis.scalars["relaxation"][0]), *dense_pair(basis))
