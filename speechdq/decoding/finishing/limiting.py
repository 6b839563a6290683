"""A signal through filters that look ahead, as a limiter does."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from speechdq.audio.filters import filtered
from speechdq.audio.output import OutputSpec

# Longer than any of their delays, and than the time between two reports of the loudness meter.
TAIL_SECONDS = 0.1


def limited(blocks: Iterable[np.ndarray], spec: OutputSpec, filters: Sequence[str]) -> Iterator[np.ndarray]:
    """It comes out as long as it went in."""
    owed = 0

    def with_tail() -> Iterator[np.ndarray]:
        nonlocal owed
        for block in blocks:
            owed += len(block)
            yield block
        yield np.zeros((round(TAIL_SECONDS * spec.rate), spec.channels))

    for block in filtered(with_tail(), spec.rate, spec.layout, filters):
        yield block[:owed]
        owed = max(owed - len(block), 0)
