"""From blocks to windowed frames and back. Frame t spans blocks t and t + 1, so there is one more block."""

import numpy as np

from speechdq._support.jit import kernel


@kernel
def stepped_frames(
    means: np.ndarray, pulls: np.ndarray, steps: np.ndarray, window: np.ndarray, out: np.ndarray
) -> None:
    """Fill each frame with its means plus its step times its pulls, windowed."""
    hop = means.shape[1]
    for frame in range(len(out)):
        step = steps[frame]
        for half in range(2):
            samples = out[frame, half * hop :]
            taper = window[half * hop :]
            for i in range(hop):
                samples[i] = (means[frame + half, i] + step * pulls[frame + half, i]) * taper[i]


@kernel
def overlap_add(frames: np.ndarray, window: np.ndarray, falling: np.ndarray, out: np.ndarray) -> None:
    """Fill each frame's first block. ``falling`` is the windowed second half of the frame before, and is updated."""
    hop = len(falling)
    falling_window = window[hop:]
    for block in range(len(frames)):
        second_half = frames[block, hop:]
        for i in range(hop):
            out[block, i] = falling[i] + frames[block, i] * window[i]
        for i in range(hop):
            falling[i] = second_half[i] * falling_window[i]
