"""Shortcuts through numba's compiler, which save over a third of the first run's wait.

Left to itself, numba optimises each part of a kernel and makes machine code of it, and then does both again within
each caller. It also compiles a part anew for each constant that it is called with.
All of this rests on numba's insides, so ``jit`` uses it only with releases that it was tested on.
"""

from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        # The wrapper only unpacks Python's arguments, once for each call.
        if module.name == "wrapper":
            _mark_exported_functions(module, "noinline", "optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module follow, and do the same work."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """One round of passes, not two. Unrolling the vectorised loops makes much more code, and no faster."""
        has_pass_builder = hasattr(self._codegen, "_pass_builder")
        if not has_pass_builder:
            super()._optimize_final_module()
            return
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = True
        tuning.slp_vectorization = False
        tuning.loop_unrolling = False
        tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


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


class _SharedPartLibrary(_PartLibrary):
    def add_ir_module(self, module: Any) -> None:
        _mark_exported_functions(module, "noinline")
        super().add_ir_module(module)


def _mark_exported_functions(module: Any, *attributes: str) -> None:
    for function in module.functions:
        # Only private helpers are given a linkage.
        is_exported = not function.is_declaration and not function.linkage
        if is_exported:
            for attribute in attributes:
                function.attributes.add(attribute)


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


class SharedPartCompiler(KernelCompiler):
    library_type = _SharedPartLibrary


def take_constants_as_variables(part: Any) -> None:
    """So that one compilation serves all calls. Once the part is inlined, the optimiser sees the constants anyway."""
    template_for = part.get_call_template
    part.get_call_template = lambda arguments, keywords: template_for(tuple(map(types.unliteral, arguments)), keywords)
