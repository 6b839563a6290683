"""The one problem that every variant of HOUDINI is turned into, and its certificate.

    minimise  weights @ |x|   subject to   lower - t * slope <= matrix @ x <= upper + t * slope

The homotopy lowers the relaxation t to 0, from where x = 0 is feasible.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from speechdq.solvers.results import Status

CERTIFICATE_TOLERANCE = 1e-9
# What rounding alone can leave in a sum, as a share of the size of its terms.
_ROUNDING = 1e-13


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

    def bounds(self, relaxation: float) -> tuple[np.ndarray, np.ndarray]:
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


def is_certified(problem: Problem, kink: Kink) -> bool:
    """Whether x and y are both feasible and have no duality gap. The matrix must be equilibrated."""
    _, x, y = kink
    lower, upper = problem.bounds(kink.relaxation)
    fitted, size_x, size_y = problem.matrix @ x, np.abs(x).sum() + problem.reach(), np.abs(y).sum()
    excess = np.maximum(lower - fitted, fitted - upper)
    feasible = np.all(excess <= CERTIFICATE_TOLERANCE * np.abs(fitted).max(initial=0) + _ROUNDING * size_x)
    allowed = problem.weights * (1 + CERTIFICATE_TOLERANCE) + _ROUNDING * size_y
    dual_feasible = np.all(np.abs(y @ problem.matrix) <= allowed)
    objective = problem.weights @ np.abs(x)
    gap = abs(objective + support(lower, upper, y))
    return bool(feasible and dual_feasible and gap <= CERTIFICATE_TOLERANCE * objective + _ROUNDING * size_x * size_y)


def proves_infeasible(problem: Problem, ray: np.ndarray) -> bool:
    """Whether a combination of rows cancels while its bounds cannot (Farkas's lemma)."""
    cancels = np.abs(ray @ problem.matrix).max() <= 100 * _ROUNDING * np.abs(ray).sum()
    return bool(cancels and support(problem.lower, problem.upper, ray) < 0)


def support(lower: np.ndarray, upper: np.ndarray, y: np.ndarray) -> float:
    """The largest y @ z over lower <= z <= upper."""
    return float(y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0])


def equilibrate(problem: Problem) -> tuple[Problem, np.ndarray, np.ndarray]:
    """The same problem with each row and column peaking near 1, and the factors that did it.

    Factors are powers of two, so nothing is rounded. A solution of the result, times the column
    factors, solves the original; its certificate is multiplied by the row factors.
    """
    magnitude = np.abs(problem.matrix)
    rows, columns = np.ones(len(magnitude)), np.ones(magnitude.shape[1])
    peaks = np.concatenate([magnitude.max(axis=1), magnitude.max(axis=0, initial=0)])
    if np.all((peaks > 1 / 8) & (peaks < 8)):
        return problem, rows, columns
    for _ in range(6):
        rows *= _power_of_two(np.sqrt((magnitude * columns).max(axis=1) * rows))
        columns *= _power_of_two(np.sqrt((magnitude * rows[:, None]).max(axis=0, initial=0) * columns))
    matrix, lower, upper, slope, weights = problem
    return (
        Problem(matrix * rows[:, None] * columns, lower * rows, upper * rows, slope * rows, weights * columns),
        rows,
        columns,
    )


def _power_of_two(size: np.ndarray) -> np.ndarray:
    """About 1 / size, or 1 where size is 0."""
    return np.exp2(-np.round(np.log2(np.where(size > 0, size, 1))))
