"""A first-order method that comes close to each frame's solution: Halpern's iteration on Peaceman-Rachford splitting.

Its *point* z stands for a signal and its multipliers at once: the signal is x = clip(z, lower, upper), and the
multipliers are (z - x) / step. An iteration reflects z at the bounds, reflects the result's DCT at the l1 norm, and
pulls towards an *anchor*:

    w = DCT(2 x - z);    t = IDCT(w - 2 clip(w, -step, step));    z = t + (anchor - t) / (iteration + 2)

After each *period* of iterations, the point becomes the anchor. Sixteen frames run side by side, and a lane whose frame
has settled takes the next one. Lanes never meet, so a frame's guess depends on its own bounds alone.
"""

from typing import NamedTuple

import numpy as np

from speechdq._support.cancelling import stop_if_cancelled
from speechdq._support.jit import kernel, subroutine
from speechdq._support.vectors import LANES, aligned_zeros, clip, load, splat, store
from speechdq.solvers.frames.exact.lane_transform import LanePlan, lane_plan, reflect_coefficients

# Rarer restarts converge more slowly.
_PERIOD = 100
# A frame has settled when, in two periods, no more samples than this reached a bound or left one.
_MOST_CHANGES = 3
# The first period starts far from any solution, and so the two after it are the first that can show calm.
_FEWEST_PERIODS = 3
# Beyond this, pivots are cheaper than further iterations.
_MOST_PERIODS = 160
# For cells about 1 wide.
_FIRST_STEP = 0.2
# The step follows the ratio in which signal and multipliers move. One period's ratio is noisy, so it is limited, and
# only this power of it counts.
_MOST_RATIO = 10.0
_STEP_DAMPING = 0.2
# Outside these, single precision cannot hold both the signal and the multipliers in one number.
_LEAST_STEP = 1e-4
_MOST_STEP = 100.0
# A period's squared movement below this is rounding noise.
_NO_MOVEMENT = 1e-9
# Compiled code cannot be interrupted, so it returns after about this many operations on vectors: some 20 ms.
_WORK_PER_CALL = 25_000_000
_IDLE = -1


class Guesses(NamedTuple):
    """Each frame's last point (frames, samples), and its last step (frames,)."""

    points: np.ndarray
    steps: np.ndarray


class _Queue(NamedTuple):
    """The frames' bounds, the order in which they are to start, and how many have (as an array of one)."""

    lower: np.ndarray
    upper: np.ndarray
    order: np.ndarray
    started: np.ndarray


class _Lanes(NamedTuple):
    """The frames under way. The first six arrays are shaped (rows, LANES), and the others (LANES,).

    Attributes:
        frame: which one each lane holds, or ``_IDLE``.
        periods: how many it has run.
        signal_movement, multiplier_movement: their squared change in the last period.
        changes, earlier_changes: how many samples reached or left a bound in the last period, and in the one before.
        step_factor: by which the step has just changed.
    """

    point: np.ndarray
    anchor: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    work: np.ndarray
    spare: np.ndarray
    step: np.ndarray
    signal_movement: np.ndarray
    multiplier_movement: np.ndarray
    changes: np.ndarray
    earlier_changes: np.ndarray
    step_factor: np.ndarray
    frame: np.ndarray
    periods: np.ndarray


