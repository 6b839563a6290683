"""The homotopy from a perturbed problem to the true one.

The basis's values lie in their ranges, so they are optimal for some problem near ours. The basis's *vertex* has the
values that our problem gives it. We walk straight from the one to the other. When a value reaches the end of its range,
a pivot changes the basis, and with it the course. When we arrive, the basis is optimal for our problem.
"""

from typing import NamedTuple

import numpy as np

from speechdq._support.cancelling import stop_if_cancelled
from speechdq._support.jit import kernel, subroutine
from speechdq.solvers.frames.exact.basis import Basis, distance_to_other_pin, has_side, jitter, pinned_value, set_range
from speechdq.solvers.frames.exact.subspace import (
    DUAL,
    MOST_CORRECTIONS,
    PRIMAL,
    Factors,
    Workspace,
    add_multiple,
    complete,
    factorise,
    new_factors,
    new_workspace,
)

# Why a leg ends.
_ARRIVED = 0
_UNDER_WAY = 1
_NEEDS_FACTORS = 2
_STUCK = 3
# No frame of speech has needed a third of this. A walk that does is going in circles.
_MOST_LEGS = 300
# Compiled code cannot be interrupted, so it returns after this many legs, over the frame's length squared.
_WORK_PER_CALL = 2**24

# A vertex is refined to the last digit. A pivot's direction needs only to be good enough to choose by.
_VERTEX_ACCURACY = 1e-15
_DIRECTION_ACCURACY = 1e-11
# Rates below this are what that accuracy leaves of a zero.
_LEAST_RATE = 1e-9
# A vertex may lie this far outside its ranges: far less than the certificate allows, and more than rounding leaves.
_SLACK = 1e-12
# On the way, a value may stray only by a fraction of that, so that the strays of many pivots stay within it.
_SLACK_ON_COURSE = 1e-13
_SLACK_IN_PIVOT = 1e-14
# Stands for a move that nothing limits.
_ENDLESS = 1e15
# A change of side leaves no correction, so the count of corrections alone would not end a leg.
_MOST_PIVOTS_PER_LEG = 4 * MOST_CORRECTIONS
# The ratio test looks at this many variables at once, and one by one only if any of them blocks.
_CHUNK = 32


class Walk(NamedTuple):
    """The state of a walk, beside its basis. Single numbers are arrays of one.

    Attributes:
        vertex: (2, 2 n): its primal and its dual values.
        course: (2 n,): how far each free value moves on the whole of this leg.
        rates: (2 n,): how fast each moves in a pivot.
        frame, legs, ending: which frame is walking, how many legs it has done, and why the last one ended.
        pivots: (frames,): their counts.
    """

    vertex: np.ndarray
    course: np.ndarray
    rates: np.ndarray
    jitter: np.ndarray
    frame: np.ndarray
    legs: np.ndarray
    ending: np.ndarray
    pivots: np.ndarray


