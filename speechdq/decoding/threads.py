"""The threads that restore one signal."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from speechdq._support import cancelling
from speechdq._support.native_threads import no_native_threads


@dataclass(frozen=True)
class Team:
    """A pool of ``size`` threads."""

    pool: ThreadPoolExecutor
    size: int


@contextmanager
def open_team(jobs: int) -> Iterator[Team | None]:
    """Threads for all channels of one signal, or None if one job is to do it all. Leaving cancels their work."""
    cancelled = threading.Event()
    # Our threads occupy all the cores that we may use, so BLAS must not start its own.
    with no_native_threads(), ThreadPoolExecutor(jobs, initializer=cancelling.watch, initargs=(cancelled,)) as pool:
        try:
            yield Team(pool, jobs) if jobs > 1 else None
        finally:
            cancelled.set()
