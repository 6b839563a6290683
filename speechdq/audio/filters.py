"""FFmpeg's filters, on blocks of samples."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np


def as_frame(block: np.ndarray, rate: int, layout: str, position: int) -> Any:
    """Samples shaped (samples, channels), which start at this one of their stream."""
    import av

    interleaved = np.ascontiguousarray(block, np.float64).reshape(1, -1)
    frame = av.AudioFrame.from_ndarray(interleaved, format="dbl", layout=layout)
    frame.sample_rate = rate
    frame.time_base = Fraction(1, rate)
    frame.pts = position
    return frame


def filtered_frames(blocks: Iterable[np.ndarray], rate: int, layout: str, filters: Sequence[str]) -> Iterator[Any]:
    """Each filter is written as for the ffmpeg command, such as ``volume=0.5``."""
    import av.filter

    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_abuffer(sample_rate=rate, format="dbl", layout=layout, time_base=Fraction(1, rate))
    nodes = [graph.add(*one.split("=", 1)) for one in (*filters, "aformat=dbl", "abuffersink")]
    graph.link_nodes(source, *nodes).configure()

    def ready() -> Iterator[Any]:
        while True:
            try:
                yield graph.pull()
            except (av.BlockingIOError, av.EOFError):
                return

    position = 0
    for block in filter(len, blocks):
        graph.push(as_frame(block, rate, layout, position))
        position += len(block)
        yield from ready()
    graph.push(None)
    yield from ready()


def filtered(blocks: Iterable[np.ndarray], rate: int, layout: str, filters: Sequence[str]) -> Iterator[np.ndarray]:
    for frame in filtered_frames(blocks, rate, layout, filters):
        yield frame.to_ndarray().reshape(frame.samples, -1)
