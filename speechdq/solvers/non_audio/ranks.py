"""Rank regression by simplicial descent on groups of tied residuals.

At a vertex the groups hold as many ties as there are unknowns. Its multipliers share out each group's scores.
Where some members take more than the group's highest scores add up to, a step splits them off upwards, and
follows that edge to the minimum along it, where two groups join.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from speechdq._support.validation import check_choice
from speechdq.errors import ParameterError
from speechdq.solvers.arguments import as_iterations, as_system, as_vector
from speechdq.solvers.certificates import ROUNDING, TOLERANCE, Condition, certified_fit
from speechdq.solvers.non_audio.rank_search import Line, by_row, clusters_of, meeting_rows
from speechdq.solvers.non_audio.simplicial import DESCENT_TOLERANCE, ColumnSpace, regression_conditions, with_tie_break
from speechdq.solvers.results import Solution
from speechdq.solvers.scaling import centred

_SCORES = {"wilcoxon": lambda u: 12**0.5 * (u - 0.5), "normal": special.ndtri, "sign": lambda u: np.sign(u - 0.5)}


class _Vertex(NamedTuple):
    """Where a descent ended: each of ``members`` is tied with that row of ``leaders``, and ``y`` is the certificate."""

    members: np.ndarray
    leaders: np.ndarray
    y: np.ndarray
    iterations: int


def rank_regression(
    A: ArrayLike, b: ArrayLike, *, scores: str | ArrayLike = "wilcoxon", max_iterations: int = 100_000
) -> Solution:
    """Minimise ``scores @ sort(A x - b)``. No intercept can be estimated; take the median residual for one.

    Args:
        A, b: any dense matrix (m, n) with two rows or more, and the target (m,).
        scores: m values that never fall and sum to 0; or, with ``u = i / (m + 1)``, ``wilcoxon`` for
            ``sqrt(12) (u - 1/2)``, ``normal`` for the normal quantiles of u, or ``sign``.
        max_iterations: the most edges to follow.

    Returns:
        A result with these fields:

        - ``x``: the coefficients (n,). Columns that depend on the others and a constant get 0.
        - ``y``: the certificate (m,). It has ``A.T @ y = 0``, and holds each residual's score, shared
          out within ties.
        - ``status``: ``optimal``, ``iteration_limit`` or ``inaccurate``.
        - ``objective``, ``iterations``.

    Raises:
        ParameterError: if shapes disagree, entries are not finite, or the scores are not as above.

    Example:
        >>> rank_regression(np.arange(9.0)[:, None], [5, 7, 9, 11, 90, 15, 17, 19, 21]).x.round(6)
        array([2.])
    """
    matrix, target = as_system(A, b)
    limit = as_iterations(max_iterations)
    weights = _as_scores(scores, len(target))
    space = ColumnSpace(centred(matrix))
    x = np.zeros(matrix.shape[1])
    y = by_row(weights, np.argsort(-target))
    iterations = 0
    if space.rank:
        members, leaders, y, iterations = _descend(space.basis, target - np.median(target), weights, limit)
        x = space.solve(matrix[members] - matrix[leaders], target[members] - target[leaders])
    conditions = partial(_conditions, matrix, target, weights)
    x, y, status = certified_fit(matrix, target, x, y, conditions, at_limit=iterations == limit)
    residual = np.sort(matrix @ x - target)
    return Solution(x, y, status, float(weights @ (residual - np.median(residual))), iterations)


def _conditions(
    matrix: np.ndarray, target: np.ndarray, scores: np.ndarray, x: np.ndarray, y: np.ndarray
) -> list[Condition]:
    """No k rows take less than the k lowest scores; and below a gap between residuals, they take exactly those."""
    residual = matrix @ x - target
    terms = np.abs(matrix) @ np.abs(x) + np.abs(target)
    size = np.abs(scores).max()
    order = np.argsort(residual)
    gaps = np.diff(residual[order])
    surplus = np.cumsum(y[order] - scores)[:-1] / size
    spread = np.median(np.abs(residual - np.median(residual)))
    gap_terms = (terms[order][1:] + terms[order][:-1]) * np.abs(surplus) + gaps * len(y)
    return [
        Condition(np.cumsum(scores - np.sort(y)), size, np.cumsum(np.abs(scores))),
        Condition(gaps * surplus, gaps + spread, gap_terms),
        *regression_conditions(matrix, target, y, terms, np.full(len(y), size)),
    ]


def _as_scores(scores: str | ArrayLike, count: int) -> np.ndarray:
    if count < 2:
        raise ParameterError("A has one row: rank regression compares residuals, and takes two or more")
    if isinstance(scores, str):
        check_choice("scores", scores, _SCORES)
        scores = _SCORES[scores](np.arange(1, count + 1) / (count + 1))
    weights = as_vector("scores", scores, count)
    do_rise = np.diff(weights).min() >= 0 and weights.any()
    sum_to_zero = abs(weights.sum()) <= TOLERANCE * np.abs(weights).sum()
    if not (do_rise and sum_to_zero):
        raise ParameterError("the scores must rise and sum to 0: sort them, and subtract their mean")
    return weights - weights.mean()


def _descend(matrix: np.ndarray, target: np.ndarray, scores: np.ndarray, limit: int) -> _Vertex:
    rows = np.arange(len(target))
    targets = with_tie_break(target)
    lengths = np.linalg.norm(matrix, axis=1)
    # Each row's group is known by one of its rows.
    leader = _first_groups(matrix)
    for iteration in range(limit + 1):
        # The vertex, refined once.
        members = rows[leader != rows]
        ties = matrix[members] - matrix[leader[members]]
        sides = targets[members] - targets[leader[members]]
        inverse = np.linalg.inv(ties)
        point = inverse @ sides
        point += inverse @ (sides - ties @ point)
        residual, tie_break = (matrix @ point - targets)[leader].T
        noise = (ROUNDING / 4 * (lengths * np.linalg.norm(point[:, 0]) + np.abs(target)))[leader]

        # Each row's score, which is then shared out within the groups until y is orthogonal to the columns.
        own_scores = by_row(scores, np.lexsort([leader, tie_break, clusters_of(residual, noise)]))
        y = own_scores.copy()
        for _ in range(2):
            shares = -(y @ matrix) @ inverse
            y[members] += shares
            np.subtract.at(y, leader[members], shares)
        rising = _most_violated(leader, members, y, own_scores, inverse, DESCENT_TOLERANCE * np.abs(scores).max())
        if rising is None or iteration == limit:
            break

        # Split one group, and follow that edge until two join.
        split = _split_off(leader, rising)
        opening = rising[members].astype(float) - rising[leader[members]]
        rates = (matrix @ (inverse @ opening))[split]
        meeting = meeting_rows(Line(residual, rates, noise), tie_break, scores)
        if meeting is None:
            break
        leader = np.where(split == split[meeting[0]], split[meeting[1]], split)
    return _Vertex(members, leader[members], y, iteration)


def _first_groups(matrix: np.ndarray) -> np.ndarray:
    """One group of independent rows, and each other row by itself."""
    count, rank = matrix.shape
    with_constant = np.c_[matrix, np.full(count, count**-0.5)]
    _, by_independence = linalg.qr(with_constant.T, mode="r", pivoting=True)
    leader = np.arange(count)
    leader[by_independence[: rank + 1]] = by_independence[0]
    return leader


def _split_off(leader: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """The groups once the rising rows have left theirs. The first row of each part leads it."""
    staying = (leader == leader[rising.argmax()]) & ~rising
    return np.select([rising, staying], [rising.argmax(), staying.argmax()], leader)


def _most_violated(
    leader: np.ndarray, members: np.ndarray, y: np.ndarray, scores: np.ndarray, inverse: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """Marks the rows whose splitting off lowers the objective most steeply, if any does."""
    steepest = 0.0
    rising = None
    for head in np.unique(leader[members]):
        places = np.flatnonzero(leader[members] == head)
        group = np.append(members[places], head)
        # The candidates are the one row that takes the most, the two that do, and so on.
        order = np.argsort(-y[group])
        excess = np.cumsum(y[group][order] - np.sort(scores[group])[::-1])[:-1]
        single_edges = np.c_[inverse[:, places], -inverse[:, places].sum(axis=1)]
        edges = np.cumsum(single_edges[:, order], axis=1)[:, :-1]
        slopes = (excess - tolerance) / np.linalg.norm(edges, axis=0)
        if slopes.max() > steepest:
            steepest = slopes.max()
            rising = np.isin(np.arange(len(y)), group[order[: slopes.argmax() + 1]])
    return rising
