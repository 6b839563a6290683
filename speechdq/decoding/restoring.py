"""Restoring a recording, from its container to the output's. This is the product's main job, top to bottom:

    container -> samples or codes -> what was done to them -> cells -> method -> samples -> finishing -> container

A file is read twice: once to be examined, and once to be restored. Pipes and live streams take the same path.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from speechdq._support.files import STANDARD_STREAM
from speechdq._support.reblocking import block_length
from speechdq.audio.pipes import LiveInput
from speechdq.audio.reading import open_source
from speechdq.audio.source import Source
from speechdq.decoding.blending import Blend
from speechdq.decoding.decoder import Track, restore_blocks, warm_up
from speechdq.decoding.options import FileOptions, Options
from speechdq.decoding.scheduling import SampleCounter
from speechdq.decoding.store import store_blocks, stored_blocks
from speechdq.detection.examining import examine
from speechdq.detection.explanations.base import Explanation
from speechdq.errors import NoGridError, ParameterError
from speechdq.methods.base import Method
from speechdq.quantization.cells import Cells

Progress = Callable[[float], None]
"""Called with each further share of the work that is done. The shares add up to about 1."""


class Restoration:
    """An open input, on its way to an output. Call ``examine``, and then ``blocks``."""

    def __init__(self, source: Source, options: FileOptions, live: LiveInput | None) -> None:
        self.source = source
        self._options = options
        self._live = live

    @property
    def was_stopped(self) -> bool:
        """Whether Ctrl-C ended a live input."""
        return bool(self._live and self._live.was_stopped)

    def examine(self, *, passthrough: bool = False) -> Explanation:
        """The first pass, which finds what was done to the recording."""
        options = self._options
        return examined(
            self.source,
            options,
            simulate=not options.drop_in,
            may_lower=not options.keep_level,
            passthrough=passthrough,
        )

    def blocks(self, explanation: Explanation, *, unit: float, progress: Progress | None) -> Iterator[np.ndarray]:
        """The second pass."""
        options = self._options
        return restored(
            explanation,
            options.chosen_method,
            jobs=options.threads,
            strength=options.strength,
            unit=unit,
            progress=progress,
        )

    def blocks_by_way_of(
        self, store: Path, explanation: Explanation, progress: Progress | None
    ) -> Iterator[np.ndarray]:
        """The same, but only the first call with this store restores anything."""
        options = self._options
        if not store.exists():
            store_blocks(store, restored(explanation, options.chosen_method, jobs=options.threads, progress=progress))
        blocks = stored_blocks(store, self.source.channels)
        yield from _blended(blocks, explanation.before(block_length(self.source.channels)), Blend(options.strength))


@contextmanager
def open_restoration(path: Path, options: FileOptions, name: str | None = None) -> Iterator[Restoration]:
    """Open a file, or ``-``. Standard input with a stated encoding is restored live."""
    is_live = path == STANDARD_STREAM and bool(options.read_options.encoding)
    with ExitStack() as stack:
        live = stack.enter_context(LiveInput()) if is_live else None
        source = stack.enter_context(open_source(path, options.read_options, live, name))
        if is_live:
            warm_up(options.chosen_method, source.rate)
            # With more threads, the output would come some blocks later.
            options = replace(options, jobs=1)
        yield Restoration(source, options, live)


def examined(
    source: Source, options: Options, *, simulate: bool = False, may_lower: bool = False, passthrough: bool = False
) -> Explanation:
    """As ``examine``, with the recording's name in any refusal."""
    try:
        return examine(source, options.hints, simulate=simulate, may_lower=may_lower, passthrough=passthrough)
    except (NoGridError, ParameterError) as error:
        error.name_the_file(source.name)
        raise


def restored(
    explanation: Explanation,
    method: Method,
    *,
    jobs: int = 1,
    strength: float = 1.0,
    unit: float = 0.0,
    progress: Progress | None = None,
) -> Iterator[np.ndarray]:
    """Restore an explanation's cells, in blocks shaped (samples, channels).

    Args:
        strength: 0 gives the plain decoding, and 1 the restored one.
        unit: the spacing of the values that the samples will be stored as, or 0 to leave them unrounded.
    """
    source = explanation.source
    tracks = []
    for channel, is_active in enumerate(explanation.active):
        is_resampled_afterwards = explanation.rate_of(channel) != source.rate
        tracks.append(Track(round(explanation.rate_of(channel)), is_active, 0.0 if is_resampled_afterwards else unit))
    reading = explanation.start_pass(block_length(source.channels))
    blend = Blend(strength)
    if source.is_live:
        # It cannot be read a second time, but its cells have the plain decoding as their levels.
        reading = reading._replace(blocks=_noting_levels(reading.blocks, blend))
    blocks = restore_blocks(reading, tracks, method, jobs=jobs, count_done=_counter_for(progress, source, tracks))
    if strength == 1:
        return blocks
    if source.is_live:
        return map(blend, blocks)
    return _blended(blocks, explanation.before(block_length(source.channels)), blend)


def _noting_levels(blocks: Iterator[list[Cells]], blend: Blend) -> Iterator[list[Cells]]:
    for channels in blocks:
        blend.put(np.column_stack([cells.level for cells in channels]))
        yield channels


def _blended(blocks: Iterator[np.ndarray], plain: Iterator[np.ndarray], blend: Blend) -> Iterator[np.ndarray]:
    for block in blocks:
        while blend.is_partial and blend.waiting < len(block):
            blend.put(next(plain))
        yield blend(block)


def _counter_for(progress: Progress | None, source: Source, tracks: list[Track]) -> SampleCounter | None:
    """Turns counts of samples into shares of the work. A live stream has no length, and so no progress."""
    total = source.frames / source.rate * sum(track.rate for track in tracks if track.is_active)
    if progress is None or not total:
        return None
    return lambda samples: progress(samples / total)
