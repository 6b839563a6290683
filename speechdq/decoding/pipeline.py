"""The second pass, for files, pipes, arrays and streams alike. They differ only in where blocks come from and go to.

blocks --channel--> cells --decoder--> samples --channel--> frames --mixer--> the restored frames
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from speechdq._support.buffers import StreamBuffer
from speechdq._support.reblocking import block_length, with_last_marked
from speechdq.audio.source import Block
from speechdq.decoding.blocks import ChannelDecoder
from speechdq.decoding.channel import Channel, channels_of
from speechdq.decoding.mixing import Mixer
from speechdq.decoding.options import Options
from speechdq.decoding.plan import Plan
from speechdq.decoding.scheduling import SampleCounter
from speechdq.decoding.threads import Team, open_team
from speechdq.methods.base import Method
from speechdq.quantization.cells import Cells

Progress = Callable[[float], None]
"""Called with each further share of the work that is done. The shares add up to about 1."""


class Pipeline:
    """Takes blocks of any length, and returns frames, shaped (samples, channels), as they are finished.

    Args:
        unit: the spacing of the values that the samples will be stored as, or 0 to leave them unrounded.
        team, count_done: as for a ``ChannelDecoder``.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        mixer: Mixer,
        *,
        unit: float = 0.0,
        team: Team | None = None,
        count_done: SampleCounter | None = None,
    ) -> None:
        self._channels = channels
        self._mixer = mixer
        self._decoders = {
            number: ChannelDecoder(
                channel.method,
                round(channel.rate),
                unit=0.0 if channel.changes_restored else unit,
                team=team,
                count_done=count_done,
            )
            for number, channel in enumerate(channels)
            if channel.method
        }
        self._outputs = [StreamBuffer.of_samples() for _ in channels]
        self._no_block: Block | None = None

    def push(self, block: Block, *, is_last: bool = False) -> np.ndarray:
        """``is_last`` is a hint. What the channels hold back then joins this block, and so keeps all cores busy."""
        levels = [own.level if isinstance(own, Cells) else own for own in block]
        # Many blocks may be under way, so one channel is not copied.
        self._mixer.expect(np.column_stack(levels) if len(levels) > 1 else levels[0][:, None])
        self._no_block = [own[:0] for own in block]
        cells = [channel.cells(own, last=is_last) for channel, own in zip(self._channels, block, strict=True)]
        return self._frames(cells, is_flushing=False)

    def flush(self) -> Iterator[np.ndarray]:
        """End the signal, and return the rest of it."""
        if self._no_block is None:
            return
        cells = [channel.cells(own, last=True) for channel, own in zip(self._channels, self._no_block, strict=True)]
        yield self._frames(cells, is_flushing=True)
        while not self._has_answered_all:
            yield self._frames([own[:0] for own in cells], is_flushing=True)

    @property
    def _has_answered_all(self) -> bool:
        return all(decoder.has_answered_all for decoder in self._decoders.values())

    def _frames(self, cells: list[Cells], *, is_flushing: bool) -> np.ndarray:
        # Every channel is pushed before any is waited for, so that the threads have work meanwhile.
        answers = {number: one.push(cells[number], last=is_flushing) for number, one in self._decoders.items()}
        is_last = is_flushing and self._has_answered_all
        for number, (channel, output) in enumerate(zip(self._channels, self._outputs, strict=True)):
            output.append(channel.output(answers.get(number, cells[number].level), last=is_last))
        # A channel that is ahead waits for the others.
        count = min(map(len, self._outputs))
        return self._mixer(np.column_stack([output.take(count) for output in self._outputs]))


def restored(
    plan: Plan, options: Options, *, mixer: Mixer | None = None, unit: float = 0.0, progress: Progress | None = None
) -> Iterator[np.ndarray]:
    """All of a plan's source. A ``mixer`` of the caller's own tells afterwards how much was changed."""
    method = options.chosen_method
    channels = channels_of(plan, method)
    shares = _Shares(plan, channels, progress)
    blocks = plan.source.coded_blocks(block_length(plan.source.channels))
    marked = with_last_marked(blocks)
    jobs = options.threads
    if plan.is_streamed:
        warm_up(method, plan.source.rate)
        # It cannot wait to see which block is last. And with more threads, its output would come some blocks later.
        marked = ((block, False) for block in _checked(blocks, plan))
        jobs = 1
    with open_team(jobs) as team:
        mixer = mixer or mixer_for(plan, options.strength)
        pipeline = Pipeline(channels, mixer, unit=unit, team=team, count_done=shares.count_cells)
        yield from (shares.count_frames(pipeline.push(block, is_last=is_last)) for block, is_last in marked)
        yield from map(shares.count_frames, pipeline.flush())


def mixer_for(plan: Plan, strength: float) -> Mixer:
    # Other decoders of ADPCM differ a little from our levels, and it is theirs that a blend should start from.
    reads_again = plan.source.codec and strength < 1 and not plan.is_streamed
    return Mixer(strength, side=plan.side, plain=plan.source.blocks() if reads_again else None)


def _checked(blocks: Iterable[Block], plan: Plan) -> Iterator[Block]:
    for block in blocks:
        if grid := plan.grid_missed_by(block):
            plan.source.warn(f"has samples that are not levels of {grid}: they are left alone")
        yield block
    plan.note_final_codec()


class _Shares:
    """The share of the work that is done: by the method's cells, or by the frames where it gets only excerpts."""

    def __init__(self, plan: Plan, channels: list[Channel], progress: Progress | None) -> None:
        self._plan = plan
        self._channels = channels
        # A stream has no length.
        self._progress = progress if plan.source.frames else None
        pairs = zip(plan.detections, channels, strict=True)
        self._goes_by_cells = all(found.has_coding for found, channel in pairs if channel.method)

    @cached_property
    def _cell_count(self) -> float:
        source = self._plan.source
        return source.frames / source.rate * sum(channel.rate for channel in self._channels if channel.method)

    def count_cells(self, count: int) -> None:
        if self._progress and self._goes_by_cells:
            self._progress(count / self._cell_count)

    def count_frames(self, frames: np.ndarray) -> np.ndarray:
        # Cells are counted by other threads. The caller's own is called even so, and may then do something else.
        if self._progress:
            self._progress(0 if self._goes_by_cells else len(frames) / self._plan.source.frames)
        return frames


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
    """Restore one sample, so that compiling or loading the method's code does not delay a stream's first block."""
    any_cell = Cells(level=np.array([0.1875]), lower=np.array([0.125]), upper=np.array([0.25]))
    ChannelDecoder(method, sample_rate).push(any_cell, last=True)
