"""Where a sound nearly repeats itself: for a voice, one or more pitch periods earlier and later.

A repeat holds much the same signal under other noise. Training and inference share this search.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from speechdq._support.jit import kernel
from speechdq._support.vectors import LANES, load, load_splat, multiply_add, splat, store
from speechdq.methods.learned.design import BLOCKS_BEFORE

SEARCHES_PER_BLOCK = 4
# In hops of 16 ms. A stretch of 8 ms is compared with others from 2 to 20 ms away: periods of 500 to 50 Hz.
_STRETCH = 1 / 2
_NEAREST = 1 / 8
_FURTHEST = 5 / 4
# The middle of the two snippets that share a block's first search.
_FIRST_CENTRE = 3 / 16
# A stretch is compared at this many of its samples, whatever the rate. That is 5 kHz, for a voice below 2.5.
_POINTS = 40
# Lags are tried this many at a time.
_TILE = 4 * LANES


class Search(NamedTuple):
    """In samples.

    Attributes:
        starts: of each search's stretch, from the start of its frame.
        points: the places in a stretch that are compared.
        taper: the root of each point's weight.
        ranges: (2, 2): the first lag and the number of lags, for the earlier repeat and for the later one.
    """

    starts: np.ndarray
    points: np.ndarray
    taper: np.ndarray
    ranges: np.ndarray


def find_lags(estimate: np.ndarray) -> np.ndarray:
    """(frames, SEARCHES_PER_BLOCK, 2): how far off the earlier and the later repeat lie, in whole samples.

    Args:
        estimate: (BLOCKS_BEFORE + frames + 1, hop): the signal so far.
    """
    block_count, hop = estimate.shape
    search = search_at(hop)
    frame_starts = np.arange(BLOCKS_BEFORE, block_count - 1) * hop
    starts = (frame_starts[:, None] + search.starts).ravel()
    # The last tile may reach beyond the last lag.
    signal = np.concatenate([estimate.ravel(), np.zeros(_TILE, np.float32)])
    distances = np.empty(search.ranges[:, 1].max() + _TILE, np.float32)
    lags = np.empty((2, len(starts)), np.float32)
    for (first_lag, count), own in zip(search.ranges.tolist(), lags, strict=True):
        _find_nearest(signal, starts, search.points, search.taper, first_lag, count, distances, own)
    return lags.T.copy().reshape(-1, SEARCHES_PER_BLOCK, 2)


@cache
def search_at(hop: int) -> Search:
    length = max(int(_STRETCH * hop), 1)
    centres = _FIRST_CENTRE + np.arange(SEARCHES_PER_BLOCK) / SEARCHES_PER_BLOCK
    starts = np.floor(centres * hop - length / 2).astype(np.intp)
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    nearest = int(_NEAREST * hop)
    earliest = int(_FURTHEST * hop)
    # A later repeat must end within the frame, so the search adds no latency.
    latest = 2 * hop - length - int(starts[-1]) - 1
    ranges = np.array([[-earliest, earliest - nearest + 1], [nearest, latest - nearest + 1]])
    return Search(starts, (shares * length).astype(np.intp), np.sin(np.pi * shares).astype(np.float32), ranges)


@kernel
def _find_nearest(
    signal: np.ndarray,
    starts: np.ndarray,
    points: np.ndarray,
    taper: np.ndarray,
    first_lag: int,
    count: int,
    distances: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with each stretch's lag of the least weighted squared difference. ``distances`` is room."""
    for number in range(len(starts)):
        for tile in range(0, count, _TILE):
            sum0 = sum1 = sum2 = sum3 = splat(np.float32(0))
            for point in range(len(points)):
                here = starts[number] + points[point]
                there = here + first_lag + tile
                weight = load_splat(taper, point)
                own = weight * load_splat(signal, here)
                difference0 = own - weight * load(signal, there)
                difference1 = own - weight * load(signal, there + LANES)
                difference2 = own - weight * load(signal, there + 2 * LANES)
                difference3 = own - weight * load(signal, there + 3 * LANES)
                sum0 = multiply_add(difference0, difference0, sum0)
                sum1 = multiply_add(difference1, difference1, sum1)
                sum2 = multiply_add(difference2, difference2, sum2)
                sum3 = multiply_add(difference3, difference3, sum3)
            store(distances, tile, sum0)
            store(distances, tile + LANES, sum1)
            store(distances, tile + 2 * LANES, sum2)
            store(distances, tile + 3 * LANES, sum3)
        least = distances[0]
        for lag in range(count):
            least = min(least, distances[lag])
        best = 0
        while best < count - 1 and distances[best] > least:
            best += 1
        out[number] = first_lag + best
