"""Linear support vector regression for one penalty, by an active-set method. ``tube`` defines the terms."""

import numpy as np
from numpy.typing import ArrayLike

from speechdq.solvers.arguments import as_iterations, as_non_negative, as_system
from speechdq.solvers.certificates import ROUNDING
from speechdq.solvers.non_audio.tube import Face, Tube
from speechdq.solvers.results import Solution

# After this many steps of length zero, Bland's rule: the first row, and no passing of edges.
_PATIENCE = 50


def support_vector_regression(
    A: ArrayLike, b: ArrayLike, penalty: float, *, epsilon: float = 0.1, max_iterations: int = 100_000
) -> Solution:
    """Minimise ``||x||^2 / 2 + penalty * sum(max(|A x - b| - epsilon, 0))``.

    Args:
        A, b: any dense matrix (m, n), and the target (m,).
        penalty, epsilon: the weight of the loss, and the tube's half width; both at least 0.
        max_iterations: the most steps; each holds a residual on an edge, or releases one.

    Returns:
        A result with these fields:

        - ``x``: the coefficients (n,).
        - ``y``: the certificate (m,). It has ``x = -A.T @ y`` and ``|y| <= penalty``, and is nonzero
          at the support vectors.
        - ``status``: ``optimal``, ``iteration_limit`` or ``inaccurate``.
        - ``objective``, ``iterations``.

    Raises:
        ParameterError: if shapes disagree, entries are not finite, or an option is out of range.

    Example:
        >>> support_vector_regression([[1.0]], [3.0], 10, epsilon=1).x
        array([2.])
    """
    tube = Tube(*as_system(A, b), as_non_negative("epsilon", epsilon))
    limit = as_iterations(max_iterations)
    penalty = as_non_negative("penalty", penalty)
    x, y, iterations = _descend(tube, penalty, limit)
    x, y, status = tube.certified(x, y, penalty, at_limit=iterations == limit)
    loss = np.maximum(np.abs(tube.matrix @ x - tube.target) - epsilon, 0).sum()
    return Solution(x[tube.unsorted], y, status, float(x @ x / 2 + penalty * loss), iterations)


def _descend(tube: Tube, penalty: float, limit: int) -> tuple[np.ndarray, np.ndarray, int]:
    """x, y and the iterations. A step heads for the face's minimum, and stops at the true minimum along that line."""
    x = np.zeros(tube.matrix.shape[1])
    stalled_steps = 0
    for iteration in range(limit):
        face = Face(tube)
        bland = stalled_steps > _PATIENCE
        free_minimum = -penalty * face.pull
        terms = penalty * face.pull_terms
        direction, _ = face.project(free_minimum - x, terms + np.abs(x), np.zeros(len(face.held)))
        step = _line_search(tube, x, direction, penalty, first_only=bland)
        if step is not None:
            x = x + step * direction
            stalled_steps = 0 if step else stalled_steps + 1
            continue

        # At the face's minimum, release a row whose multiplier, counted outwards, is not between 0 and the penalty.
        x, multipliers = face.project(free_minimum, terms, face.sides)
        outward = multipliers * tube.edges[face.held]
        excess = np.maximum(outward - penalty, -outward) - ROUNDING * np.abs(outward).max(initial=0)
        violated = np.flatnonzero(excess > 0)
        if not len(violated):
            return *face.minimum(penalty), iteration
        place = violated[face.held[violated].argmin() if bland else excess[violated].argmax()]
        row = face.held[place]
        tube.release(row, zone=tube.edges[row] if outward[place] > 0 else 0)
    _, y = Face(tube).minimum(penalty)
    return x, y, limit


def _line_search(tube: Tube, x: np.ndarray, direction: np.ndarray, penalty: float, *, first_only: bool) -> float | None:
    """The step to the minimum along a line, with the zones brought up to date; None if no edge lies on the way."""
    rates = tube.rates(direction)
    residual = tube.matrix @ x - tube.target
    headings = np.sign(rates)

    # Every edge that a row would pass, in order. A row outside may enter the tube, and then leave it again.
    entering = np.flatnonzero(headings * tube.zones < 0)
    leaving = np.flatnonzero((headings != 0) & (headings != tube.zones))
    rows = np.r_[entering, leaving]
    edges = np.r_[-headings[entering], headings[leaving]]
    room = (edges * tube.epsilon - residual[rows]) * headings[rows]
    room[room <= ROUNDING * (tube.magnitude @ np.abs(x) + np.abs(tube.target))[rows]] = 0
    steps = room / np.abs(rates[rows])
    order = np.lexsort([rows, steps])
    rows, edges, steps = rows[order], edges[order], steps[order]
    if not len(steps) or steps[0] > 1:
        return None

    # Each edge that is passed brings the minimum of the next quadratic nearer.
    minima = 1 - np.append(0, np.cumsum(penalty * np.abs(rates[rows]))) / (direction @ direction)
    passed = 0 if first_only else int(np.argmax(np.append(minima[1:] <= steps, True)))
    np.add.at(tube.zones, rows[:passed], headings[rows[:passed]])
    stops_on_edge = passed < len(steps) and steps[passed] <= minima[passed]
    if stops_on_edge:
        tube.hold(rows[passed], edges[passed])
        return float(steps[passed])
    return float(minima[passed])
