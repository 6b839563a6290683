"""A new rate for a restored signal."""

from collections.abc import Generator, Iterable

import numpy as np


def frames_at(new_rate: int, frames: int, rate: int) -> int:
    return max(1, round(frames * new_rate / rate))


def resampled(
    blocks: Iterable[np.ndarray], rate: int, new_rate: int, channels: int
) -> Generator[np.ndarray, None, None]:
    if new_rate == rate:
        yield from blocks
        return
    import soxr

    resampler = soxr.ResampleStream(rate, new_rate, channels, "float64", quality="VHQ")
    taken = 0
    given = 0
    for block in blocks:
        changed = resampler.resample_chunk(np.ascontiguousarray(block))
        taken += len(block)
        given += len(changed)
        yield changed
    # A header may state the length already, so it must not depend on how soxr rounds.
    missing = frames_at(new_rate, taken, rate) - given
    rest = resampler.resample_chunk(np.zeros((0, channels)), last=True)[:missing]
    yield np.pad(rest, ((0, missing - len(rest)), (0, 0)))
