"""The one problem that every variant of HOUDINI is turned into.

    minimise  weights @ |x|   subject to   lower - t * slope <= matrix @ x <= upper + t * slope

The homotopy lowers the relaxation t to 0, from where x = 0 is feasible.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from speechdq.solvers.results import Status
from speechdq.solvers.scaling import row_and_column_factors


class Problem(NamedTuple):
    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    slope: np.ndarray
    weights: np.ndarray

    def starting_relaxation(self) -> float:
        return float(np.max(np.maximum(self.lower, -self.upper) / self.slope, initial=0.0))

    def reach(self) -> float:
        """The farthest that a row must move from zero: the scale of rounding errors while x is still small."""
        return float(np.max(np.maximum(self.lower, -self.upper), initial=0.0))

    def finest_bound(self) -> float:
        """The least relaxation that is as large as some row's own bounds. Above it, their digits are lost."""
        sizes = np.maximum(*(np.where(np.isfinite(side), np.abs(side), 0) for side in (self.lower, self.upper)))
        return float(np.min((sizes / self.slope)[sizes > 0], initial=np.inf))

    def bounds(self, relaxation: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.lower - relaxation * self.slope, self.upper + relaxation * self.slope


class Kink(NamedTuple):
    relaxation: float
    x: np.ndarray
    y: np.ndarray


@dataclass
class Outcome:
    """The end of a homotopy, and all its kinks before that if they were asked for."""

    kinks: list[Kink]
    status: Status
    iterations: int


@dataclass(frozen=True)
class Limits:
    iterations: int
    deadline: float


def equilibrate(problem: Problem) -> tuple[Problem, np.ndarray, np.ndarray]:
    """The same problem with each row and column peaking near 1, and the factors that did it.

    A solution of the result, times the column factors, solves the original; its certificate is
    multiplied by the row factors.
    """
    matrix, lower, upper, slope, weights = problem
    rows, columns = row_and_column_factors(matrix, weights)
    if np.any(rows != 1) or np.any(columns != 1):
        problem = Problem(matrix * rows[:, None] * columns, lower * rows, upper * rows, slope * rows, weights * columns)
    return problem, rows, columns
