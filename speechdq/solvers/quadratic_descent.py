"""An active-set method with a line search, for a quadratic plus a polyhedral function.

It minimises ``x H x / 2 - c x + sum(weights * |rows @ x - offsets|)``. Active terms are held at
their kinks. A step heads for the minimum of the quadratic that is valid on the current face, and
stops at the true minimum along that line. At a face's minimum, a term whose multiplier exceeds its
weight is released.
"""

import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from speechdq.solvers.arguments import as_system
from speechdq.solvers.lasso_homotopy import lasso_violation
from speechdq.solvers.results import Solution, Status
from speechdq.validation import check_integer, check_number

_ZERO = 1e-11
_CERTIFICATE_TOLERANCE = 1e-8


class _Objective(NamedTuple):
    hessian: np.ndarray
    linear: np.ndarray
    rows: np.ndarray
    offsets: np.ndarray
    weight: float


def lasso(A: ArrayLike, b: ArrayLike, penalty: float, *, max_iterations: int = 100_000) -> Solution:
    """Minimise ``||A x - b||^2 / 2 + penalty ||x||_1``. The certificate is the residual ``A x - b``.

    Example:
        >>> lasso(np.eye(2), [3.0, 0.5], 1.0).x
        array([2., 0.])
    """
    matrix, target = as_system(A, b)
    check_number("penalty", penalty, 0, sys.float_info.max)
    size, linear = matrix.shape[1], target @ matrix
    problem = _Objective(matrix.T @ matrix, linear, np.eye(size), np.zeros(size), penalty)
    x, _, iterations = _minimise(problem, list(range(size)), max_iterations)
    x[np.abs(x) <= _ZERO * np.abs(x).max()] = 0
    residual = matrix @ x - target
    error = lasso_violation(x, residual @ matrix, penalty) / (np.abs(linear).max() or 1)
    objective = float(residual @ residual / 2 + penalty * np.abs(x).sum())
    return Solution(x, residual, _status(error, iterations, max_iterations), objective, iterations)


def support_vector_regression(
    A: ArrayLike, b: ArrayLike, penalty: float, *, epsilon: float = 0.1, max_iterations: int = 100_000
) -> Solution:
    """Minimise ``||x||^2 / 2 + penalty * sum(max(|A x - b| - epsilon, 0))``.

    The certificate has ``x = -A.T @ y`` and ``|y| <= penalty``; it is nonzero at the support vectors.
    """
    matrix, target = as_system(A, b)
    check_number("penalty", penalty, 0, sys.float_info.max)
    check_number("epsilon", epsilon, 0, sys.float_info.max)
    # max(|r| - epsilon, 0) is (|r - epsilon| + |r + epsilon|) / 2 - epsilon.
    size, edges = matrix.shape[1], np.concatenate([target + epsilon, target - epsilon])
    problem = _Objective(np.eye(size), np.zeros(size), np.vstack([matrix, matrix]), edges, penalty / 2)
    x, multipliers, iterations = _minimise(problem, [], max_iterations)
    y = multipliers.reshape(2, -1).sum(axis=0).clip(-penalty, penalty)
    objective = float(x @ x / 2 + penalty * np.maximum(np.abs(matrix @ x - target) - epsilon, 0).sum())
    dual = -np.sum((y @ matrix) ** 2) / 2 - target @ y - epsilon * np.abs(y).sum()
    error = (objective - dual) / (objective + 1e-6 * penalty * np.abs(target).sum() or 1)
    return Solution(x, y, _status(error, iterations, max_iterations), objective, iterations)


def _status(error: float, iterations: int, max_iterations: int) -> Status:
    if error <= _CERTIFICATE_TOLERANCE:
        return "optimal"
    return "iteration_limit" if iterations == max_iterations else "inaccurate"


