"""Features of the floor under a sound's spectrum. Each function takes the codes of a sound in each row.

Rounding leaves noise, with a power of a twelfth of a squared step. The steps of a chip's voices leave lines, and
that much power for each voice.
"""

import numpy as np
from scipy import fft

# In samples. The longer one parts the lines of a deep note, and the shorter one those of a quick tune.
_FRAME_LENGTHS = (512, 2048)
# Enough bins to tell a line from its surroundings.
_BINS_PER_GROUP = 16
_QUANTILES = (0.1, 0.4, 0.7)
# In twelfths of a squared step: far below any rounding's noise.
_LEAST_POWER = 1e-3


def floor_features(codes: np.ndarray) -> np.ndarray:
    return np.hstack([_at_frame_length(codes, length) for length in _FRAME_LENGTHS])


def _at_frame_length(codes: np.ndarray, length: int) -> np.ndarray:
    """Quantiles over the groups of bins: of their power, and of their flatness."""
    power = _powers(codes, min(length, codes.shape[1]))
    groups = power[..., : power.shape[2] // _BINS_PER_GROUP * _BINS_PER_GROUP]
    groups = groups.reshape(*power.shape[:2], -1, _BINS_PER_GROUP)
    levels = np.log(groups.mean(axis=3))
    flatness = np.log(groups).mean(axis=3) - levels

    # A frame in a rest or a pause has no floor to measure.
    moves = power.mean(axis=2, keepdims=True) > 2 * _LEAST_POWER
    weights = moves / np.maximum(moves.sum(axis=1, keepdims=True), 1)
    by_group = [(weights * values).sum(axis=1) for values in (levels, flatness)]
    return np.hstack([np.quantile(values, _QUANTILES, axis=1).T for values in by_group])


def _powers(codes: np.ndarray, length: int) -> np.ndarray:
    """(rows, frames, bins), in twelfths of a squared step."""
    frames = codes[:, : codes.shape[1] // length * length].astype(np.float32).reshape(len(codes), -1, length)
    frames -= frames.mean(axis=2, keepdims=True)
    window = np.hanning(length).astype(np.float32)
    window *= np.sqrt(12 / (window @ window))
    return np.abs(fft.rfft(frames * window)) ** 2 + _LEAST_POWER
