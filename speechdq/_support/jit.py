"""Compilation of inner loops, by numba.

This module relies on numba's private interfaces, in three ways. Where a release of numba lacks one of them, it
falls back to plain numba, which gives the same results more slowly.

- Options that numba does not document: see ``_PRIVATE_OPTIONS``.
- The insides of its disk cache: see ``_streamline``.
- The insides of its compiler: see ``linking``.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PUBLIC_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # A division by zero gives infinity, so loops hold no check that would keep them from being vectorised.
    "error_model": "numpy",
    # All of fast math but "ninf", since open cells have infinite edges, and the approximate functions.
    "fastmath": {"reassoc", "contract", "nsz", "nnan"},
}
_PRIVATE_OPTIONS = {
    # Kernels allocate nothing, so they can do without reference counts, which cost more than their arithmetic.
    "_nrt": False,
    # No kernel is called from C.
    "no_cfunc_wrapper": True,
}
# The latest release that ``linking`` was tested on. With a later one, a fault there could crash the process.
_TAKES_SHORTCUTS = numba.version_info.short <= (0, 68)


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk wherever a cache can be written."""
    options = _options()
    if _TAKES_SHORTCUTS:
        from speechdq._support import linking

        options["pipeline_class"] = linking.KernelCompiler
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # numba found no folder to write its cache to.
        return numba.njit(**options)(function)
    _streamline(getattr(compiled, "_cache", None))
    return compiled


def subroutine(function: Function) -> Function:
    """A part of a kernel. Python must not call it: leaving out that entry halves the compile time."""
    return _part(function, _options(no_cpython_wrapper=True))


def shared(function: Function) -> Function:
    """A subroutine that a kernel calls in many places. It is never inlined, since each copy would be compiled."""
    return _part(function, _options(no_cpython_wrapper=True), is_shared=True)


def inlined(function: Function) -> Function:
    """A part of an inner loop, which must be inlined for the loop to vectorise."""
    return _part(function, _options(no_cpython_wrapper=True, forceinline=True))


def _part(function: Function, options: dict[str, Any], *, is_shared: bool = False) -> Function:
    if not _TAKES_SHORTCUTS:
        return numba.njit(**options)(function)
    from speechdq._support import linking

    compiler = linking.SharedPartCompiler if is_shared else linking.PartCompiler
    compiled = numba.njit(pipeline_class=compiler, **options)(function)
    linking.take_constants_as_variables(compiled)
    return compiled


def _options(**more_private: bool) -> dict[str, Any]:
    private = _PRIVATE_OPTIONS | more_private
    return _PUBLIC_OPTIONS | {name: value for name, value in private.items() if _knows_option(name)}


def _knows_option(name: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


def _streamline(cache: Any) -> None:
    """Two changes to numba's cache, made only where its insides are as we know them.

    Before each load it imports its whole compiler, which takes half a second and which finished
    kernels do not need. And a full disk, which should only cost the cache, makes it raise.
    """
    if not (hasattr(cache, "_load_overload") and hasattr(cache, "_save_overload")):
        return

    def load(*arguments: Any) -> Any:
        loaded = None
        with suppress(OSError):
            loaded = cache._load_overload(*arguments)
        if loaded is None:
            logging.getLogger("speechdq").info(
                "compiling for this computer, which takes some seconds and is done only once"
            )
        return loaded

    def save(*arguments: Any) -> None:
        with suppress(OSError):
            cache._save_overload(*arguments)

    cache.load_overload = load
    cache.save_overload = save
