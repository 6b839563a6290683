"""The one place that grants ``optimal``.

A solver states its optimality conditions in the user's units, one for each row and each column. None is
measured against the largest entry of anything, so a huge column or an outlier cannot hide another's error.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from speechdq.solvers.results import Status

TOLERANCE = 1e-9
"""How far a condition may be missed, as a share of the quantity that it bounds."""
ROUNDING = 1e-13
"""What rounding alone can leave in a sum, as a share of the magnitudes of its terms."""
# Terms this much larger than the data leave too few digits of it, and would excuse any answer.
_MOST_CANCELLATION = 1e9


class Condition(NamedTuple):
    """``miss <= 0``, entry by entry.

    Attributes:
        size: of the quantity that is bounded, such as a penalty.
        terms: the summed magnitudes of all that went into ``miss``.
    """

    miss: Any
    size: Any = 0.0
    terms: Any = 0.0

    def allowance(self, tolerance: float = TOLERANCE) -> Any:
        return tolerance * self.size + ROUNDING * self.terms

    def holds(self, tolerance: float = TOLERANCE) -> bool:
        return bool(np.less_equal(self.miss, self.allowance(tolerance)).all())

    def relative_miss(self) -> float:
        """The least tolerance at which it holds."""
        beyond = np.maximum(self.miss - ROUNDING * self.terms, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.max(np.where(beyond == 0, 0, beyond / self.size), initial=0))


def verdict(conditions: Iterable[Condition], *, at_limit: bool = False, tolerance: float = TOLERANCE) -> Status:
    """``at_limit`` is whether the solver ran out of iterations."""
    if all(condition.holds(tolerance) for condition in conditions):
        return "optimal"
    return "iteration_limit" if at_limit else "inaccurate"


def without_noise(values: np.ndarray, level: float = ROUNDING, *, lengths: Any = 1.0, floor: float = 0.0) -> np.ndarray:
    """With zeros where a value, times the length of its column, is below this share of the largest or of ``floor``."""
    sizes = np.abs(values) * lengths
    return np.where(sizes > level * sizes.max(initial=floor), values, 0)


class Certified(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    status: Status


def certified_fit(
    matrix: np.ndarray,
    target: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    conditions: Callable[[np.ndarray, np.ndarray], list[Condition]],
    *,
    at_limit: bool = False,
) -> Certified:
    """A tiny entry may be rounding noise or may be true, so both readings are tried."""
    status = verdict(conditions(x, y), at_limit=at_limit)
    if status != "optimal":
        tidy_x = without_noise(x, lengths=np.abs(matrix).max(axis=0), floor=np.abs(target).max())
        tidy_y = without_noise(y)
        if verdict(conditions(tidy_x, tidy_y)) == "optimal":
            return Certified(tidy_x, tidy_y, "optimal")
    return Certified(x, y, status)


def keeps_digits(terms: np.ndarray, data: np.ndarray) -> Condition:
    """That a fit to this data does not come from far larger terms that cancel."""
    largest_term = np.max(terms, axis=-1, initial=0)
    largest_datum = np.max(np.abs(data), axis=-1, initial=0)
    return Condition(largest_term - _MOST_CANCELLATION * largest_datum)


def subgradient(x: np.ndarray, correlation: np.ndarray, weights: Any, terms: np.ndarray) -> Condition:
    """That ``-correlation`` lies in the subdifferential of ``sum(weights * |x|)``."""
    on_support = np.abs(correlation + weights * np.sign(x))
    off_support = np.abs(correlation) - weights
    return Condition(np.where(x != 0, on_support, off_support), weights, terms)
