"""How many turns of the range each sample of a wrapped signal has lost."""

import numpy as np

from speechdq._support.jit import kernel

# Either way. That is an overload of 14 dB.
_MOST_TURNS = 2
_ORDER = 12
_FRAME_SECONDS = 0.016
# Of each round, in frames. A predictor over more of them is less misled by the wrong turns that are left.
_SPANS = (4, 4, 2, 2, 1, 1)
# The price of a sample's own square, beside that of its prediction's error. Without it, all could be a turn off.
_PRICE_OF_SIZE = 0.004
# With no predictor yet, a loud hiss would pass for wraps more easily.
_FIRST_PRICE_OF_SIZE = 0.05
# Keeps the fit regular, and its predictor mild where a band is empty.
_WHITE_NOISE = 1e-3


def likeliest_turns(samples: np.ndarray, rate: float) -> np.ndarray:
    """First by the smallest steps. Then by linear prediction, fitted to the result so far."""
    length = _frame_length(rate)
    predictors = np.zeros((-(-len(samples) // length), _ORDER))
    predictors[:, 0] = 0.8
    turns = _search(samples, predictors, length, _FIRST_PRICE_OF_SIZE)
    for number, span in enumerate(_SPANS):
        if not turns.any():
            break
        # Backwards the search errs elsewhere, since an onset then fades out.
        order = slice(None, None, 1 if number % 2 else -1)
        predictors = _predictors((samples + 2 * turns)[order], span * length)
        turns = _search(samples[order], predictors, span * length, _PRICE_OF_SIZE)[order]
    return turns


def in_frames(signal: np.ndarray, rate: float) -> np.ndarray:
    length = _frame_length(rate)
    return np.pad(signal, (0, -len(signal) % length)).reshape(-1, length)


def prediction_errors(signal: np.ndarray, rate: float) -> np.ndarray:
    """Their energy around each frame."""
    length = _frame_length(rate)
    correlations = _correlations(signal, length)
    return correlations[:, 0] - (_predictors(signal, length) * correlations[:, 1:]).sum(axis=1)


def _frame_length(rate: float) -> int:
    return max(round(_FRAME_SECONDS * rate), 8 * _ORDER)


def _correlations(signal: np.ndarray, length: int) -> np.ndarray:
    """For each frame, over twice its length."""
    padded = np.pad(signal, (length // 2, length - length // 2 + -len(signal) % length))
    frames = np.lib.stride_tricks.sliding_window_view(padded, 2 * length)[::length] * np.hanning(2 * length)
    correlations = np.fft.irfft(np.abs(np.fft.rfft(frames, 4 * length)) ** 2)[:, : _ORDER + 1]
    correlations[:, 0] = (1 + _WHITE_NOISE) * correlations[:, 0] + 1e-12
    return correlations


def _predictors(signal: np.ndarray, length: int) -> np.ndarray:
    correlations = _correlations(signal, length)
    lags = np.arange(_ORDER)
    return np.linalg.solve(correlations[:, np.abs(lags[:, None] - lags)], correlations[:, 1:, None])[:, :, 0]


def _search(samples: np.ndarray, predictors: np.ndarray, length: int, price: float) -> np.ndarray:
    states = 2 * _MOST_TURNS + 1
    turns = np.empty(len(samples), np.int64)
    came_from = np.empty((len(samples), states), np.uint8)
    workspace = (np.zeros((2, states)), np.zeros((2, states, _ORDER)), np.zeros(states), came_from)
    _follow_survivors(np.ascontiguousarray(samples), np.ascontiguousarray(predictors), length, price, workspace, turns)
    return turns


@kernel
def _follow_survivors(
    samples: np.ndarray, predictors: np.ndarray, length: int, price: float, workspace: tuple, turns: np.ndarray
) -> None:
    """Viterbi's search, in which each state predicts from the past of its own best path. Fills ``turns``."""
    costs, pasts, predictions, came_from = workspace
    states = len(predictions)
    for step in range(len(samples)):
        old = step % 2
        new = 1 - old
        for state in range(states):
            predictions[state] = 0.0
            for lag in range(_ORDER):
                predictions[state] += predictors[step // length, lag] * pasts[old, state, lag]
        for state in range(states):
            value = samples[step] + 2 * (state - _MOST_TURNS)
            best = 0
            least = 0.0
            for before in range(states):
                cost = costs[old, before] + (value - predictions[before]) ** 2
                if before == 0 or cost < least:
                    best = before
                    least = cost
            came_from[step, state] = best
            costs[new, state] = least + price * value * value
            pasts[new, state, 0] = value
            for lag in range(1, _ORDER):
                pasts[new, state, lag] = pasts[old, best, lag - 1]

    best = 0
    for state in range(states):
        if costs[len(samples) % 2, state] < costs[len(samples) % 2, best]:
            best = state
    for step in range(len(samples) - 1, -1, -1):
        turns[step] = best - _MOST_TURNS
        best = came_from[step, best]
