"""The state of a support vector regression, which its descent and its homotopy share.

Each residual is below the tube, inside it or above it, which is its *zone*: -1, 0 or 1. Or it is *held* on
one of the tube's two edges. With those fixed, the minimiser is a projection, and is linear in the penalty.
"""

from functools import partial

import numpy as np
from scipy import linalg

from speechdq.solvers.certificates import ROUNDING, Certified, Condition, certified_fit, without_noise

# A rate that is this small a share of its terms has cancelled, and belongs to a row that depends on the held ones.
_NOISE = 1e-11


class Tube:
    """The problem, and where each residual is. ``edges`` is -1 or 1 for a held one, whose zone counts as 0.

    The columns are sorted. Indexing coefficients by ``unsorted`` puts them back in the user's order.
    """

    def __init__(self, matrix: np.ndarray, target: np.ndarray, epsilon: float) -> None:
        # Scaling a column would change the problem. With the largest first, QR keeps the digits of all as they are.
        order = np.argsort(-np.abs(matrix).max(axis=0), kind="stable")
        self.matrix = matrix[:, order]
        self.unsorted = np.argsort(order)
        self.target = target
        self.epsilon = epsilon
        self.magnitude = np.abs(self.matrix)
        self._peaks = self.magnitude.max(axis=0)
        # As they are at x = 0.
        self.zones = -np.sign(target) * (np.abs(target) > epsilon)
        self.edges = np.zeros(len(target))

    def hold(self, row: int, edge: float) -> None:
        self.zones[row] = 0
        self.edges[row] = edge

    def release(self, row: int, zone: float) -> None:
        self.zones[row] = zone
        self.edges[row] = 0

    def rates(self, direction: np.ndarray) -> np.ndarray:
        """Of the residuals; zero for held ones, and for those that depend on them."""
        direction = without_noise(direction, ROUNDING / 10, lengths=self._peaks)
        rates = self.matrix @ direction
        is_moving = (self.edges == 0) & (np.abs(rates) > _NOISE * (self.magnitude @ np.abs(direction)))
        return np.where(is_moving, rates, 0)

    def certified(self, x: np.ndarray, y: np.ndarray, penalty: float, *, at_limit: bool = False) -> Certified:
        return certified_fit(self.matrix, self.target, x, y, partial(self._conditions, penalty), at_limit=at_limit)

    def _conditions(self, penalty: float, x: np.ndarray, y: np.ndarray) -> list[Condition]:
        residual = self.matrix @ x - self.target
        terms = self.magnitude @ np.abs(x) + np.abs(self.target) + self.epsilon
        # A multiplier of zero says that its residual is inside the tube, a full one that it is outside,
        # and any other that it is on the edge. With no penalty, they say nothing.
        beyond_either_edge = np.abs(residual) - self.epsilon
        beyond_own_edge = np.sign(y) * residual - self.epsilon
        misses = np.select(
            [np.full(len(y), penalty == 0), y == 0, np.abs(y) < penalty],
            [0.0, beyond_either_edge, np.abs(beyond_own_edge)],
            default=-beyond_own_edge,
        )
        return [
            Condition(np.abs(x + y @ self.matrix), np.abs(x), np.abs(y) @ self.magnitude),
            Condition(np.abs(y) - penalty, penalty),
            Condition(misses, self.epsilon + np.median(np.abs(residual)), terms),
        ]


class Face:
    """The quadratic that is valid while every residual stays where it is.

    Attributes:
        held, sides: the held rows, and the values that they must have.
        pull, pull_terms: the loss's gradient for a penalty of 1, and the summed magnitudes that went into it.
    """

    def __init__(self, tube: Tube) -> None:
        held = np.flatnonzero(tube.edges)
        basis, triangle, order = linalg.qr(tube.matrix[held].T, pivoting=True, check_finite=False)
        self.held = held[order]
        self.sides = (tube.target + tube.epsilon * tube.edges)[self.held]
        self.pull = tube.zones @ tube.matrix
        self.pull_terms = np.abs(tube.zones) @ tube.magnitude
        self._tube = tube
        self._rows = tube.matrix[self.held]
        self._triangle = triangle[: len(held)]
        self._across = basis[:, : len(held)]
        self._along = basis[:, len(held) :]

    def project(self, point: np.ndarray, terms: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x nearest to a point that gives the held rows these values, and their multipliers."""
        along = point @ self._along
        is_above_rounding = np.abs(along) > ROUNDING / 10 * (terms @ np.abs(self._along))
        x = self._along @ np.where(is_above_rounding, along, 0)
        multipliers = np.zeros(len(sides))
        if not len(sides):
            return x, multipliers
        # The second round of each removes the rounding of the first.
        for _ in range(2):
            x += self._across @ linalg.solve_triangular(self._triangle, sides - self._rows @ x, "T", check_finite=False)
        for _ in range(2):
            rest = (point - x - multipliers @ self._rows) @ self._across
            multipliers += linalg.solve_triangular(self._triangle, rest, check_finite=False)
        return x, multipliers

    def minimum(self, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """x and the certificate. A multiplier that only rounding has taken out of its range is put back."""
        x, multipliers = self.project(-penalty * self.pull, penalty * self.pull_terms, self.sides)
        edges = self._tube.edges[self.held]
        y = penalty * self._tube.zones
        y[self.held] = edges * np.clip(edges * multipliers, 0, penalty)
        return x, y
