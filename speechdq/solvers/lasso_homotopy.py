"""The generalised Lasso homotopy (Bringmann, Cremers, Krahmer and Moeller, Algorithm 1)."""

import sys

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from speechdq.solvers.arguments import as_system
from speechdq.solvers.results import SolutionPath, Status
from speechdq.validation import check_integer, check_number

_TIE = 1e-11
_RANK = 1e-10
_CERTIFICATE_TOLERANCE = 1e-8


def lasso_path(A: ArrayLike, b: ArrayLike, penalty: float = 0.0, *, max_iterations: int = 100_000) -> SolutionPath:
    """The minimiser of ``||A x - b||^2 / 2 + t ||x||_1``, for every t down to ``penalty``.

    At each kink, the possible directions are the solutions of a non-negative least-squares problem,
    and the one of least norm is taken. So any number of coefficients may enter or leave at once.
    The path's ``deltas`` are the values of t, and its ``ys`` are the residuals ``A x - b``:
    ``-A.T @ y`` lies in t times the subdifferential of the l1 norm, which is checked at each kink.

    Example:
        >>> lasso_path([[1, 1, 1, 0], [0, 0, 0, 1]], [2, 1])(0.5).round(6)
        array([0.5, 0.5, 0.5, 0.5])
    """
    matrix, target = as_system(A, b)
    check_number("penalty", penalty, 0, sys.float_info.max)
    check_integer("max_iterations", max_iterations, 0, sys.maxsize)
    start = float(np.abs(target @ matrix).max())
    t, x = max(start, float(penalty)), np.zeros(matrix.shape[1])
    kinks = [(t, x, -target)]
    status: Status = "optimal"
    while t > penalty:
        if len(kinks) > max_iterations:
            status = "iteration_limit"
            break
        residual = -kinks[-1][2]
        correlation = residual @ matrix
        tight = (np.abs(correlation) >= t - _TIE * start) | (x != 0)
        direction = np.zeros(len(x))
        signs = np.sign(np.where(x, x, correlation))[tight]
        direction[tight] = signs * _least_direction(matrix[:, tight] * signs, residual / t, x[tight] != 0)
        step = _step(x, direction, correlation, (matrix @ direction) @ matrix, t, tight)
        if t - step <= penalty + _TIE * start:
            step = t - penalty
        moved = x + step * direction
        t, x = max(t - step, penalty), np.where(np.abs(moved) <= _TIE * np.abs(x), 0, moved)
        t = float(penalty) if t <= penalty + _TIE * start else t
        kinks.append((t, x, matrix @ x - target))
        if lasso_violation(x, kinks[-1][2] @ matrix, t) > _CERTIFICATE_TOLERANCE * start:
            status = "inaccurate"
            break
    deltas, xs, ys = (np.array(column) for column in zip(*kinks, strict=True))
    return SolutionPath(deltas, xs, ys, status)


def lasso_violation(x: np.ndarray, gradient: np.ndarray, penalty: float) -> float:
    """How far the gradient of the squared error is from cancelling a subgradient of the penalty."""
    return float(np.where(x, np.abs(gradient + penalty * np.sign(x)), np.abs(gradient) - penalty).max())


def _least_direction(columns: np.ndarray, target: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Among the d that minimise ``||columns @ d - target||`` with ``d[~free] >= 0``, the shortest."""
    direction, _, rank, _ = linalg.lstsq(columns, target, cond=_RANK, lapack_driver="gelsy")
    if np.all(direction[~free] >= 0):
        return direction
    # Project out the free columns, solve for the signed ones, and then fit the free ones.
    span = linalg.orth(columns[:, free], rcond=_RANK) if free.any() else columns[:, :0]
    outside = columns[:, ~free] - span @ (span.T @ columns[:, ~free])
    outside[:, np.linalg.norm(outside, axis=0) <= _RANK * np.linalg.norm(columns[:, ~free], axis=0)] = 0
    direction[~free] = optimize.nnls(outside, target - span @ (span.T @ target), maxiter=100 * len(free))[0]
    if free.any():
        direction[free] = linalg.lstsq(columns[:, free], target - columns[:, ~free] @ direction[~free], cond=_RANK)[0]
    if rank < len(free):
        direction = _shortest_equivalent(direction, linalg.null_space(columns, rcond=_RANK), free)
    return np.where(free | (direction > _TIE * np.abs(direction).max()), direction, 0)


def _shortest_equivalent(direction: np.ndarray, null: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Problem (4.4), as a least-distance problem in the null space, which Lawson and Hanson reduce to NNLS."""
    size = np.linalg.norm(direction)
    if not (size and null.size):
        return direction
    base = (direction - null @ (null.T @ direction)) / size
    # The constraints often leave a single point, so they are loosened by a rounding error.
    system = np.vstack([null[~free].T, -base[~free] - 1e-13])
    unit = np.eye(len(system))[-1]
    residual = system @ optimize.nnls(system, unit, maxiter=100 * len(free))[0] - unit
    return size * (base - null @ residual[:-1] / residual[-1])


def _step(
    x: np.ndarray, direction: np.ndarray, correlation: np.ndarray, rate: np.ndarray, t: float, tight: np.ndarray
) -> float:
    """How far t can fall before a coefficient reaches zero or a correlation reaches t (Remark 3.6)."""
    shrinking = x * direction < 0
    steps = [-x[shrinking] / direction[shrinking]]
    for sign in (1, -1):
        closing = (sign * rate < 1) & ~(tight & (sign * np.where(x, x, correlation) > 0)) & (x == 0)
        steps.append((t - sign * correlation[closing]) / (1 - sign * rate[closing]))
    return float(np.concatenate(steps).min(initial=t))
