"""Linear support vector regression for all penalties, by a homotopy. ``tube`` defines the terms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from speechdq.errors import ParameterError
from speechdq.solvers.arguments import as_iterations, as_non_negative, as_system
from speechdq.solvers.certificates import ROUNDING, TOLERANCE, Certified
from speechdq.solvers.non_audio.tube import Face, Tube
from speechdq.solvers.results import SolutionPath, Status


@dataclass(frozen=True)
class PenaltyPath(SolutionPath):
    """A ``SolutionPath`` that starts at a penalty of 0. ``reach`` is the largest penalty at which it holds."""

    reach: float

    def __call__(self, delta: float) -> np.ndarray:
        if not delta <= self.reach:
            raise ParameterError(f"the path ends at {self.reach:g} ({self.status}): ask for no more than that")
        return super().__call__(delta)


class _Event(NamedTuple):
    """The penalty at which a row changes, and the edge or zone that it goes to."""

    penalty: float
    row: int
    goal: float


def support_vector_path(
    A: ArrayLike, b: ArrayLike, penalty: float = np.inf, *, epsilon: float = 0.1, max_iterations: int = 100_000
) -> PenaltyPath:
    """The solution of ``support_vector_regression`` for every penalty from 0 up to ``penalty``.

    Args:
        A, b, epsilon: as there.
        penalty: where to stop. By default the path goes on until ``x`` changes no more.
        max_iterations: the most kinks. There are usually several for each row.

    Returns:
        A path, which can be called for ``x`` at any penalty, with these fields:

        - ``deltas``: the penalty at each kink, descending to 0.
        - ``xs``, ``ys``: the coefficients and the certificate at each kink, one to a row. Every kink is checked.
        - ``reach``: the largest penalty that the path covers.
        - ``status``: ``optimal``; or ``iteration_limit`` or ``inaccurate``, and the path ends early.

    Raises:
        ParameterError: if shapes disagree, entries are not finite, or an option is out of range.

    Example:
        >>> path = support_vector_path([[1.0]], [3.0], epsilon=1)
        >>> path.deltas, path(0.5), path(100)
        (array([2., 0.]), array([0.5]), array([2.]))
    """
    tube = Tube(*as_system(A, b), as_non_negative("epsilon", epsilon))
    limit = as_iterations(max_iterations)
    last = penalty if penalty == np.inf else as_non_negative("penalty", penalty)
    kinks = {0.0: Certified(np.zeros(tube.matrix.shape[1]), np.zeros(len(tube.target)), "optimal")}
    status = _follow(tube, last, limit, kinks)
    descending = list(kinks)[::-1]
    return PenaltyPath(
        deltas=np.array(descending),
        xs=np.array([kinks[at].x[tube.unsorted] for at in descending]),
        ys=np.array([kinks[at].y for at in descending]),
        status=status,
        reach=last if status == "optimal" else max(kinks),
    )


def _follow(tube: Tube, last: float, limit: int, kinks: dict[float, Certified]) -> Status:
    """Add the certified kinks, by their penalty, and return why the path ends."""
    now = 0.0
    for _ in range(limit):
        face = Face(tube)
        event = _next_event(tube, face, now)
        following = min(event.penalty, last)
        # Where rounding spoils the certificate of the face before a kink, one after it may do.
        for penalty in (now, following):
            if np.isfinite(penalty) and penalty not in kinks:
                kink = tube.certified(*face.minimum(penalty), penalty)
                if kink.status == "optimal":
                    kinks[penalty] = kink
        if following > now and now not in kinks:
            kinks.pop(following, None)
            return "inaccurate"
        now = following
        if now == last:
            return "optimal" if now in kinks or now == np.inf else "inaccurate"
        if tube.edges[event.row]:
            tube.release(event.row, event.goal)
        else:
            tube.hold(event.row, event.goal)
    return "iteration_limit"


def _next_event(tube: Tube, face: Face, now: float) -> _Event:
    """Ties go to the first row."""
    # On this face, x is start + penalty * direction, and the held rows' multipliers are constant + penalty * growth.
    no_point = np.zeros(len(face.pull))
    start, constant = face.project(no_point, no_point, face.sides)
    direction, growth = face.project(-face.pull, face.pull_terms, np.zeros(len(face.held)))

    # A free row reaches an edge.
    rates = tube.rates(direction)
    goals = np.where(tube.zones != 0, tube.zones, np.sign(rates))
    nears_edge = (rates != 0) & (np.sign(rates) != tube.zones)
    penalties = np.full(len(tube.target), np.inf)
    penalties[nears_edge] = (goals * tube.epsilon + tube.target - tube.matrix @ start)[nears_edge] / rates[nears_edge]

    # A held row's multiplier, counted outwards, must stay between 0 and the penalty.
    edges = tube.edges[face.held]
    for row, offset, slope in zip(face.held, edges * constant, edges * growth, strict=True):
        if slope < -TOLERANCE:
            penalties[row] = -offset / slope
            goals[row] = 0
        elif slope > 1 + TOLERANCE:
            penalties[row] = offset / (1 - slope)
            goals[row] = tube.edges[row]

    penalties = np.maximum(penalties, now)
    first = int(np.argmax(penalties <= penalties.min() * (1 + ROUNDING)))
    is_now = penalties[first] <= now * (1 + ROUNDING)
    return _Event(now if is_now else float(penalties[first]), first, goals[first])
