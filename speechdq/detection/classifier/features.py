"""Summary features of how a sound moves. None depends on its level. Each function takes a sound in each row."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from speechdq.detection import description_length

_FRAME_SECONDS = 0.016
_BAND_EDGES_HZ = (0, 150, 400, 800, 1500, 2600, 5000)
# The bins of the histograms: in samples, in levels, and as shares of the range.
_RUN_EDGES = (2, 3, 5, 9, 17, 65)
_JUMP_EDGES = (1, 2, 3, 5, 9, 17)
_SHARE_EDGES = (0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 0.98)
_TINY = 1e-6


def sound_features(samples: np.ndarray, codes: np.ndarray, rate: float) -> np.ndarray:
    """``codes`` number the samples' levels."""
    sizes = np.log([samples.shape[1] / rate, rate])
    parts = [np.tile(sizes, (len(samples), 1)), _of_levels(codes), _of_waveform(samples), _of_spectra(samples, rate)]
    return np.hstack(parts)


def shares_in(values: np.ndarray, edges: Sequence[float]) -> np.ndarray:
    """For each row, the roots of the shares of its values between these edges. A root lets a small share show."""
    reaching = [np.count_nonzero(values >= edge, axis=-1) for edge in edges]
    total = np.full_like(reaching[0], values.shape[-1])
    counts = -np.diff([total, *reaching, np.zeros_like(total)], axis=0)
    return np.sqrt(counts / max(values.shape[-1], 1)).T


def _of_levels(codes: np.ndarray) -> np.ndarray:
    codes = codes.astype(np.int32)
    steps = np.diff(codes)
    per_row = np.array([_of_runs(row) for row in codes])
    return np.hstack([per_row, shares_in(np.abs(steps), _JUMP_EDGES), shares_in(np.abs(np.diff(steps)), _JUMP_EDGES)])


def _of_runs(codes: np.ndarray) -> np.ndarray:
    """Of one row: how many levels are in use, how long it stays on one, and how much of it repeats."""
    used = int(np.count_nonzero(np.bincount(codes - codes.min())))
    span = int(np.ptp(codes)) + 1
    changes = np.flatnonzero(np.diff(codes))
    runs = np.diff(changes)
    directions = np.sign(np.diff(codes)[changes])
    count = max(len(changes), 1)
    regular = np.count_nonzero(np.abs(runs[2:] - runs[:-2]) <= 1) / count
    onward = np.count_nonzero(directions[1:] == directions[:-1]) / count
    novel = np.count_nonzero(description_length.is_novel(codes)) / count
    return np.r_[np.log([used, span, count]), used / span, regular, onward, novel, shares_in(runs, _RUN_EDGES)]


def _of_waveform(samples: np.ndarray) -> np.ndarray:
    samples = samples.astype(np.float32)
    span = np.ptp(samples, axis=1, keepdims=True) + _TINY
    centre = samples.mean(axis=1, keepdims=True)
    magnitudes = np.abs(samples - centre)
    magnitudes /= magnitudes.max(axis=1, keepdims=True) + _TINY
    moves = np.diff(samples) / span
    rises = np.mean(moves > 0, axis=1, keepdims=True)
    falls = np.mean(moves < 0, axis=1, keepdims=True)
    # A sawtooth rises for long, and falls at once.
    lopsided = np.abs(rises - falls) / (rises + falls + _TINY)
    return np.hstack([shares_in(magnitudes, _SHARE_EDGES), shares_in(np.abs(moves), _SHARE_EDGES), lopsided])


def _of_spectra(samples: np.ndarray, rate: float) -> np.ndarray:
    """The mean, the deviation and the flux over time of each band's share, of the loudness, and of the flatness."""
    length = 2 ** round(np.log2(_FRAME_SECONDS * rate))
    missing = max(2 * length - samples.shape[1], 0)
    frames = np.pad(samples.astype(np.float32), ((0, 0), (0, missing)), "wrap")
    frames = frames[:, : frames.shape[1] // length * length].reshape(len(frames), -1, length)
    frames -= frames.mean(axis=2, keepdims=True)
    frames /= np.abs(frames).max(axis=(1, 2), keepdims=True) + _TINY
    power = np.abs(fft.rfft(frames * np.hanning(length).astype(np.float32))) ** 2 + _TINY

    starts = np.minimum(np.round(np.array(_BAND_EDGES_HZ) / rate * length).astype(int), length // 2)
    total = power.sum(axis=2, keepdims=True)
    shares = np.sqrt(np.add.reduceat(power, starts, axis=2) / total)
    flatness = np.log(power).mean(axis=2, keepdims=True) - np.log(total / power.shape[2])
    loudness = np.sqrt(total / total.max(axis=1, keepdims=True))
    courses = np.concatenate([shares, flatness, loudness], axis=2)
    return np.hstack([courses.mean(axis=1), courses.std(axis=1), np.abs(np.diff(courses, axis=1)).mean(axis=1)])
