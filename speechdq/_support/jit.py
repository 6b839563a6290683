"""Compilation of inner loops, by numba."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # A division by zero gives infinity, so loops hold no check that would keep them from being vectorised.
    "error_model": "numpy",
    # All of fast math but "ninf", since open cells have infinite edges, and the approximate functions.
    "fastmath": {"reassoc", "contract", "nsz", "nnan"},
}
# numba does not document these. A release that lacks one gives the same results more slowly.
_PRIVATE_OPTIONS = {
    # Kernels allocate nothing, so they can do without reference counts, which cost more than their arithmetic.
    "_nrt": False,
    # No kernel is called from C.
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """For Python to call. It is compiled on first use, and cached on disk wherever a cache can be written."""
    compiled = _cached(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        # Kernels raise nothing, so an error means a damaged cache, or no room for it. Any other will come again.
        try:
            return compiled(*arguments)
        except Exception:
            _empty_cache(function)
        try:
            return compiled(*arguments)
        except Exception:
            compiled = numba.njit(**_options())(function)
        return compiled(*arguments)

    return cast(Function, call)


def subroutine(function: Function) -> Function:
    """A part of a kernel. Python must not call it: leaving out that entry halves the compile time."""
    return numba.njit(**_options(no_cpython_wrapper=True))(function)


def inlined(function: Function) -> Function:
    """A part of an inner loop, which must be inlined for the loop to vectorise."""
    return numba.njit(**_options(no_cpython_wrapper=True, forceinline=True))(function)


def _cached(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, **_options())(function)
    except RuntimeError:
        # numba found no folder to write its cache to.
        return numba.njit(**_options())(function)


def _empty_cache(function: Callable[..., Any]) -> None:
    """Recompiling does that. A new dispatcher has nothing to compile, and no other thread is using it."""
    with suppress(OSError):
        _cached(function).recompile()


def _options(**more_private: bool) -> dict[str, Any]:
    private = _PRIVATE_OPTIONS | more_private
    return _OPTIONS | {name: value for name, value in private.items() if _knows_option(name)}


def _knows_option(name: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


class _CompilingNotice(event.Listener):
    def on_start(self, begun: event.Event) -> None:
        if begun.data["dispatcher"].py_func.__module__.startswith("speechdq."):
            message = "compiling for this computer, which takes some seconds and is done only once"
            logging.getLogger("speechdq").info(message)

    def on_end(self, ended: event.Event) -> None:
        pass


class _CompilerClock(event.Listener):
    """numba holds one lock while it compiles or loads a kernel. Threads may wait for it, and take it again."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._holders = 0
        self._since = 0.0

    def on_start(self, begun: event.Event) -> None:
        self._holders += 1
        if self._holders == 1:
            self._since = time.perf_counter()

    def on_end(self, ended: event.Event) -> None:
        self._holders -= 1
        if self._holders == 0:
            self.seconds += time.perf_counter() - self._since


def compiling_seconds() -> float:
    """How long this process has spent on that so far."""
    return _CLOCK.seconds


_CLOCK = _CompilerClock()
event.register("numba:compiler_lock", _CLOCK)
event.register("numba:compile", _CompilingNotice())
