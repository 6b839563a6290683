"""The per-band layer as one kernel: a 3 x 3 convolution over frames and bands, a rectifier, and a 1 x 3 one.

A *row* holds one channel of one frame, between margins of zeros, so a neighbouring band is just another
offset. Each convolution is then a matrix product with a list of rows, which never leave the cache.
The *planes* are the layer's inputs: the next frame's state, the band powers, the context and the harmonics.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from speechdq._support.jit import kernel, subroutine
from speechdq._support.vectors import (
    LANES,
    aligned_zeros,
    load,
    load_splat,
    maximum,
    multiply_add,
    rounded_up,
    splat,
    store,
)
from speechdq.methods.learned.design import BANDS

MARGIN = 16
ROW = MARGIN + BANDS
# A convolution spans this many bands, and the local one as many frames.
TAPS = 3
# A product makes this many rows at a time; their sums fill twelve of AVX2's sixteen registers.
TILE = 6
NO_FLOOR = np.float32(-np.inf)
ZERO = np.float32(0)


class Product(NamedTuple):
    """A convolution. ``weights`` is (the inputs and then the bias, outputs), with the outputs padded to whole tiles."""

    weights: np.ndarray
    channels: int

    @classmethod
    def of(cls, weight: np.ndarray, bias: np.ndarray | float = 0.0) -> "Product":
        """From a layer laid out (outputs, channels, ...)."""
        outputs = len(weight)
        inputs = weight[0].size
        padded = np.zeros((inputs + 1, whole_tiles(outputs)), np.float32)
        padded[:-1, :outputs] = weight.reshape(outputs, inputs).T
        padded[-1, :outputs] = bias
        return cls(padded, channels=weight.shape[1])

    @property
    def padded_outputs(self) -> int:
        return self.weights.shape[1]


class Layer:
    """The two convolutions on a stream of frames.

    Args:
        kept_frames: of how many frames the rows stay. One suffices, but the gradient needs them all.

    Attributes:
        planes, hidden: rings of rows for the inputs and the hidden channels. The planes begin with zeros.
    """

    def __init__(self, local: Product, update: Product, kept_frames: int = 1) -> None:
        self._local = local
        self._update = update
        self.planes = new_rows(TAPS - 1 + kept_frames, local.channels)
        self.hidden = new_rows(kept_frames, local.padded_outputs)
        self._change = new_rows(1, update.padded_outputs)
        self._frames_done = 0

    def update_state(
        self, state: np.ndarray, band_powers: np.ndarray, context: np.ndarray, harmonics: np.ndarray, out: np.ndarray
    ) -> None:
        """Fill ``out`` with each frame's state plus the layer's output.

        Args:
            state: (frames + 1, channels, BANDS), since each frame's input is the state of the next.
            band_powers, context, harmonics: the other planes, each shaped (frames, its planes * BANDS).
        """
        _update_state(
            self._local.weights,
            input_offsets(self.planes.shape, self._local.channels, frames=TAPS),
            self.planes,
            self._update.weights,
            input_offsets(self.hidden.shape, self._update.channels, frames=1),
            self.hidden,
            self._change,
            state.reshape(len(state), -1),
            (band_powers, context, harmonics),
            self._frames_done,
            out,
        )
        self._frames_done += len(out)


def whole_tiles(count: int) -> int:
    return rounded_up(count, TILE)


def new_rows(frames: int, channels: int) -> np.ndarray:
    """Zeros. Each row's margin also serves the row before, and one more follows the last."""
    return aligned_zeros(frames, channels, ROW, margin=MARGIN)


@cache
def input_offsets(ring_shape: tuple[int, ...], channels: int, *, frames: int) -> np.ndarray:
    """For each first frame, where a convolution's inputs start in the order of its weights: channel, frame, band."""
    ring_frames, ring_channels, _ = ring_shape
    first, channel, frame, band = np.ogrid[:ring_frames, :channels, :frames, :TAPS]
    row = (first + frame) % ring_frames * ring_channels + channel
    return (row * ROW + MARGIN + band - 1).reshape(ring_frames, -1)


@kernel
def _update_state(
    local: np.ndarray,
    local_offsets: np.ndarray,
    planes: np.ndarray,
    update: np.ndarray,
    update_offsets: np.ndarray,
    hidden: np.ndarray,
    change: np.ndarray,
    state: np.ndarray,
    others: tuple[np.ndarray, ...],
    frames_done: int,
    out: np.ndarray,
) -> None:
    channels = out.shape[1]
    for frame in range(len(out)):
        now = frames_done + frame
        row = (now + TAPS - 1) % len(planes) * planes.shape[1]
        copy_planes(state, (frame + 1) * channels, channels, planes, row)
        row += channels
        for other in others:
            count = other.shape[1] // BANDS
            copy_planes(other, frame * count, count, planes, row)
            row += count

        slot = now % len(hidden)
        multiply(local, local_offsets[now % len(planes)], planes, ZERO, hidden[slot])
        multiply(update, update_offsets[slot], hidden, NO_FLOOR, change[0])
        for channel in range(channels):
            for band in range(0, BANDS, LANES):
                place = (frame * channels + channel) * BANDS + band
                store(out, place, load(state, place) + load(change, channel * ROW + MARGIN + band))


@subroutine
def copy_planes(source: np.ndarray, first_plane: int, count: int, rows: np.ndarray, first_row: int) -> None:
    for number in range(count):
        for band in range(0, BANDS, LANES):
            store(rows, (first_row + number) * ROW + MARGIN + band, load(source, (first_plane + number) * BANDS + band))


@subroutine
def multiply(weights: np.ndarray, offsets: np.ndarray, source: np.ndarray, floor: np.float32, rows: np.ndarray) -> None:
    """Fill each row with its bias plus its weighted sum of the inputs, but no less than the floor."""
    least = splat(floor)
    outputs = weights.shape[1]
    for first in range(0, outputs, TILE):
        for band in range(0, BANDS, LANES):
            # A variable for each row of the tile, since only variables stay in registers.
            bias = len(offsets) * outputs + first
            sum0 = load_splat(weights, bias)
            sum1 = load_splat(weights, bias + 1)
            sum2 = load_splat(weights, bias + 2)
            sum3 = load_splat(weights, bias + 3)
            sum4 = load_splat(weights, bias + 4)
            sum5 = load_splat(weights, bias + 5)
            for number in range(len(offsets)):
                values = load(source, offsets[number] + band)
                weight = number * outputs + first
                sum0 = multiply_add(load_splat(weights, weight), values, sum0)
                sum1 = multiply_add(load_splat(weights, weight + 1), values, sum1)
                sum2 = multiply_add(load_splat(weights, weight + 2), values, sum2)
                sum3 = multiply_add(load_splat(weights, weight + 3), values, sum3)
                sum4 = multiply_add(load_splat(weights, weight + 4), values, sum4)
                sum5 = multiply_add(load_splat(weights, weight + 5), values, sum5)
            start = first * ROW + MARGIN + band
            store(rows, start, maximum(sum0, least))
            store(rows, start + ROW, maximum(sum1, least))
            store(rows, start + 2 * ROW, maximum(sum2, least))
            store(rows, start + 3 * ROW, maximum(sum3, least))
            store(rows, start + 4 * ROW, maximum(sum4, least))
            store(rows, start + 5 * ROW, maximum(sum5, least))
