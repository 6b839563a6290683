"""What the network learns of the cells, in training and in inference alike."""

from functools import cache
from typing import NamedTuple

import numpy as np

from speechdq.methods.learned import dense, design
from speechdq.quantization.cells import Cells

GEOMETRY_ROWS = 4
LEVEL, CENTRE, HALF_WIDTH, DITHER_VARIANCE = range(GEOMETRY_ROWS)
# What the facts are made of. Each is a number for each sample.
QUANTITIES = 10
_POWER, _PRECISION, _OUTER, _CHANGES, _AT_ZERO, _DITHER, _OPEN, _OPEN_POWER, _KEPT, _BLUR = range(QUANTITIES)
_RISING, _FALLING = range(2)
# About one sample of a frame. A share of samples gets this much added, so that it has a logarithm.
_LEAST_SHARE = 2e-3
# Of a cell's width. The squares of far fainter levels, as in a filter's ringing, are too small for single precision.
_LEAST_LEVEL = np.float32(1e-7)
# As shares of a cell's width. An outer cell begins the first beyond zero, and a level within the second is at zero.
_OUTER_GAP = 0.01
_NEAR_ZERO = 0.1
# Of an open cell's nominal width: about how far inside it resampling leaves a clipped sample.
_SLIGHT_BLUR = 0.02


class Blocks(NamedTuple):
    """Cells, a hop at a time, in single precision.

    Attributes:
        geometry: (blocks, 4, hop): the first input, and the cell step's centre, half width and dither variance.
        means: (blocks, 2, QUANTITIES): means of what the facts are made of, under a rising and a falling window.
    """

    geometry: np.ndarray
    means: np.ndarray

    @classmethod
    def of(cls, cells: Cells, hop: int, open_reach: float) -> "Blocks":
        count = len(cells) // hop
        blocks = cls(np.empty((count, GEOMETRY_ROWS, hop), np.float32), np.empty((count, 2, QUANTITIES), np.float32))
        blocks.fill(cells, open_reach)
        return blocks

    def fill(self, cells: Cells, open_reach: float) -> None:
        """The cell step sees open cells as ``open_reach`` times their nominal width; all else sees them closed."""
        count, _, hop = self.geometry.shape

        def in_blocks(values: np.ndarray) -> np.ndarray:
            return values.astype(np.float32).reshape(count, hop)

        closed = cells.closed()
        level = in_blocks(closed.level)
        lower = in_blocks(closed.lower)
        upper = in_blocks(closed.upper)
        width = upper - lower
        magnitude = np.abs(level)
        dither_variance = in_blocks(np.broadcast_to(cells.dither_variance, len(cells)))
        power = width * width * np.float32(1 / 12) + dither_variance
        changes = np.zeros_like(level)
        np.not_equal(level[:, 1:], level[:, :-1], out=changes[:, 1:])

        self.geometry[:, LEVEL] = level * (magnitude > _LEAST_LEVEL * width)
        self.geometry[:, CENTRE] = 0.5 * (lower + upper)
        self.geometry[:, HALF_WIDTH] = 0.5 * width
        self.geometry[:, DITHER_VARIANCE] = dither_variance
        quantities = {
            _POWER: power,
            _PRECISION: 1 / power,
            _OUTER: np.maximum(lower, -upper) > _OUTER_GAP * width,
            _CHANGES: changes,
            _AT_ZERO: magnitude < _NEAR_ZERO * width,
        }
        if np.any(cells.dither):
            quantities[_DITHER] = dither_variance
        if cells.nominal_width is not None:
            is_open = in_blocks(cells.is_open)
            added_half_width = 0.5 * (open_reach - 1) * width
            self.geometry[:, CENTRE] += in_blocks(cells.open_side) * added_half_width
            self.geometry[:, HALF_WIDTH] += is_open * added_half_width
            quantities |= {_OPEN: is_open, _OPEN_POWER: is_open * power, _KEPT: in_blocks(cells.is_kept)}
            # Blurred clipping leaves samples well inside their open cells, and the kept ones are then noisy too.
            to_nearer_edge = in_blocks(np.minimum(cells.level - cells.lower, cells.upper - cells.level))
            quantities[_BLUR] = np.where(in_blocks(cells.open_side), to_nearer_edge / width, 0)

        self.means[:] = 0
        for column, values in quantities.items():
            self.means[:, :, column] = _window_means(hop)(values.astype(np.float32, copy=False))

    def noise_and_facts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's quantization noise power, and its CELL_FACTS.

        No fact depends on the signal's scale, which lets one model serve every law and depth.
        Each is scaled to a range of about 1.
        """
        frames = (self.means[:-1, _RISING] + self.means[1:, _FALLING]).T
        noise = frames[_POWER]
        block_noise = self.means[:, :, _POWER].sum(axis=1)
        facts = [
            2 * frames[_OUTER] - 1,
            np.log(frames[_OUTER] + _LEAST_SHARE) / 3 + 1,
            4 * frames[_CHANGES] - 1,
            np.log(noise * frames[_PRECISION]) / 3,
            np.log(block_noise[1:] / block_noise[:-1]) / 2,
            frames[_AT_ZERO],
            1.5 * frames[_DITHER] / noise,
            np.full_like(noise, np.log2(self.geometry.shape[2] / design.HOP_AT_16_KHZ)),
            4 * frames[_OPEN],
            np.log1p(frames[_OPEN] / _LEAST_SHARE) / 3,
            frames[_OPEN_POWER] / noise,
            frames[_KEPT],
            np.log1p(frames[_BLUR] / (frames[_OPEN] + _LEAST_SHARE) / _SLIGHT_BLUR) / 2,
        ]
        return noise, np.stack(facts, axis=-1)

    def dither_variance(self) -> np.ndarray:
        """Each frame's mean."""
        return self.means[:-1, _RISING, _DITHER] + self.means[1:, _FALLING, _DITHER]


@cache
def _window_means(hop: int) -> dense.Layer:
    """From a block to its means under a frame's rising and its falling half."""
    return dense.Layer(design.window(hop).reshape(2, hop) ** 2 / hop)
