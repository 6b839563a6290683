"""All channels of a signal, decoded together."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from speechdq.decoding.blocks import ChannelDecoder, Progress
from speechdq.methods.base import Method
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import Quantizer
from speechdq.quantization.survey import EXCERPT_LENGTH

_SAMPLES_PER_BLOCK = 2**18
_LARGEST_BLOCK_MULTIPLE = 4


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
        self._unit, self._waiting = unit, np.zeros((0, len(quantizers)))
        self._channels = [
            (number, quantizer, ChannelDecoder(method, sample_rate, jobs=jobs, progress=progress))
            for number, quantizer in enumerate(quantizers)
            if quantizer
        ]

    def push(self, block: np.ndarray, *, last: bool = False) -> np.ndarray:
        samples = np.concatenate([self._waiting, block])
        finished = len(samples)
        for number, quantizer, channel in self._channels:
            restored, cells = channel.push(quantizer.cells(block[:, number]), last=last)
            finished = len(restored)
            samples[:finished, number] = _storable(restored, cells.widened(), self._unit) if self._unit else restored
        self._waiting = samples[finished:].copy()
        return samples[:finished]

    def restore(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """A whole signal, block by block."""
        for block in blocks:
            yield self.push(block)
        yield self.push(self._waiting[:0], last=True)


def _storable(samples: np.ndarray, cells: Cells, unit: float) -> np.ndarray:
    """Rounded to the unit, but never out of the cell, nor onto an edge that the next cell owns."""
    lowest = np.where(cells.lower == 0, 0, np.floor(cells.lower / unit) + 1)
    return np.minimum(np.maximum(np.round(samples / unit), lowest), np.ceil(cells.upper / unit) - 1) * unit
