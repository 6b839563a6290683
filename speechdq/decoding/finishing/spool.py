"""Holding a signal back, since its peak and its loudness are known only after its last block."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from speechdq._support.files import STANDARD_STREAM
from speechdq.decoding.store import blocks_in
from speechdq.errors import OutputError

_SAMPLES_PER_READ = 2**14


class Spool:
    """A signal in a temporary file, with its extremes and its length."""

    def __init__(self, store: IO[bytes], channels: int, output: Path) -> None:
        self._store = store
        self._channels = channels
        self._output = output
        self.highest = 0.0
        self.lowest = 0.0
        self.frames = 0

    def add(self, block: np.ndarray) -> None:
        self.highest = block.max(initial=self.highest)
        self.lowest = block.min(initial=self.lowest)
        self.frames += len(block)
        try:
            self._store.write(block.tobytes())
            self._store.flush()
        except OSError as error:
            raise OutputError(f"cannot write {self._output}: {error.strerror}; make room, or write elsewhere") from None

    def blocks(self) -> Iterator[np.ndarray]:
        self._store.seek(0)
        yield from blocks_in(self._store, np.dtype(np.float64), self._channels, _SAMPLES_PER_READ)


@contextmanager
def spooling(output: Path, channels: int) -> Iterator[Spool]:
    """The file lies beside the output, since the system's temporary folder may be in memory."""
    with tempfile.TemporaryFile(dir=None if output == STANDARD_STREAM else output.parent) as store:
        yield Spool(store, channels, output)
