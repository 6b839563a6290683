"""Mehrotra's predictor-corrector for least squares against an l1 norm (Jaldén, chapter 5).

``newton_system`` names the variables.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from speechdq._support.validation import check_number
from speechdq.solvers.arguments import as_iterations
from speechdq.solvers.certificates import verdict
from speechdq.solvers.non_audio.least_squares_l1 import Problem
from speechdq.solvers.non_audio.newton_system import NewtonSystem, Point, halves, norm_weight, split_multipliers
from speechdq.solvers.results import Solution

# A step stops short of the boundary, where the next system would be singular.
_TO_BOUNDARY = 0.995
# A bound this many times beyond the least-squares solution is as good as none, and a larger one would slow the start.
_LOOSEST_BOUND = 1e3
# The iterates of an infeasible problem diverge. From here on their products would soon overflow.
_DIVERGED = 1e100


@dataclass(frozen=True)
class InteriorSolution(Solution):
    """A ``Solution`` of ``l1_l2``.

    Attributes:
        penalty: the weight at which the weighted form has this solution; 0 if the bound is slack.
        gap: the least tolerance at which the optimality conditions hold.
    """

    penalty: float
    gap: float


def l1_l2(
    A: Any,
    b: ArrayLike,
    *,
    penalty: float | None = None,
    bound: float | None = None,
    C: Any = None,
    d: ArrayLike = 0.0,
    equalities: tuple[Any, ArrayLike] | None = None,
    tolerance: float = 1e-8,
    max_iterations: int = 100,
) -> InteriorSolution:
    """Minimise ``||A x - b||^2 / 2 + penalty ||C x - d||_1``, or the first term with ``||C x - d||_1 <= bound``.

    Args:
        A, b: a matrix (m, n), and the target (m,). All matrices may be dense or SciPy sparse.
        penalty, bound: exactly one, above 0.
        C, d: the identity and 0 by default, which gives the Lasso.
        equalities: ``(F, g)`` for ``F x = g``.
        tolerance: how far each optimality condition may be missed, relative to its own row or column.
        max_iterations: the most Newton steps.

    Returns:
        A result with these fields:

        - ``x``: the minimiser (n,). It comes from inside, so no entry of ``C x - d`` is exactly 0.
        - ``y``: the multipliers of the rows of C, then of F: ``A.T @ (A x - b) + [C; F].T @ y = 0``.
        - ``status``: ``optimal``, ``iteration_limit`` or ``inaccurate``. An infeasible problem gets
          one of the last two.
        - ``penalty``: the weight at which the weighted form has this solution; 0 if the bound is slack.
        - ``gap``: the least tolerance at which the conditions hold.
        - ``objective``, ``iterations``.

    Raises:
        ParameterError: if shapes disagree, entries are not finite, or an option is out of range.

    Example:
        >>> l1_l2(np.eye(2), [3.0, 0.5], penalty=1.0).x.round(6)
        array([2., 0.])
    """
    problem = Problem.checked(A, b, C, d, equalities, penalty, bound)
    limit = as_iterations(max_iterations)
    check_number("tolerance", tolerance, 0, 1)
    system = NewtonSystem(problem)
    if bound is not None:
        plain = system.least_squares()
        result = _certified(problem, plain, 0, tolerance, at_limit=False)
        if result.status == "optimal":
            return result
        needed = np.abs(problem.C @ plain.x - problem.d).sum()
        if needed > 0:
            system.problem = replace(problem, bound=min(bound, _LOOSEST_BOUND * needed))

    point = system.start()
    best = None
    for iteration in range(limit + 1):
        result = _certified(problem, point, iteration, tolerance, at_limit=iteration == limit)
        if result.status == "optimal":
            return result
        if best is None or result.gap < best.gap:
            best = result
        following = _next_point(system, point) if iteration < limit else None
        if following is None:
            break
        point = following
    return replace(best or result, status=result.status, iterations=iteration)


def _certified(
    problem: Problem, point: Point, iterations: int, tolerance: float, *, at_limit: bool
) -> InteriorSolution:
    """Where a bound is slack, multipliers of zero are a better certificate than the iterate's."""
    is_slack = problem.bound is not None and np.abs(problem.C @ point.x - problem.d).sum() < 0.999 * problem.bound
    for share in (0.0, 1.0) if is_slack else (1.0,):
        multipliers = share * split_multipliers(problem, point)
        weight = share * norm_weight(problem, point)
        conditions = problem.conditions(point.x, multipliers, point.equality_multipliers, weight)
        status = verdict(conditions, at_limit=at_limit, tolerance=tolerance)
        if status == "optimal":
            break
    return InteriorSolution(
        x=point.x,
        y=np.r_[multipliers, point.equality_multipliers],
        status=status,
        objective=problem.objective(point.x),
        iterations=iterations,
        penalty=weight,
        gap=max(condition.relative_miss() for condition in conditions),
    )


def _next_point(system: NewtonSystem, point: Point) -> Point | None:
    """None if the system is singular, or the iterates diverge."""
    with np.errstate(all="ignore"), suppress(RuntimeError):  # how splu reports a singular matrix
        following = _predict_and_correct(system, point)
        if all(np.all(np.abs(part) < _DIVERGED) for part in following):
            return following
    return None


def _predict_and_correct(system: NewtonSystem, point: Point) -> Point:
    solve = system.at(point)
    products = point.primal * point.dual
    affine = solve(-products)
    predicted = point.moved(min(1.0, _longest_step(point, affine)), affine)
    # Mehrotra's rule: the better the prediction does, the less the corrector pulls towards the centre.
    wanted_product = np.mean(predicted.primal * predicted.dual) ** 3 / products.mean() ** 2
    step = solve(wanted_product - products - affine.primal * affine.dual)
    following = point.moved(min(1.0, _TO_BOUNDARY * _longest_step(point, step)), step)

    # Rounding errors from while gamma was large would stay in lambda + mu, which must be twice gamma.
    slack_of_v, slack_of_w = halves(system.problem, following.dual)
    correction = 2 * norm_weight(system.problem, following) / (slack_of_v + slack_of_w)
    slack_of_v *= correction
    slack_of_w *= correction
    return following


def _longest_step(point: Point, step: Point) -> float:
    fastest_fall = max(np.max(-step.primal / point.primal), np.max(-step.dual / point.dual), 1e-9)
    return float(1 / fastest_fall)
