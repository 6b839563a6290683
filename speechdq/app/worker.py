"""The one thread that restores. Notices are caught for the whole process, so there cannot be two."""

import itertools
import threading
import time
from collections.abc import Callable
from enum import IntEnum
from queue import PriorityQueue
from typing import NamedTuple

from numba.core import event

# Compiling comes in bursts, and the page should not flicker between them.
_PAUSE_BETWEEN_BURSTS_S = 1.5


class Priority(IntEnum):
    """What takes only a moment does not wait for a batch. A finishing does not even wait for the task under way."""

    STOP = 0
    FINISHING = 1
    QUICK = 2
    SLOW = 3


class _Entry(NamedTuple):
    priority: Priority
    number: int
    task: Callable[[], None]


class Worker:
    def __init__(self) -> None:
        self._tasks: PriorityQueue[_Entry] = PriorityQueue()
        self._numbers = itertools.count()
        self._is_finishing = False
        self._compiling = _CompilingWatch()
        event.register("numba:compile", self._compiling)
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def is_compiling(self) -> bool:
        return self._compiling.is_under_way

    def submit(self, task: Callable[[], None], priority: Priority) -> None:
        self._tasks.put(_Entry(priority, next(self._numbers), task))

    def close(self) -> None:
        self.submit(lambda: None, Priority.STOP)
        self._thread.join()
        event.unregister("numba:compile", self._compiling)

    def give_way(self) -> None:
        """A long task calls this now and then, from any thread. Any finishing is done within that call."""
        while threading.current_thread() is self._thread and not self._is_finishing and not self._tasks.empty():
            entry = self._tasks.get()
            if entry.priority != Priority.FINISHING:
                self._tasks.put(entry)
                return
            self._carry_out(entry)

    def _work(self) -> None:
        while (entry := self._tasks.get()).priority != Priority.STOP:
            self._carry_out(entry)

    def _carry_out(self, entry: _Entry) -> None:
        self._is_finishing = entry.priority == Priority.FINISHING
        entry.task()
        self._is_finishing = False


class _CompilingWatch(event.Listener):
    """numba tells of real compiling only, and not of loading from its cache."""

    def __init__(self) -> None:
        self._depth = 0
        self._ended_at = -_PAUSE_BETWEEN_BURSTS_S

    @property
    def is_under_way(self) -> bool:
        return self._depth > 0 or time.monotonic() - self._ended_at < _PAUSE_BETWEEN_BURSTS_S

    def on_start(self, _: event.Event) -> None:
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        self._ended_at = time.monotonic()