def _minimise(problem: _Objective, active: list[int], max_iterations: int) -> tuple[np.ndarray, np.ndarray, int]:
    """From x = 0. Returns x, each term's multiplier, and the iterations."""
    check_integer("max_iterations", max_iterations, 0, sys.maxsize)
    hessian, linear, rows, offsets, weight = problem
    # An inactive term keeps a side even when it is at its kink, so ties are steps of length zero.
    x, sides = np.zeros(len(linear)), np.where(offsets > 0, -1.0, 1.0)
    sides[active] = 0
    orthogonal, triangle = linalg.qr(rows[active].T) if active else (np.eye(len(x)), np.zeros((len(x), 0)))
    at_face_minimum, stalled = False, 0
    for iteration in range(max_iterations + 1):
        terms = (hessian @ x, -linear, weight * sides @ rows)
        gradient, noise = np.sum(terms, axis=0), _ZERO * np.abs(terms).max()
        face = orthogonal[:, len(active) :]
        if at_face_minimum or iteration == max_iterations or np.abs(gradient @ face).max(initial=0) <= noise:
            held = (
                -linalg.solve_triangular(triangle[: len(active)], gradient @ orthogonal[:, : len(active)])
                if active
                else x[:0]
            )
            violated = np.flatnonzero(np.abs(held) > weight + _ZERO * (weight + np.abs(linear).max()))
            if not len(violated) or iteration == max_iterations:
                break
            # After many steps of length zero, Bland's rule: the first term, and no passing of kinks.
            place = (
                min(violated, key=lambda i: active[i]) if stalled > 50 else violated[np.argmax(np.abs(held[violated]))]
            )
            sides[active.pop(place)] = np.sign(held[place])
            orthogonal, triangle = linalg.qr_delete(orthogonal, triangle, place, which="col")
            at_face_minimum = False
            continue
        direction = face @ _descent_direction(face.T @ hessian @ face, gradient @ face, noise)
        step, passed, stop = _line_search(problem, x, direction, gradient, sides, first_only=stalled > 50)
        x, stalled = x + step * direction, 0 if step else stalled + 1
        sides[passed] *= -1
        if stop is not None:
            orthogonal, triangle = linalg.qr_insert(orthogonal, triangle, rows[stop], len(active), which="col")
            active.append(stop)
            sides[stop] = 0
        at_face_minimum = stop is None and not len(passed) and abs(step - 1) < 1e-6
    multipliers = weight * sides
    multipliers[active] = held
    return x, multipliers, iteration


def _descent_direction(hessian: np.ndarray, gradient: np.ndarray, noise: float) -> np.ndarray:
    """Newton's direction; or, if the gradient has a part along which nothing curves, that part."""
    curvatures, axes = np.linalg.eigh(hessian)
    flat, slopes = curvatures <= 1e-13 * curvatures[-1], gradient @ axes
    if np.abs(slopes[flat]).max(initial=0) > noise:
        return -axes[:, flat] @ slopes[flat]
    return -axes[:, ~flat] @ (slopes[~flat] / curvatures[~flat])


def _line_search(
    problem: _Objective,
    x: np.ndarray,
    direction: np.ndarray,
    gradient: np.ndarray,
    sides: np.ndarray,
    *,
    first_only: bool,
) -> tuple[float, np.ndarray, int | None]:
    """The exact minimum along a line: the step, the terms whose kinks it passes, and the one it stops at."""
    rates, room = problem.rows @ direction, sides * (problem.rows @ x - problem.offsets)
    room[room <= _ZERO * (np.abs(problem.rows) @ np.abs(x) + np.abs(problem.offsets))] = 0
    closing = np.flatnonzero(sides * rates < -_ZERO * np.linalg.norm(problem.rows, axis=1) * np.linalg.norm(direction))
    closing = closing[np.argsort(room[closing] / np.abs(rates[closing]), kind="stable")]
    kinks, curvature = room[closing] / np.abs(rates[closing]), max(direction @ problem.hessian @ direction, 0)
    slopes = gradient @ direction + np.append(0, np.cumsum(2 * problem.weight * np.abs(rates[closing])))
    rising = np.append(slopes[1:] + curvature * kinks >= 0, True)
    first = 0 if first_only else int(np.argmax(rising))
    if first < len(kinks) and slopes[first] + curvature * kinks[first] <= 0:
        return float(kinks[first]), closing[:first], int(closing[first])
    return float(-slopes[first] / curvature) if curvature else 0.0, closing[:first], None
