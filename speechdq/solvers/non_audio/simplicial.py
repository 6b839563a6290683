"""Simplicial descent with a line search, for l1 regression.

At a vertex, as many residuals are zero as there are unknowns. A step frees the one whose multiplier
is out of bounds, and follows that edge to the minimum along it, past any number of other vertices.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from speechdq.solvers.arguments import as_iterations, as_system
from speechdq.solvers.certificates import ROUNDING, TOLERANCE, Condition, certified_fit, keeps_digits
from speechdq.solvers.results import Solution
from speechdq.solvers.scaling import column_factors

# Relatively smaller rates and differences of steps are taken for rounding.
_ZERO = 1e-11
# A descent aims well inside what the certificate allows.
DESCENT_TOLERANCE = TOLERANCE / 10


class _Vertex(NamedTuple):
    """Where a descent ended: the rows with a residual of zero, and the certificate."""

    active: np.ndarray
    y: np.ndarray
    iterations: int


def l1_regression(A: ArrayLike, b: ArrayLike, *, max_iterations: int = 100_000) -> Solution:
    """Minimise ``||A x - b||_1``.

    Args:
        A, b: any dense matrix (m, n), and the target (m,).
        max_iterations: the most edges to follow.

    Returns:
        A result with these fields:

        - ``x``: the coefficients (n,). Columns that depend on the others get 0.
        - ``y``: the certificate (m,). It has ``A.T @ y = 0`` and ``|y| <= 1``, and is the sign of
          each residual that is not zero.
        - ``status``: ``optimal``, ``iteration_limit`` or ``inaccurate``.
        - ``objective``, ``iterations``.

    Raises:
        ParameterError: if shapes disagree, or entries are not finite.

    Example:
        >>> l1_regression(np.ones((5, 1)), [0, 1, 2, 3, 40]).x
        array([2.])
    """
    matrix, target = as_system(A, b)
    limit = as_iterations(max_iterations)
    space = ColumnSpace(matrix)
    x = np.zeros(matrix.shape[1])
    y = -np.sign(target)
    iterations = 0
    if space.rank:
        active, y, iterations = _descend(space.basis, target, limit)
        x = space.solve(matrix[active], target[active])
    conditions = partial(_conditions, matrix, target)
    x, y, status = certified_fit(matrix, target, x, y, conditions, at_limit=iterations == limit)
    return Solution(x, y, status, float(np.abs(matrix @ x - target).sum()), iterations)


def _conditions(matrix: np.ndarray, target: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[Condition]:
    """The multipliers are at most 1, and are the signs of the residuals."""
    residual = matrix @ x - target
    terms = np.abs(matrix) @ np.abs(x) + np.abs(target)
    return [
        Condition(np.abs(y) - 1, 1.0),
        Condition(np.abs(residual) - y * residual, np.maximum(np.abs(residual), np.median(np.abs(residual))), terms),
        *regression_conditions(matrix, target, y, terms, np.ones(len(y))),
    ]


def regression_conditions(
    matrix: np.ndarray, target: np.ndarray, y: np.ndarray, terms: np.ndarray, sizes_of_y: np.ndarray
) -> list[Condition]:
    """That y is orthogonal to every column, and that the fit is not lost in rounding."""
    return [Condition(np.abs(y @ matrix), 0.0, sizes_of_y @ np.abs(matrix)), keeps_digits(terms, target)]


class ColumnSpace:
    """An orthonormal ``basis`` of a matrix's columns. Descent is the same in any basis, and this one is accurate."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._factors = column_factors(matrix)
        scaled = matrix * self._factors
        # With the largest rows first, the small ones keep their digits.
        rows = np.argsort(-np.abs(scaled).max(axis=1))
        basis = np.empty((len(matrix), min(matrix.shape)))
        basis[rows], triangle, order = linalg.qr(scaled[rows], mode="economic", pivoting=True)
        self.rank = np.count_nonzero(np.abs(triangle.diagonal()) > ROUNDING / 4)
        self.basis = basis[:, : self.rank]
        self._chosen = order[: self.rank]

    def solve(self, rows: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """The coefficients that meet ``rank`` equations."""
        x = np.zeros(len(self._factors))
        factors = self._factors[self._chosen]
        lower_upper = linalg.lu_factor(rows[:, self._chosen] * factors)
        for _ in range(2):
            x[self._chosen] += factors * linalg.lu_solve(lower_upper, sides - rows @ x)
        return x


def with_tie_break(target: np.ndarray) -> np.ndarray:
    """Ties are ordered as if the target were moved infinitely little in a generic direction, the second column.

    That changes no value, but every step then lowers the objective or its tie-break, so none repeats.
    """
    return np.column_stack([target, np.random.default_rng(0).standard_normal(len(target))])


def _descend(matrix: np.ndarray, target: np.ndarray, limit: int) -> _Vertex:
    _, by_independence = linalg.qr(matrix.T, mode="r", pivoting=True)
    active = by_independence[: matrix.shape[1]]
    targets = with_tie_break(target)
    lengths = np.linalg.norm(matrix, axis=1)
    for iteration in range(limit + 1):
        # The vertex, refined once, and its multipliers.
        inverse = np.linalg.inv(matrix[active])
        point = inverse @ targets[active]
        point += inverse @ (targets[active] - matrix[active] @ point)
        residual, tie_break = (matrix @ point - targets).T
        noise = ROUNDING / 4 * (lengths * np.linalg.norm(point[:, 0]) + np.abs(target))
        residual[np.abs(residual) <= noise] = 0
        y = np.sign(np.where(residual != 0, residual, tie_break))
        y[active] = 0
        multipliers = -(y @ matrix) @ inverse
        excess = np.abs(multipliers) - 1
        if excess.max() <= DESCENT_TOLERANCE or iteration == limit:
            break

        # The steepest edge. The columns are orthonormal, so an edge's length is how fast it changes the residuals.
        freed = np.argmax((excess - DESCENT_TOLERANCE) / np.linalg.norm(inverse, axis=0))
        rate = matrix @ inverse[:, freed] * np.sign(multipliers[freed])
        closing = np.flatnonzero(y * rate < -_ZERO * lengths * np.linalg.norm(rate))
        if not len(closing):
            break

        # Each residual that passes zero raises the slope by twice its rate.
        steps = -residual[closing] / rate[closing]
        ties = -tie_break[closing] / rate[closing]
        active[freed] = closing[weighted_median(steps, ties, 2 * np.abs(rate[closing]), excess[freed])]
    y[active] = multipliers
    y[active] -= (y @ matrix) @ inverse
    return _Vertex(active, y, iteration)


def weighted_median(steps: np.ndarray, ties: np.ndarray, weights: np.ndarray, needed: float) -> int:
    """The index at which the weights, in order of step and then of tie, first add up to ``needed``."""
    candidates = np.arange(len(steps))
    while True:
        # Hoare's partitioning: keep the half that holds the answer, in linear time overall.
        middle = np.partition(steps[candidates], len(candidates) // 2)[len(candidates) // 2]
        is_level = np.abs(steps[candidates] - middle) <= _ZERO * abs(middle)
        below = candidates[~is_level & (steps[candidates] < middle)]
        above = candidates[~is_level & (steps[candidates] > middle)]
        if len(below) and weights[below].sum() >= needed:
            candidates = below
            continue
        tied = candidates[is_level][np.argsort(ties[candidates[is_level]])]
        totals = weights[below].sum() + np.cumsum(weights[tied])
        if totals[-1] >= needed or not len(above):
            return int(tied[min(np.searchsorted(totals, needed), len(tied) - 1)])
        candidates = above
        needed -= totals[-1]
