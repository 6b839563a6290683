"""All channels of a signal, decoded together."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from speechdq.decoding.blocks import ChannelDecoder, Progress
from speechdq.methods.base import Method
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import Quantizer
from speechdq.quantization.survey import EXCERPT_LENGTH

_SAMPLES_PER_BLOCK = 2**18
_LARGEST_BLOCK_MULTIPLE = 16
# A channel without a grid gets cells so fine that it keeps step with the others, unchanged.
_PASSING_WIDTH = 2.0**-16


def block_length(channels: int, jobs: int = 1) -> int:
    """How many frames to read at a time: enough to occupy the jobs, few enough to bound memory."""
    return _SAMPLES_PER_BLOCK * min(jobs, _LARGEST_BLOCK_MULTIPLE) // channels // EXCERPT_LENGTH * EXCERPT_LENGTH


class Decoder:
    """Takes and returns blocks shaped (samples, channels).

    Args:
        quantizers: one for each channel; None passes the channel through.
        unit: the spacing of the values that the output will be stored as, if it will.
    """

    def __init__(
        self,
        quantizers: Sequence[Quantizer | None],
        method: Method,
        sample_rate: int,
        *,
        jobs: int = 1,
        unit: float = 0.0,
        progress: Progress | None = None,
    ) -> None:
        self._quantizers, self._unit = quantizers, unit
        self._channels = [ChannelDecoder(method, sample_rate, jobs=jobs, progress=progress) for _ in quantizers]

    def push(self, block: np.ndarray, *, last: bool = False) -> np.ndarray:
        columns = []
        for samples, quantizer, channel in zip(block.T, self._quantizers, self._channels, strict=True):
            if quantizer is None:
                _, cells = channel.push(Cells(samples, samples - _PASSING_WIDTH, samples + _PASSING_WIDTH), last=last)
                columns.append(cells.level)
            else:
                restored, cells = channel.push(quantizer.cells(samples), last=last)
                columns.append(_storable(restored, cells.widened(), self._unit) if self._unit else restored)
        return np.stack(columns, axis=1)

    def restore(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """A whole signal, block by block."""
        for block in blocks:
            yield self.push(block)
        yield self.push(np.zeros((0, len(self._channels))), last=True)


def _storable(samples: np.ndarray, cells: Cells, unit: float) -> np.ndarray:
    """Rounded to the unit, but never out of the cell, nor onto an edge that the next cell owns."""
    lowest = np.where(cells.lower == 0, 0, np.floor(cells.lower / unit) + 1)
    return np.minimum(np.maximum(np.round(samples / unit), lowest), np.ceil(cells.upper / unit) - 1) * unit
