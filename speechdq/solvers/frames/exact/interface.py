"""The batch solver's public call."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from speechdq._support.native_threads import no_native_threads
from speechdq._support.validation import check_choice
from speechdq.errors import ParameterError
from speechdq.solvers.arguments import as_matrix
from speechdq.solvers.frames.exact.finishing import finish
from speechdq.solvers.frames.exact.guessing import guess

STARTS = ("warm", "zero")
# The dictionary of the path from zero takes 134 MB at this length.
MAX_LENGTH = 4096
# The work takes some 250 bytes a sample.
_SAMPLES_AT_ONCE = 2**18
# A frame is scaled to its cells, but never so far that single precision keeps less than a thousandth of one.
_MOST_CELLS_TO_PEAK = 4096


@dataclass(frozen=True)
class FrameSolutions:
    """The answers of ``houdini_frames``. Each field has a row or an entry for each frame.

    Attributes:
        x: the coefficients. ``scipy.fft.idct(x, norm="ortho")`` is the signal.
        y: the certificate, a multiplier for each sample. It is positive only at an upper bound and negative only at
            a lower one, and ``-scipy.fft.dct(y, norm="ortho")`` lies in the subdifferential of the l1 norm at ``x``.
        status: ``"optimal"`` if ``x`` and ``y`` were checked to meet those conditions, else ``"inaccurate"``.
        objective: the l1 norm of ``x``.
        iterations: the pivots of the homotopy that gave the answer.
        from_zero: whether that was the path from zero.
    """

    x: np.ndarray
    y: np.ndarray
    status: np.ndarray
    objective: np.ndarray
    iterations: np.ndarray
    from_zero: np.ndarray


def houdini_frames(lower: ArrayLike, upper: ArrayLike, *, start: str = "warm") -> FrameSolutions:
    """For each frame, minimise ``||x||_1`` subject to ``lower <= IDCT(x) <= upper``, exactly.

    The DCT is the orthonormal one of type II. A frame's answer depends on its own bounds alone, also where its optimum
    is not unique. The call works in one thread, and is fastest on a hundred frames or more.

    Args:
        lower, upper: the bounds, shaped (frames, samples), with up to 4,096 samples. They may be infinite, or equal.
        start: ``"warm"`` starts the homotopy from a first-order method's guess, and falls back to ``"zero"`` for a
            frame that it cannot certify. ``"zero"`` follows the whole path, as ``houdini`` does, and is far slower.

    Returns:
        A result whose fields ``x``, ``y``, ``status``, ``objective``, ``iterations`` and ``from_zero`` have a row or an
        entry for each frame. ``FrameSolutions`` explains them.

    Raises:
        ParameterError: if the shapes disagree, or the bounds leave some sample no value.

    Example:
        >>> result = houdini_frames([[1.0, 1.0, 1.0, 1.0], [-1.0, -1.0, -1.0, -1.0]], np.full((2, 4), 2.0))
        >>> result.objective.round(9).tolist(), result.status.tolist()
        ([2.0, 0.0], ['optimal', 'optimal'])
    """
    check_choice("start", start, STARTS)
    lower, upper = _as_bounds(lower, upper)
    count = len(lower)
    result = FrameSolutions(
        x=np.zeros(lower.shape),
        y=np.zeros(lower.shape),
        status=np.full(count, "optimal", dtype=object),
        objective=np.zeros(count),
        iterations=np.zeros(count, int),
        from_zero=np.zeros(count, bool),
    )
    # Where every cell holds zero, silence is the solution.
    unsolved = np.flatnonzero(np.any((lower > 0) | (upper < 0), axis=1))
    # BLAS rounds differently in several threads, and they gain nothing on matrices this small.
    with no_native_threads():
        if start == "warm" and len(unsolved):
            batches = np.array_split(unsolved, math.ceil(len(unsolved) * lower.shape[1] / _SAMPLES_AT_ONCE))
            unsolved = np.concatenate([_solve_warm(lower, upper, batch, result) for batch in batches])
        for frame in unsolved.tolist():
            _solve_from_zero(lower[frame], upper[frame], frame, result)
    result.objective[:] = np.abs(result.x).sum(axis=1)
    return result


def _as_bounds(given_lower: ArrayLike, given_upper: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    lower = as_matrix("lower", given_lower, infinite=True)
    upper = as_matrix("upper", given_upper, infinite=True)
    if lower.shape != upper.shape:
        raise ParameterError(f"lower has shape {lower.shape} and upper {upper.shape}: pass two matrices of one shape")
    if lower.shape[1] > MAX_LENGTH:
        raise ParameterError(f"a frame has {lower.shape[1]} samples: pass at most {MAX_LENGTH}, a frame to a row")
    if np.any((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ParameterError("the bounds leave some sample no value: make each lower bound at most its upper bound")
    return lower, upper


def _solve_warm(lower: np.ndarray, upper: np.ndarray, frames: np.ndarray, result: FrameSolutions) -> np.ndarray:
    """Fill in the result for these frames, and return those that did not certify."""
    units = _units(lower[frames], upper[frames])
    lower = lower[frames] / units[:, None]
    upper = upper[frames] / units[:, None]
    answers = finish(lower, upper, guess(lower, upper))
    result.x[frames] = answers.coefficients * units[:, None]
    result.y[frames] = answers.multipliers
    result.iterations[frames] = answers.pivots
    return frames[~answers.is_certified]


def _units(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """For each frame, about the width of a typical cell. It is a power of two, so that scaling rounds nothing."""
    widths = upper - lower
    is_closed = np.isfinite(widths)
    mean_width = widths.sum(axis=1, where=is_closed) / np.maximum(is_closed.sum(axis=1), 1)
    peak = np.maximum(lower, -upper).max(axis=1)
    # Cells that are far wider than the signal is loud are as good as open.
    unit = np.clip(mean_width, peak / _MOST_CELLS_TO_PEAK, peak * _MOST_CELLS_TO_PEAK)
    return np.exp2(np.round(np.log2(unit)))


def _solve_from_zero(lower: np.ndarray, upper: np.ndarray, frame: int, result: FrameSolutions) -> None:
    from speechdq.solvers.homotopy.interface import follow_frame

    outcome = follow_frame(lower, upper)
    result.x[frame] = outcome.kinks[-1].x
    result.y[frame] = outcome.kinks[-1].y
    result.status[frame] = "optimal" if outcome.status == "optimal" else "inaccurate"
    result.iterations[frame] = outcome.iterations
    result.from_zero[frame] = True
