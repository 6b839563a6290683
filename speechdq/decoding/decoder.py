"""All channels of a signal, decoded together. The decoder takes cells, and does not know what made them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from speechdq._support.reblocking import RowQueue
from speechdq.decoding.blocks import ChannelDecoder
from speechdq.decoding.scheduling import SampleCounter
from speechdq.decoding.threads import Team, open_team
from speechdq.decoding.unanswered import Answer
from speechdq.detection.explanations.base import Pass
from speechdq.methods.base import Method
from speechdq.quantization.cells import NO_CELLS, Cells


class Track(NamedTuple):
    """How one channel is to be decoded.

    Attributes:
        rate: that of its cells.
        is_active: whether there is anything to restore. If not, it keeps its levels.
        unit: the spacing of the values that the samples will be stored as, or 0 to leave them unrounded.
    """

    rate: int
    is_active: bool = True
    unit: float = 0.0


class Decoder:
    """Takes each channel's cells, and returns each one's samples. ``ChannelDecoder`` explains the options."""

    def __init__(
        self,
        tracks: Sequence[Track],
        method: Method,
        *,
        team: Team | None = None,
        count_done: SampleCounter | None = None,
    ) -> None:
        self._tracks = tracks
        self._decoders = {
            channel: ChannelDecoder(method, track.rate, team=team, count_done=count_done)
            for channel, track in enumerate(tracks)
            if track.is_active
        }

    @property
    def has_answered_all(self) -> bool:
        return all(decoder.has_answered_all for decoder in self._decoders.values())

    def push(self, channels: Sequence[Cells], *, last: bool = False) -> list[np.ndarray]:
        """Take each channel's next cells, and return the samples that are now finished. ``last`` ends them."""
        # Every channel is pushed before any is rounded, so that the threads have work meanwhile.
        answers = {channel: decoder.push(channels[channel], last=last) for channel, decoder in self._decoders.items()}
        return [
            _joined(answers[channel], track.unit) if track.is_active else channels[channel].level
            for channel, track in enumerate(self._tracks)
        ]

    def flush(self) -> list[np.ndarray]:
        """End the signal, and return the rest of it. With a team, that takes calls until it ``has_answered_all``."""
        return self.push([NO_CELLS for _ in self._tracks], last=True)


class Frames:
    """Puts channels side by side. One that is ahead waits for the others."""

    def __init__(self, channels: int) -> None:
        self._queues = [RowQueue() for _ in range(channels)]

    def __call__(self, channels: Sequence[np.ndarray]) -> np.ndarray:
        """Take each channel's next samples, and return the frames that are now whole."""
        for queue, samples in zip(self._queues, channels, strict=True):
            queue.put(samples)
        count = min(len(queue) for queue in self._queues)
        return np.column_stack([queue.take(count) for queue in self._queues])


def restore_blocks(
    reading: Pass, tracks: Sequence[Track], method: Method, *, jobs: int = 1, count_done: SampleCounter | None = None
) -> Iterator[np.ndarray]:
    """Restore a whole signal in ``jobs`` threads, and return it in blocks shaped (samples, channels)."""
    frames = Frames(len(tracks))

    def finished(restored: list[np.ndarray], last: bool) -> np.ndarray:
        return frames([reading.output(channel, samples, last) for channel, samples in enumerate(restored)])

    with open_team(jobs) as team:
        decoder = Decoder(tracks, method, team=team, count_done=count_done)
        for channels in reading.blocks:
            yield finished(decoder.push(channels), last=False)
        is_last = False
        while not is_last:
            restored = decoder.flush()
            is_last = decoder.has_answered_all
            yield finished(restored, last=is_last)


def gathered(blocks: Iterable[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The blocks in one array of this shape. Each is copied in while the threads work on the next."""
    output = np.empty(shape)
    columns = output.reshape(len(output), -1)
    position = 0
    for block in blocks:
        columns[position : position + len(block)] = block
        position += len(block)
    return output


def warm_up(method: Method, sample_rate: int) -> None:
    """Restore one sample, so that compiling or loading the method's code does not delay the first live block."""
    any_cell = Cells(level=np.array([0.1875]), lower=np.array([0.125]), upper=np.array([0.25]))
    Decoder([Track(sample_rate)], method).push([any_cell], last=True)


def _joined(answers: list[Answer], unit: float) -> np.ndarray:
    parts = [_rounded_within_cells(answer, unit) if unit else answer.samples for answer in answers]
    return np.concatenate([np.zeros(0), *parts])


def _rounded_within_cells(answer: Answer, unit: float) -> np.ndarray:
    """Round to multiples of the unit, so that quantizing the stored samples gives the same levels again.

    A sample never leaves a cell that holds such a multiple, and never lands on an edge, which the next cell may own.
    The exception is a lower edge at zero, which belongs to the cell above it.
    """
    cells = answer.cells.widened()
    # All of these count units.
    rounded = np.round(answer.samples / unit)
    lowest = np.where(cells.lower == 0, 0, np.floor(cells.lower / unit) + 1)
    highest = np.ceil(cells.upper / unit) - 1
    within = np.minimum(np.maximum(rounded, lowest), highest)
    has_room = lowest <= highest
    return np.where(has_room, within, rounded) * unit
