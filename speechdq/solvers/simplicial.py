"""Simplicial descent with a line search, for l1 and rank regression.

At a vertex, as many residuals are zero as there are unknowns. A step frees the one whose multiplier
is out of bounds, and follows that edge to the minimum along it, past any number of other vertices.
"""

import sys

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from speechdq.errors import ParameterError
from speechdq.solvers.arguments import as_system
from speechdq.solvers.results import Solution, Status
from speechdq.validation import check_integer

_ZERO = 1e-11
_CERTIFICATE_TOLERANCE = 1e-8
MAX_RANKED_ROWS = 3000


def l1_regression(A: ArrayLike, b: ArrayLike, *, max_iterations: int = 100_000) -> Solution:
    """Minimise ``||A x - b||_1``.

    The certificate has ``A.T @ y = 0`` and ``|y| <= 1``, and is the sign of each nonzero residual.
    Columns that depend on the others get the coefficient 0.

    Example:
        >>> l1_regression(np.ones((5, 1)), [0, 1, 2, 3, 40]).x
        array([2.])
    """
    matrix, target = as_system(A, b)
    check_integer("max_iterations", max_iterations, 0, sys.maxsize)
    # Descent does not depend on the basis of the column space, and an orthonormal one keeps it accurate.
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    basis, triangle, order = linalg.qr(matrix / lengths, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _ZERO)
    x, y, iterations = np.zeros(matrix.shape[1]), -np.sign(target), 0
    if rank:
        coordinates, y, iterations = _descend(basis[:, :rank], target, max_iterations)
        x[order[:rank]] = linalg.solve_triangular(triangle[:rank, :rank], coordinates) / lengths[order[:rank]]
    objective = float(np.abs(matrix @ x - target).sum())
    errors = (
        np.abs(y).max() - 1,
        np.abs(y @ matrix / lengths).max(),
        abs(objective + target @ y) / (np.abs(target).sum() or 1),
    )
    failure: Status = "iteration_limit" if iterations == max_iterations else "inaccurate"
    return Solution(x, y, "optimal" if max(errors) <= _CERTIFICATE_TOLERANCE else failure, objective, iterations)


def _descend(matrix: np.ndarray, target: np.ndarray, max_iterations: int) -> tuple[np.ndarray, np.ndarray, int]:
    size = matrix.shape[1]
    active = linalg.qr(matrix.T, mode="r", pivoting=True)[1][:size]
    # Ties are ordered as if the target were moved infinitely little in a generic direction. That
    # changes no value, but every step then lowers the objective or its tie-break, so none repeats.
    targets = np.column_stack([target, np.random.default_rng(0).standard_normal(len(target))])
    for iteration in range(max_iterations + 1):
        inverse = np.linalg.inv(matrix[active])
        point = inverse @ targets[active]
        residual, tie_break = (matrix @ point - targets).T
        residual[np.abs(residual) <= _ZERO * np.abs(target).max()] = 0
        y = np.sign(np.where(residual, residual, tie_break))
        y[active] = 0
        multipliers = -(y @ matrix) @ inverse
        # The columns are orthonormal, so an edge's length is how fast it changes the residuals.
        excess = np.abs(multipliers) - 1
        if excess.max() <= 1e-10 or iteration == max_iterations:
            break
        freed = np.argmax((excess - 1e-10) / np.linalg.norm(inverse, axis=0))
        rate = matrix @ inverse[:, freed] * np.sign(multipliers[freed])
        closing = np.flatnonzero(y * rate < -_ZERO * np.abs(rate).max())
        steps, ties = -residual[closing] / rate[closing], -tie_break[closing] / rate[closing]
        active[freed] = closing[weighted_median(steps, ties, 2 * np.abs(rate[closing]), excess[freed])]
    y[active] = multipliers
    return point[:, 0], y, iteration


def weighted_median(steps: np.ndarray, ties: np.ndarray, weights: np.ndarray, needed: float) -> int:
    """The index at which the weights, in order of step and then of tie, first add up to ``needed``."""
    candidates = np.arange(len(steps))
    while True:
        # Hoare's partitioning: keep the half that holds the answer, in linear time overall.
        middle = np.partition(steps[candidates], len(candidates) // 2)[len(candidates) // 2]
        level = np.abs(steps[candidates] - middle) <= _ZERO * abs(middle)
        below, above = (candidates[~level & (side * steps[candidates] > side * middle)] for side in (-1, 1))
        if len(below) and weights[below].sum() >= needed:
            candidates = below
            continue
        tied = candidates[level][np.argsort(ties[candidates[level]])]
        totals = weights[below].sum() + np.cumsum(weights[tied])
        if totals[-1] >= needed or not len(above):
            return int(tied[min(np.searchsorted(totals, needed), len(tied) - 1)])
        candidates, needed = above, needed - totals[-1]


def rank_regression(A: ArrayLike, b: ArrayLike, *, max_iterations: int = 100_000) -> Solution:
    """Minimise the sorted residuals of ``A x - b`` times Wilcoxon's scores, ``sqrt(12) (i / (n + 1) - 1/2)``.

    That sum is a multiple of the l1 norm of all differences of two residuals, so the descent runs
    on those: its vertices are ties. The certificate has ``A.T @ y = 0`` and holds each residual's
    score, shared out within ties. No intercept can be estimated; take the median residual for one.
    """
    matrix, target = as_system(A, b)
    count = len(target)
    if not 2 <= count <= MAX_RANKED_ROWS:
        raise ParameterError(
            f"A has {count} rows: rank regression works on all pairs, and takes 2 to {MAX_RANKED_ROWS}"
        )
    first, second = np.triu_indices(count, 1)
    pairs = l1_regression(matrix[first] - matrix[second], target[first] - target[second], max_iterations=max_iterations)
    factor = 3**0.5 / (count + 1)
    scores = factor * (np.bincount(first, pairs.y, count) - np.bincount(second, pairs.y, count))
    return Solution(pairs.x, scores, pairs.status, factor * pairs.objective, pairs.iterations)
