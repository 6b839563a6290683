"""Shortcuts through numba's compiler, which save a quarter of the first run's wait.

Left to itself, numba optimises each part of a kernel and makes machine code of it, and then does both again within
each caller. It also compiles a part anew for each constant that it is called with.
All of this rests on numba's insides, so ``jit`` uses it only with releases that it was tested on.
"""

from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module follow, and do the same work."""
        module.data_layout = self._codegen._data_layout


class _PartLibrary(_KernelLibrary):
    """Code that only waits to be linked into a kernel."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_WithoutMachineCode":
        return _WithoutMachineCode(self._codegen)


class _WithoutMachineCode:
    """A code generator that does not write to a part's machine code, since there is none."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class KernelCompiler(Compiler):
    library_type: type = _KernelLibrary

    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        library = self.library_type(target.codegen(), "speechdq")
        library.enable_object_caching()
        super().__init__(typing, target, library, *others)


class PartCompiler(KernelCompiler):
    library_type = _PartLibrary


def take_constants_as_variables(part: Any) -> None:
    """So that one compilation serves all calls. Once the part is inlined, the optimiser sees the constants anyway."""
    template_for = part.get_call_template
    part.get_call_template = lambda arguments, keywords: template_for(tuple(map(types.unliteral, arguments)), keywords)