def walk(bases: Basis) -> np.ndarray:
    """Take the bases of many frames to their optima, in place, and return the pivots that each took.

    A walk may fail, and leaves its basis where it got to. Only a certificate tells.
    """
    count, length = bases.lower.shape
    state = Walk(
        vertex=np.zeros((2, 2 * length)),
        course=np.zeros(2 * length),
        rates=np.zeros(2 * length),
        jitter=jitter(length),
        frame=np.zeros(1, np.int64),
        legs=np.zeros(1, np.int64),
        ending=np.zeros(1, np.int64),
        pivots=np.zeros(count, np.int64),
    )
    factors = new_factors(length)
    work = new_workspace(length)
    while state.frame[0] < count:
        stop_if_cancelled()
        _walk_on(bases, factors, work, state, min(1 + _WORK_PER_CALL // length**2, 1000))
    return state.pivots


@kernel
def _walk_on(bases: Basis, factors: Factors, work: Workspace, state: Walk, legs: int) -> None:
    for _ in range(legs):
        frame = state.frame[0]
        if frame == len(state.pivots):
            return
        basis = Basis(
            bases.lower[frame],
            bases.upper[frame],
            bases.is_basic[frame],
            bases.side[frame],
            bases.value[frame],
            bases.least[frame],
            bases.most[frame],
        )
        if state.legs[0] == 0:
            for variable in range(len(basis.value)):
                set_range(basis, variable)
        if state.legs[0] == 0 or state.ending[0] == _NEEDS_FACTORS:
            factorise(basis.is_basic, factors, work)
        state.ending[0] = _walk_a_leg(basis, factors, work, state)
        state.legs[0] += 1
        if state.ending[0] == _ARRIVED or state.ending[0] == _STUCK or state.legs[0] == _MOST_LEGS:
            state.frame[0] += 1
            state.legs[0] = 0


@subroutine
def _walk_a_leg(basis: Basis, factors: Factors, work: Workspace, state: Walk) -> int:
    """Returns why it ended. On arrival, the basis has the values of its vertex."""
    if _find_vertex(basis, factors, work, state):
        for variable in range(len(basis.value)):
            basis.value[variable] = state.vertex[PRIMAL if basis.is_basic[variable] else DUAL, variable]
        return _ARRIVED
    remaining = 1.0
    for _ in range(_MOST_PIVOTS_PER_LEG):
        if work.correction_count[0] == MOST_CORRECTIONS:
            return _NEEDS_FACTORS
        blocker, distance = _first_to_block(basis, state.course, remaining, _SLACK_ON_COURSE)
        add_multiple(basis.value, distance, state.course)
        if blocker < 0:
            # Rounding has gathered on the way, so the next leg finds the vertex afresh.
            return _UNDER_WAY
        remaining -= distance
        if not _pivot(basis, factors, work, state, blocker):
            return _NEEDS_FACTORS if work.correction_count[0] else _STUCK
        state.pivots[state.frame[0]] += 1
    return _UNDER_WAY


@subroutine
def _find_vertex(basis: Basis, factors: Factors, work: Workspace, state: Walk) -> bool:
    """Also set the course towards it. Returns whether it lies in the ranges."""
    count = len(basis.value)
    for space in range(2):
        for variable in range(count):
            work.pins[variable] = pinned_value(basis, variable) if basis.is_basic[variable] == space else 0.0
        complete(space, basis.is_basic, factors, work, _VERTEX_ACCURACY, state.vertex[space])
    is_optimal = True
    for variable in range(count):
        goal = state.vertex[PRIMAL if basis.is_basic[variable] else DUAL, variable]
        is_optimal &= basis.least[variable] - _SLACK <= goal <= basis.most[variable] + _SLACK
        # Values that start strictly inside, each by its own margin, reach their ends one at a time.
        margin = _SLACK * state.jitter[variable]
        start = min(max(basis.value[variable], basis.least[variable] + margin), basis.most[variable] - margin)
        basis.value[variable] = start
        state.course[variable] = goal - start
    return is_optimal


@subroutine
def _pivot(basis: Basis, factors: Factors, work: Workspace, state: Walk, blocker: int) -> bool:
    """The blocker's free value is at its end, so its pinned one is let go. Returns False if that fails.

    The pinned value moves until it reaches the pin of the other side, or until some other variable blocks. In that case
    the two exchange their parts.
    """
    heading = 1.0 if state.course[blocker] > 0 else -1.0
    space = DUAL if basis.is_basic[blocker] else PRIMAL
    number = work.correction_count[0]
    direction = work.corrections[space, number]
    if not _find_direction(basis, factors, work, blocker):
        return False
    for variable in range(len(direction)):
        moves = basis.is_basic[variable] != space and abs(direction[variable]) > _LEAST_RATE
        state.rates[variable] = heading * direction[variable] if moves else 0.0
    reach = min(distance_to_other_pin(basis, blocker), _ENDLESS) if has_side(basis, blocker) else _ENDLESS
    partner, distance = _first_to_block(basis, state.rates, reach, _SLACK_IN_PIVOT)
    if distance == _ENDLESS:
        return False
    add_multiple(basis.value, distance, state.rates)
    if partner < 0:
        basis.side[blocker] = heading
        basis.value[blocker] = 0.0
        set_range(basis, blocker)
        return True

    _find_direction(basis, factors, work, partner)
    _change_course(basis, work, state, blocker, partner)
    work.newly_pinned[space, number] = partner
    work.newly_pinned[1 - space, number] = blocker
    work.correction_count[0] += 1
    _change_part(basis, blocker, heading, heading * distance)
    _change_part(basis, partner, 1.0 if state.rates[partner] > 0 else -1.0, 0.0)
    return True


@subroutine
def _find_direction(basis: Basis, factors: Factors, work: Workspace, variable: int) -> bool:
    """How the free values follow this variable's pinned one. That is also the next correction of its space."""
    space = DUAL if basis.is_basic[variable] else PRIMAL
    for other in range(len(work.pins)):
        work.pins[other] = 1.0 if other == variable else 0.0
    direction = work.corrections[space, work.correction_count[0]]
    return complete(space, basis.is_basic, factors, work, _DIRECTION_ACCURACY, direction)


@subroutine
def _change_course(basis: Basis, work: Workspace, state: Walk, blocker: int, partner: int) -> None:
    """Each of the two variables' pinned values starts to move, just so fast that the other's free one stands still."""
    leaving = blocker if basis.is_basic[blocker] else partner
    entering = blocker + partner - leaving
    primal = work.corrections[PRIMAL, work.correction_count[0]]
    dual = work.corrections[DUAL, work.correction_count[0]]
    entering_rate = -state.course[leaving] / primal[leaving]
    leaving_rate = -state.course[entering] / dual[entering]
    for variable in range(len(primal)):
        change = entering_rate * primal[variable] if basis.is_basic[variable] else leaving_rate * dual[variable]
        state.course[variable] += change
    state.course[entering] = entering_rate
    state.course[leaving] = leaving_rate


@subroutine
def _change_part(basis: Basis, variable: int, heading: float, moved: float) -> None:
    """Pin the free value at the end that it was heading for, and free the pinned one, which has moved this far."""
    basis.value[variable] = pinned_value(basis, variable) + moved
    basis.is_basic[variable] = not basis.is_basic[variable]
    basis.side[variable] = heading
    set_range(basis, variable)


@subroutine
def _first_to_block(basis: Basis, rates: np.ndarray, reach: float, slack: float) -> tuple[int, float]:
    """The first value to reach the end of its range, and after what distance; or -1 and the reach."""
    blocker = -1
    for start in range(0, len(rates), _CHUNK):
        stop = min(start + _CHUNK, len(rates))
        outside = 0
        for index in range(start, stop):
            # An unsigned index spares the test for a negative one.
            at = np.uint64(index)
            end = basis.value[at] + reach * rates[at]
            outside += (end > basis.most[at] + slack) | (end < basis.least[at] - slack)
        if not outside:
            continue
        for variable in range(start, stop):
            rate = rates[variable]
            value = basis.value[variable]
            room = max(basis.most[variable] - value if rate > 0 else value - basis.least[variable], 0.0)
            if room + slack < reach * abs(rate):
                reach = room / abs(rate)
                blocker = variable
    return blocker, reach
