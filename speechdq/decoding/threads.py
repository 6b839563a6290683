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
    if jobs == 1:
        yield None
        return
    cancelled = threading.Event()
    # Our threads occupy the cores already, so BLAS must not start its own.
    with no_native_threads(), ThreadPoolExecutor(jobs, initializer=cancelling.watch, initargs=(cancelled,)) as pool:
        try:
            yield Team(pool, jobs)
        finally:
            cancelled.set()
