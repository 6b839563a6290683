"""What the network learns of the cells, in training and in inference alike."""

from typing import NamedTuple

import numpy as np

from speechdq._support.jit import kernel
from speechdq.methods.learned import design
from speechdq.quantization.cells import Cells

GEOMETRY_ROWS = 4
LEVEL, CENTRE, HALF_WIDTH, DITHER_VARIANCE = range(GEOMETRY_ROWS)
# What the features are made of. Each is a number for each sample.
QUANTITIES = 10
_POWER, _PRECISION, _OUTER, _CHANGES, _AT_ZERO, _DITHER, _OPEN, _OPEN_POWER, _FIXED, _BLUR = range(QUANTITIES)
_RISING, _FALLING = range(2)
# About one sample of a frame. A share of samples gets this much added, so that it has a logarithm.
_LEAST_SHARE = 2e-3
# Of a cell's width. The squares of far fainter levels, as in a filter's ringing, are too small for single precision.
_LEAST_LEVEL = np.float32(1e-7)
# As shares of a cell's width. An outer cell begins the first beyond zero, and a level within the second is at zero.
_OUTER_GAP = np.float32(0.01)
_NEAR_ZERO = np.float32(0.1)
# Of an open cell's nominal width: about how far inside it resampling leaves a clipped sample.
_SLIGHT_BLUR = 0.02
_HALF = np.float32(0.5)


class Blocks(NamedTuple):
    """Cells, a hop at a time, in single precision.

    Attributes:
        geometry: (blocks, 4, hop): the first input, and the cell step's centre, half width and dither variance.
        means: (blocks, 2, QUANTITIES): means of what the features are made of, under a rising and a falling window.
    """

    geometry: np.ndarray
    means: np.ndarray

    @classmethod
    def of(cls, cells: Cells, hop: int) -> "Blocks":
        count = len(cells) // hop
        blocks = cls(np.empty((count, GEOMETRY_ROWS, hop), np.float32), np.empty((count, 2, QUANTITIES), np.float32))
        blocks.fill(cells)
        return blocks

    def fill(self, cells: Cells) -> None:
        """The cell step sees open cells as OPEN_REACH times their nominal width; all else sees them closed."""
        count, _, hop = self.geometry.shape
        closed = cells.closed()
        # The kernel works these three rows out in place.
        self.geometry[:, LEVEL] = closed.level.reshape(count, hop)
        self.geometry[:, CENTRE] = closed.lower.reshape(count, hop)
        self.geometry[:, HALF_WIDTH] = closed.upper.reshape(count, hop)
        self.geometry[:, DITHER_VARIANCE] = np.broadcast_to(cells.dither_variance, len(cells)).reshape(count, hop)
        self.means[:] = 0
        _describe_closed(self.geometry, _half_windows(hop), np.zeros((_OPEN, hop), np.float32), self.means)
        if cells.nominal_width is not None:
            self._open(cells)

    def _open(self, cells: Cells) -> None:
        """Add what open and fixed cells say."""
        count, _, hop = self.geometry.shape

        def in_blocks(values: np.ndarray) -> np.ndarray:
            return values.astype(np.float32).reshape(count, hop)

        is_open = in_blocks(cells.is_open)
        side = in_blocks(cells.open_side)
        width = 2 * self.geometry[:, HALF_WIDTH]
        added_half_width = 0.5 * (design.OPEN_REACH - 1) * width
        self.geometry[:, CENTRE] += side * added_half_width
        self.geometry[:, HALF_WIDTH] += is_open * added_half_width

        # Blurred clipping leaves samples well inside their open cells, and the fixed ones are then noisy too.
        to_nearer_edge = in_blocks(np.minimum(cells.level - cells.lower, cells.upper - cells.level))
        quantities = {
            _OPEN: is_open,
            _OPEN_POWER: is_open * (width * width / 12 + self.geometry[:, DITHER_VARIANCE]),
            _FIXED: in_blocks(cells.is_fixed),
            _BLUR: np.where(side, to_nearer_edge / width, 0),
        }
        for column, values in quantities.items():
            self.means[:, :, column] = np.einsum("bi,hi->bh", values, _half_windows(hop))

    def noise_and_features(self) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's quantization noise power, and its CELL_FEATURES.

        No fact depends on the signal's scale, which lets one model serve every law and depth.
        Each is scaled to a range of about 1.
        """
        frames = self._frame_means()
        noise = frames[_POWER]
        block_noise = self.means[:, :, _POWER].sum(axis=1)
        cell_features = [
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
            frames[_FIXED],
            np.log1p(frames[_BLUR] / (frames[_OPEN] + _LEAST_SHARE) / _SLIGHT_BLUR) / 2,
        ]
        return noise, np.stack(cell_features, axis=-1)

    def dither_variance(self) -> np.ndarray:
        """Each frame's mean."""
        return self._frame_means()[_DITHER]

    def open_share(self) -> np.ndarray:
        """Of each frame's cells."""
        return self._frame_means()[_OPEN]

    def _frame_means(self) -> np.ndarray:
        """(QUANTITIES, frames). A frame's window rises over its first block, and falls over its second."""
        return (self.means[:-1, _RISING] + self.means[1:, _FALLING]).T


def _half_windows(hop: int) -> np.ndarray:
    """(2, hop): the weights of a block's mean under a frame's rising and its falling half."""
    return design.window(hop).reshape(2, hop) ** 2 / hop


@kernel
def _describe_closed(geometry: np.ndarray, half_windows: np.ndarray, work: np.ndarray, means: np.ndarray) -> None:
    """Turn the edges in ``geometry`` into centres and half widths, and fill the ``means`` that come before _OPEN.

    ``work`` is room for one block's quantities.
    """
    hop = geometry.shape[2]
    for block in range(len(geometry)):
        level = geometry[block, LEVEL]
        centre = geometry[block, CENTRE]
        half_width = geometry[block, HALF_WIDTH]
        # Several loops, since the compiler does not vectorise one that writes to many rows.
        for i in range(hop):
            lower = centre[i]
            upper = half_width[i]
            centre[i] = _HALF * (lower + upper)
            half_width[i] = _HALF * (upper - lower)
        for i in range(hop):
            work[_DITHER, i] = geometry[block, DITHER_VARIANCE, i]
            work[_POWER, i] = half_width[i] * half_width[i] * np.float32(1 / 3) + work[_DITHER, i]
        for i in range(hop):
            work[_PRECISION, i] = np.float32(1) / work[_POWER, i]
        for i in range(hop):
            work[_OUTER, i] = abs(centre[i]) - half_width[i] > _OUTER_GAP * (half_width[i] + half_width[i])
        for i in range(hop - 1):
            work[_CHANGES, i + 1] = level[i + 1] != level[i]
        for i in range(hop):
            width = half_width[i] + half_width[i]
            work[_AT_ZERO, i] = abs(level[i]) < _NEAR_ZERO * width
            level[i] *= abs(level[i]) > _LEAST_LEVEL * width

        for half in range(2):
            for quantity in range(len(work)):
                mean = np.float32(0)
                for i in range(hop):
                    mean += work[quantity, i] * half_windows[half, i]
                means[block, half, quantity] = mean
