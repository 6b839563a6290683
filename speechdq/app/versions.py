"""The sounds and pictures that the player switches between."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import NamedTuple

import numpy as np
import soundfile

from speechdq._support.reblocking import in_lengths
from speechdq.audio.reading import open_source
from speechdq.audio.source import Source
from speechdq.decoding.finishing.resampling import frames_at, resampled
from speechdq.decoding.store import stored_blocks
from speechdq.jobs.job import Report
from speechdq.report.levels import Gains, Level
from speechdq.report.player import LOWEST_PLAYABLE_HZ, as_16_bits, common_gain, played_channels
from speechdq.report.spectrogram import Spectrogram

VERSIONS = ("before", "after", "removed")
_BLOCK_LENGTH = 2**16


class Versions(NamedTuple):
    rate: int
    seconds: float
    removed_raised_db: int


def write_versions(source: Source, report: Report, progress: Callable[[float], None]) -> Versions:
    """Beside the job's output. *After* is that file as it decodes, and *before* is made as loud."""
    rate = max(source.rate, LOWEST_PLAYABLE_HZ)
    frames = frames_at(rate, source.frames, source.rate)
    channels = played_channels([found.has_coding or found.is_overloaded for found in report.detections])

    matching, peak, raised_db = Gains.of(*_measured(_side_by_side(source, report, rate, frames), channels))
    fitting = common_gain(peak)
    shown_gains = (matching, 1, matching)
    played_gains = (fitting * matching, fitting, fitting * matching * 10 ** (raised_db / 20))

    folder = report.job.output.parent
    spectrograms = [Spectrogram(rate, frames) for _ in VERSIONS]
    with ExitStack() as stack:
        paths = [folder / f"{version}.wav" for version in VERSIONS]
        sounds = [stack.enter_context(soundfile.SoundFile(path, "w", rate, len(channels))) for path in paths]
        for blocks in _side_by_side(source, report, rate, frames):
            for number, block in enumerate(blocks):
                spectrograms[number].add(shown_gains[number] * block[:, channels])
                sounds[number].write(as_16_bits(played_gains[number] * block[:, channels]))
            progress(len(blocks[0]) / frames)
    for version, spectrogram in zip(VERSIONS, spectrograms, strict=True):
        (folder / f"{version}.png").write_bytes(spectrogram.as_png(peak))
    return Versions(rate, frames / rate, raised_db)


def _measured(side_by_side: Iterator[tuple[np.ndarray, ...]], channels: Sequence[int]) -> list[Level]:
    """One for each version."""
    levels = [Level() for _ in VERSIONS]
    for blocks in side_by_side:
        for level, block in zip(levels, blocks, strict=True):
            level.add(block[:, channels])
    return levels


def _side_by_side(source: Source, report: Report, rate: int, frames: int) -> Iterator[tuple[np.ndarray, ...]]:
    job = report.job
    assert job.store

    def played(blocks: Iterator[np.ndarray], own_rate: int) -> Iterator[np.ndarray]:
        # A lossy coding may give back a little more or less than went in.
        padding = [np.zeros((_BLOCK_LENGTH, source.channels))]
        return in_lengths(chain(resampled(blocks, own_rate, rate, source.channels), padding), _BLOCK_LENGTH)

    with open_source(job.output) as output:
        for start, before, after, restored in zip(
            range(0, frames, _BLOCK_LENGTH),
            played(source.blocks(), source.rate),
            played(output.blocks(), output.rate),
            played(stored_blocks(job.store, source.channels), source.rate),
            strict=False,
        ):
            removed = job.options.strength * (before - restored)
            yield tuple(block[: frames - start] for block in (before, after, removed))
