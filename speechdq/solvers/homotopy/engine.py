"""The default variant. It drives the compiled pivots: repairs drift, keeps to limits, and has the result certified."""

import time
from typing import NamedTuple

import numpy as np

from speechdq._support.cancelling import stop_if_cancelled
from speechdq.solvers.homotopy import pivoting
from speechdq.solvers.homotopy.basis import Basis, empty_basis, refactorise, refine, write_out
from speechdq.solvers.homotopy.certifying import certified_part, proves_infeasible
from speechdq.solvers.homotopy.pivoting import Tolerances
from speechdq.solvers.homotopy.problem import Kink, Limits, Outcome, Problem
from speechdq.solvers.homotopy.ratio_tests import new_candidates
from speechdq.solvers.results import Status

# If a result fails its certificate, the homotopy starts over with the next of these.
ATTEMPTS = (
    Tolerances(),
    Tolerances(tie=1e-15, pivot=1e-13, updates=1),
    Tolerances(tie=1e-11, pivot=1e-9, updates=1),
    Tolerances(tie=0.0, pivot=1e-15, updates=1),
)
# Compiled code cannot be interrupted, so it returns after about this many multiplications.
_WORK_PER_CALL = 100_000_000
_PIVOTS_PER_CALL = 10_000
# Fewer, since each is stored at full length.
_KINKS_PER_CALL = 128


class _Ending(NamedTuple):
    """Why and where a path ends."""

    status: Status
    kink: Kink


def follow(problem: Problem, limits: Limits, *, keep_kinks: bool, fast_transform: bool) -> Outcome:
    """If every attempt fails, the one that got furthest is returned."""
    attempts = []
    for tolerances in ATTEMPTS:
        basis = empty_basis(problem, fast_transform=fast_transform)
        kinks = [_kink(basis)] if keep_kinks else []
        try:
            status, end = _follow_once(problem, basis, limits, tolerances, kinks)
        except np.linalg.LinAlgError:
            status, end = _Ending("inaccurate", _kink(basis))
        if keep_kinks:
            _extend(kinks, end, basis, tolerances.tie, is_end=True)
            certified = certified_part(problem, kinks)
            if len(certified) < len(kinks):
                status = "inaccurate"
            kinks = certified
        attempts.append(Outcome(kinks or [end], status, int(basis.scalars["pivots"][0])))
        if status != "inaccurate":
            return attempts[-1]
    return min(attempts, key=lambda outcome: outcome.kinks[-1].relaxation)


def _follow_once(problem: Problem, basis: Basis, limits: Limits, tolerances: Tolerances, kinks: list[Kink]) -> _Ending:
    """Kinks on the way are added to ``kinks``, if that is not empty."""
    candidates = new_candidates(problem)
    per_call = min(1 + _WORK_PER_CALL // problem.matrix.size, _KINKS_PER_CALL if kinks else _PIVOTS_PER_CALL)
    while True:
        stop_if_cancelled()
        remaining = limits.iterations - int(basis.scalars["pivots"][0])
        if remaining <= 0:
            return _ending(problem, basis, "iteration_limit")
        if time.monotonic() > limits.deadline:
            return _ending(problem, basis, "time_limit")
        trail = pivoting.new_trail(problem, per_call if kinks else 0)
        stop = pivoting.run(problem, basis, candidates, trail, tolerances, min(per_call, remaining))
        for turn in np.flatnonzero(np.isfinite(trail.relaxations)):
            kink = Kink(trail.relaxations[turn], trail.xs[turn].copy(), trail.ys[turn].copy())
            _extend(kinks, kink, basis, tolerances.tie)
        if stop == pivoting.ARRIVED:
            return _ending(problem, basis, "optimal")
        if stop == pivoting.BLOCKED:
            return _certify_block(problem, basis)
        if stop == pivoting.STUCK:
            return _Ending("inaccurate", _kink(basis))
        if stop == pivoting.DRIFTED:
            refactorise(problem, basis)


def _extend(kinks: list[Kink], kink: Kink, basis: Basis, tie: float, *, is_end: bool = False) -> None:
    """After a step of no length, the kink keeps the y that proves its segment, and loses what has left x."""
    last = kinks[-1]
    shortest_step = max(tie, 1e-15) * (last.relaxation + basis.scalars["finest_bound"][0])
    if last.relaxation - kink.relaxation > shortest_step:
        kinks.append(kink)
    else:
        kinks[-1] = Kink(kink.relaxation if is_end else last.relaxation, last.x * (kink.x != 0), last.y)


def _certify_block(problem: Problem, basis: Basis) -> _Ending:
    """The path cannot go on: it is within rounding of its end, or the problem is infeasible."""
    blocked_at = basis.scalars["relaxation"][0]
    basis.scalars["relaxation"] = 0.0
    ending = _ending(problem, basis, "optimal")
    if ending.status == "optimal":
        return ending
    basis.scalars["relaxation"] = blocked_at
    # The dual step that nothing stopped is the proof. It moves the active rows, and the one that waits.
    ray = np.zeros(len(problem.slope))
    moving = basis.scalars["size"][0] + 1
    np.add.at(ray, basis.dual.indices[:moving], basis.dual.rates[:moving])
    return _ending(problem, basis, "infeasible" if proves_infeasible(problem, ray) else "inaccurate")


def _ending(problem: Problem, basis: Basis, status: Status) -> _Ending:
    """The status stands only if the pair is certified."""
    for repair in (refine, refactorise):
        repair(problem, basis)
        if certified := certified_part(problem, [_kink(basis)]):
            return _Ending(status, certified[0])
    return _Ending("inaccurate", _kink(basis))


def _kink(basis: Basis) -> Kink:
    x = np.zeros(len(basis.primal.is_free))
    y = np.zeros(len(basis.dual.is_free))
    write_out(basis.primal, basis.scalars["size"][0], x)
    write_out(basis.dual, basis.scalars["size"][0], y)
    return Kink(float(basis.scalars["relaxation"][0]), x, y)
