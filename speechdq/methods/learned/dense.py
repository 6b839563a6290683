"""A fully connected layer. BLAS would start threads of its own, which spin on cores that others need."""

import numpy as np

from speechdq._support.jit import kernel
from speechdq._support.vectors import LANES, load, load_splat, multiply_add, rounded_up, store

# Rows are taken this many at a time; their sums fill twelve of AVX2's sixteen registers.
_TILE = 6


class Layer:
    """``weight`` is (outputs, inputs)."""

    def __init__(self, weight: np.ndarray, bias: np.ndarray | float = 0.0) -> None:
        self._width, self._input_count = weight.shape
        padded = np.zeros((rounded_up(self._width, LANES), self._input_count + 1), np.float32)
        padded[: self._width, :-1] = weight
        padded[: self._width, -1] = bias
        # (groups of outputs, the inputs and then the bias, lanes)
        self._packed = padded.reshape(-1, LANES, self._input_count + 1).swapaxes(1, 2).copy()

    def __call__(self, *inputs: np.ndarray) -> np.ndarray:
        """(rows, outputs), of these float32 arrays side by side."""
        rows = np.concatenate(inputs, axis=1) if len(inputs) > 1 else inputs[0]
        return self.at(rows.ravel(), np.arange(len(rows)) * self._input_count)

    def at(self, source: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Of rows that start at these places in one flat array, where they may overlap. No bound is checked."""
        in_whole_tiles = np.zeros(rounded_up(len(starts), _TILE), np.intp)
        in_whole_tiles[: len(starts)] = starts
        outputs = np.empty((len(in_whole_tiles), len(self._packed) * LANES), np.float32)
        _apply(self._packed, source, in_whole_tiles, outputs)
        return outputs[: len(starts), : self._width]


@kernel
def _apply(packed: np.ndarray, source: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    input_count = packed.shape[1] - 1
    stride = out.shape[1]
    for tile in range(len(starts) // _TILE):
        row = tile * _TILE
        for group in range(packed.shape[0]):
            first_weight = group * (input_count + 1) * LANES
            # A variable for each row of the tile, since only variables stay in registers. They start at the bias.
            sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = load(packed, first_weight + input_count * LANES)
            for number in range(input_count):
                weight = load(packed, first_weight + number * LANES)
                sum0 = multiply_add(load_splat(source, starts[row] + number), weight, sum0)
                sum1 = multiply_add(load_splat(source, starts[row + 1] + number), weight, sum1)
                sum2 = multiply_add(load_splat(source, starts[row + 2] + number), weight, sum2)
                sum3 = multiply_add(load_splat(source, starts[row + 3] + number), weight, sum3)
                sum4 = multiply_add(load_splat(source, starts[row + 4] + number), weight, sum4)
                sum5 = multiply_add(load_splat(source, starts[row + 5] + number), weight, sum5)
            start = row * stride + group * LANES
            store(out, start, sum0)
            store(out, start + stride, sum1)
            store(out, start + 2 * stride, sum2)
            store(out, start + 3 * stride, sum3)
            store(out, start + 4 * stride, sum4)
            store(out, start + 5 * stride, sum5)