def guess(lower: np.ndarray, upper: np.ndarray) -> Guesses:
    """For bounds shaped (frames, samples), which are scaled so that a typical cell is about 1 wide."""
    plan = lane_plan(lower.shape[1])
    # Frames that are nearly silent take longest. They start first, so that no lane runs on alone at the end.
    sounding_samples = np.count_nonzero((lower > 0) | (upper < 0), axis=1)
    queue = _Queue(lower, upper, np.argsort(sounding_samples), np.zeros(1, np.int64))
    lanes = _idle_lanes(2 * len(plan.roots))
    guesses = Guesses(np.zeros(lower.shape), np.zeros(len(lower)))
    work_per_period = _PERIOD * len(lanes.point) * int(plan.radices.sum())
    while _run(plan, queue, lanes, guesses, 1 + _WORK_PER_CALL // work_per_period):
        stop_if_cancelled()
    return guesses


def _idle_lanes(rows: int) -> _Lanes:
    # With a few rows between them, the arrays do not all compete for the same sets of the cache.
    point, anchor, lower, upper, work, spare = aligned_zeros(6, rows + 5, LANES)
    # Rows that hold no sample stay unbounded, and so stay at zero.
    lower[:] = -np.inf
    upper[:] = np.inf
    return _Lanes(
        point=point[:rows],
        anchor=anchor[:rows],
        lower=lower[:rows],
        upper=upper[:rows],
        work=work[:rows],
        spare=spare[:rows],
        step=aligned_zeros(LANES),
        signal_movement=aligned_zeros(LANES),
        multiplier_movement=aligned_zeros(LANES),
        changes=aligned_zeros(LANES),
        earlier_changes=aligned_zeros(LANES),
        step_factor=aligned_zeros(LANES),
        frame=np.full(LANES, _IDLE),
        periods=np.zeros(LANES, np.int64),
    )


@kernel
def _run(plan: LanePlan, queue: _Queue, lanes: _Lanes, guesses: Guesses, periods: int) -> bool:
    """Run this many periods. Returns whether there may be more to do."""
    for _ in range(periods):
        is_busy = False
        for lane in range(LANES):
            if lanes.frame[lane] == _IDLE and queue.started[0] < len(queue.order):
                _start_next(plan, queue, lanes, lane)
            is_busy |= lanes.frame[lane] != _IDLE
        if not is_busy:
            return False
        _iterate(plan, lanes)
        _measure_movement(lanes)
        _adapt_steps(lanes)
        _restart(lanes)
        for lane in range(LANES):
            _retire_if_settled(plan, lanes, lane, guesses)
    return True


@subroutine
def _start_next(plan: LanePlan, queue: _Queue, lanes: _Lanes, lane: int) -> None:
    frame = queue.order[queue.started[0]]
    queue.started[0] += 1
    for row in range(len(lanes.point)):
        lanes.point[row, lane] = lanes.anchor[row, lane] = 0
    for sample in range(len(plan.rows)):
        row = plan.rows[sample]
        lower = queue.lower[frame, sample]
        upper = queue.upper[frame, sample]
        lanes.lower[row, lane] = lower
        lanes.upper[row, lane] = upper
        is_closed = upper - lower < np.inf
        middle = (lower + upper) / 2 if is_closed else min(max(0.0, lower), upper)
        lanes.point[row, lane] = lanes.anchor[row, lane] = middle
    lanes.frame[lane] = frame
    lanes.step[lane] = _FIRST_STEP
    lanes.periods[lane] = 0


@subroutine
def _iterate(plan: LanePlan, lanes: _Lanes) -> None:
    for at in range(0, lanes.point.size, LANES):
        point = load(lanes.point, at)
        signal = clip(point, load(lanes.lower, at), load(lanes.upper, at))
        store(lanes.work, at, signal + signal - point)
    for iteration in range(_PERIOD):
        reflect_coefficients(plan, lanes.work, lanes.spare, lanes.step)
        pull = splat(1 / (iteration + 2))
        is_last = iteration == _PERIOD - 1
        for at in range(0, lanes.point.size, LANES):
            reflected = load(lanes.work, at)
            point = reflected + pull * (load(lanes.anchor, at) - reflected)
            signal = clip(point, load(lanes.lower, at), load(lanes.upper, at))
            store(lanes.work, at, signal + signal - point)
            if is_last:
                store(lanes.point, at, point)


@subroutine
def _measure_movement(lanes: _Lanes) -> None:
    signal_movement = multiplier_movement = changes = splat(0)
    # Times this, and clipped to 1, any multiplier becomes its sign.
    huge = splat(1e30)
    for at in range(0, lanes.point.size, LANES):
        lower = load(lanes.lower, at)
        upper = load(lanes.upper, at)
        signal = clip(load(lanes.point, at), lower, upper)
        old_signal = clip(load(lanes.anchor, at), lower, upper)
        multiplier = load(lanes.point, at) - signal
        old_multiplier = load(lanes.anchor, at) - old_signal
        sign_change = clip(multiplier * huge, splat(-1), splat(1)) - clip(old_multiplier * huge, splat(-1), splat(1))
        signal_movement += (signal - old_signal) * (signal - old_signal)
        multiplier_movement += (multiplier - old_multiplier) * (multiplier - old_multiplier)
        changes += sign_change * sign_change
    store(lanes.signal_movement, 0, signal_movement)
    store(lanes.multiplier_movement, 0, multiplier_movement)
    store(lanes.earlier_changes, 0, load(lanes.changes, 0))
    store(lanes.changes, 0, changes)


@subroutine
def _adapt_steps(lanes: _Lanes) -> None:
    """The iteration converges fastest where signal and multipliers move equally far."""
    for lane in range(LANES):
        has_moved = lanes.signal_movement[lane] + lanes.multiplier_movement[lane] > _NO_MOVEMENT
        step = lanes.step[lane]
        if lanes.periods[lane] > 0 and has_moved:
            ratio = np.sqrt(lanes.signal_movement[lane] / lanes.multiplier_movement[lane])
            factor = min(max(ratio, 1 / _MOST_RATIO), _MOST_RATIO) ** _STEP_DAMPING
            step = min(max(step * factor, _LEAST_STEP), _MOST_STEP)
        lanes.step_factor[lane] = step / lanes.step[lane] if lanes.frame[lane] != _IDLE else 1.0
        lanes.step[lane] = step


@subroutine
def _restart(lanes: _Lanes) -> None:
    """Restate the point in the new step, and make it the anchor."""
    step_factor = load(lanes.step_factor, 0)
    for at in range(0, lanes.point.size, LANES):
        point = load(lanes.point, at)
        signal = clip(point, load(lanes.lower, at), load(lanes.upper, at))
        point = signal + step_factor * (point - signal)
        store(lanes.point, at, point)
        store(lanes.anchor, at, point)


@subroutine
def _retire_if_settled(plan: LanePlan, lanes: _Lanes, lane: int, guesses: Guesses) -> None:
    frame = lanes.frame[lane]
    if frame == _IDLE:
        return
    lanes.periods[lane] += 1
    is_calm = lanes.changes[lane] + lanes.earlier_changes[lane] <= _MOST_CHANGES
    has_settled = is_calm and lanes.periods[lane] >= _FEWEST_PERIODS
    if has_settled or lanes.periods[lane] == _MOST_PERIODS:
        for sample in range(len(plan.rows)):
            guesses.points[frame, sample] = lanes.point[plan.rows[sample], lane]
        guesses.steps[frame] = lanes.step[lane]
        lanes.frame[lane] = _IDLE
