"""Microsoft ADPCM, after the "Multimedia Standards Update" (1994).

The prediction weighs the last two samples. A code is the signed difference from it, in steps.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from speechdq._support.jit import inlined, kernel
from speechdq.adpcm.cell_table import (
    FULL_SCALE,
    as_integers,
    cells_in,
    new_table,
    store_cell,
    store_fixed,
    store_silence,
)
from speechdq.adpcm.codec import BlockCodec, Codec, Decode, Decoded
from speechdq.adpcm.packing import padded_blocks, unpack
from speechdq.quantization.cells import Cells

# The weights of the last sample and of the one before, and the step's growth by magnitude; all in 256ths.
STANDARD_PREDICTORS = ((256, 0), (512, -256), (0, 0), (192, 64), (240, 0), (460, -208), (392, -232))
_GROWTH = np.array([230, 230, 230, 230, 307, 409, 512, 614, 768])
LEAST_STEP = 16
# Far beyond any real signal. It keeps a damaged block's step from overflowing.
_LARGEST_STEP = 2**21
LOWEST_CODE = -8
HIGHEST_CODE = 7
# How far the signal may well lie beyond an outermost cell, in its widths.
_OVERSHOOT_WIDTHS = 6.0
_HEADER_BYTES = 7
_HEADER_FRAMES = 2
# The fields of one channel's header.
_PREDICTOR, _STEP, _LAST, _OLDER = range(4)
# Zero is about half as common as 1 and -1 together where the encoder rounds, and as common where it truncates.
_LEAST_ZEROS_IF_TRUNCATED = 0.78


@dataclass(frozen=True, kw_only=True)
class Microsoft(BlockCodec):
    """Blocks that start with a predictor, a step and two exact samples for each channel.

    Attributes:
        floors: whether the prediction is rounded down, as by sox, and not towards zero, as by ffmpeg.
        truncates: whether the encoder rounded differences towards zero, as libsndfile's does, and not to the
            nearest step. That moves every cell, but not the decoder's state.
    """

    law: ClassVar[str] = "microsoft"
    title: ClassVar[str] = "Microsoft"
    predictors: tuple[tuple[int, int], ...] = STANDARD_PREDICTORS
    floors: bool = True
    truncates: bool = False

    def frames_in_block(self, byte_count: int) -> int:
        codes = 2 * (byte_count - _HEADER_BYTES * self.channels)
        return 0 if codes < 0 else _HEADER_FRAMES + codes // self.channels

    def dialects(self, opening: bytes = b"") -> list[Codec]:
        truncates = bool(self.frames_in(len(opening))) and self._is_truncated(opening)
        return [replace(self, floors=floors, truncates=truncates) for floors in (self.floors, not self.floors)]

    def in_dialect(self, name: str) -> list[Codec]:
        return [replace(self, floors=name in ("sox", "libsndfile"), truncates=name == "libsndfile")]

    def plain(self) -> Codec:
        return replace(self, truncates=False)

    def _is_truncated(self, data: bytes) -> bool:
        cells = self.plain().decoder()(data).channels[0]
        codes = np.pad(self._codes(data)[0], ((0, 0), (_HEADER_FRAMES, 0))).ravel()
        return is_truncated(codes[: len(cells)], cells)

    def _codes(self, data: bytes) -> np.ndarray:
        """Shaped (channels, blocks, codes)."""
        bodies = padded_blocks(data, self.block_align)[:, _HEADER_BYTES * self.channels :]
        frames = self.frames_in(self.block_align) - _HEADER_FRAMES
        codes = unpack(bodies, 4, low_first=False)[:, : frames * self.channels]
        return codes.reshape(len(bodies), frames, self.channels).transpose(2, 0, 1).copy()

    def _headers(self, data: bytes) -> np.ndarray:
        """Shaped (channels, blocks, fields)."""
        blocks = padded_blocks(data, self.block_align)
        predictors = blocks[:, : self.channels]
        words = blocks[:, self.channels : _HEADER_BYTES * self.channels].copy().view("<i2")
        fields = np.hstack([predictors, words], dtype=np.int64)
        return fields.reshape(-1, 4, self.channels).transpose(2, 0, 1).copy()

    def decoder(self) -> Decode:
        return self._decode

    def _decode(self, data: bytes) -> Decoded:
        headers = self._headers(data)
        frames = self.frames_in(len(data))
        channels = [self._cells(codes, own)[:frames] for codes, own in zip(self._codes(data), headers, strict=True)]
        is_damaged = (headers[:, :, _PREDICTOR] >= len(self.predictors)).any(axis=0)
        return Decoded(channels, int(is_damaged.sum()))

    def round_trip(self, signal: np.ndarray, predictor: int) -> Cells:
        """The cells of a signal that is coded as one block."""
        samples = as_integers(signal)
        codes = np.empty((1, len(signal) - _HEADER_FRAMES), np.uint8)
        _encode(samples, np.array(self.predictors[predictor]), self.floors, self.truncates, codes[0])
        return self._cells(codes, np.array([[predictor, LEAST_STEP, samples[1], samples[0]]]))

    def _cells(self, codes: np.ndarray, headers: np.ndarray) -> Cells:
        table = new_table(len(codes) * (_HEADER_FRAMES + codes.shape[1]))
        _decode_blocks(codes, headers, np.array(self.predictors), self.floors, self.truncates, table)
        return cells_in(table)


def is_truncated(codes: np.ndarray, cells: Cells) -> bool:
    """Whether the code zero is as common as truncation makes it. The codes are unsigned, and the cells are plain."""
    # Near the least step, a quiet passage makes zero common too.
    counts = np.bincount(codes[cells.width * FULL_SCALE > 2.5 * LEAST_STEP], minlength=16)
    zeros = counts[0]
    ones = counts[1] + counts[15]
    two_standard_errors = 2 * zeros**0.5
    return bool(zeros > _LEAST_ZEROS_IF_TRUNCATED * ones + two_standard_errors)


@inlined
def predict(last: int, older: int, weights: np.ndarray, floors: bool) -> int:
    total = last * weights[0] + older * weights[1]
    if floors or total >= 0:
        return total >> 8
    return -(-total >> 8)


@inlined
def next_step(step: int, code: int) -> int:
    """``code`` is signed, here and below."""
    return min(max((step * _GROWTH[abs(code)]) >> 8, LEAST_STEP), _LARGEST_STEP)


@inlined
def next_sample(prediction: int, step: int, code: int) -> int:
    return min(max(prediction + code * step, -FULL_SCALE), FULL_SCALE - 1)


@inlined
def store_step(table: np.ndarray, place: int, prediction: int, step: int, code: int, truncates: bool) -> None:
    """Store the cell of a code."""
    centre = float(prediction + code * step)
    half_width = abs(step) / 2 + 0.5
    level = float(next_sample(prediction, step, code))
    if truncates:
        # Each cell lies half a step further out, and the two around the prediction have become one.
        centre += np.sign(code) * step / 2
        level = centre
        if code == 0:
            half_width *= 2
    is_outermost = code in (LOWEST_CODE, HIGHEST_CODE)
    open_side = np.sign(code) if is_outermost else 0
    store_cell(table, place, level, centre - half_width, centre + half_width, open_side, _OVERSHOOT_WIDTHS)


@kernel
def _encode(samples: np.ndarray, weights: np.ndarray, floors: bool, truncates: bool, codes: np.ndarray) -> None:
    older = samples[0]
    last = samples[1]
    step = LEAST_STEP
    for i in range(len(codes)):
        prediction = predict(last, older, weights, floors)
        difference = samples[_HEADER_FRAMES + i] - prediction
        rounding = 0 if truncates else step // 2
        magnitude = (abs(difference) + rounding) // step
        code = min(magnitude, HIGHEST_CODE) if difference > 0 else max(-magnitude, LOWEST_CODE)
        codes[i] = code & 15
        older = last
        last = next_sample(prediction, step, code)
        step = next_step(step, code)


@kernel
def _decode_blocks(
    codes: np.ndarray, headers: np.ndarray, predictors: np.ndarray, floors: bool, truncates: bool, table: np.ndarray
) -> None:
    """Fills ``table``."""
    length = _HEADER_FRAMES + codes.shape[1]
    for block in range(len(codes)):
        start = block * length
        predictor = headers[block, _PREDICTOR]
        if predictor >= len(predictors):
            store_silence(table, start, length)
            continue
        step = headers[block, _STEP]
        last = headers[block, _LAST]
        older = headers[block, _OLDER]
        store_fixed(table, start, older, max(step, LEAST_STEP))
        store_fixed(table, start + 1, last, max(step, LEAST_STEP))
        for i in range(codes.shape[1]):
            code = (codes[block, i] ^ 8) - 8  # Extends the sign of four bits.
            prediction = predict(last, older, predictors[predictor], floors)
            store_step(table, start + _HEADER_FRAMES + i, prediction, step, code, truncates)
            older = last
            last = next_sample(prediction, step, code)
            step = next_step(step, code)
