"""Optimise a kernel once, as a whole, instead of once for every function in it.

Numba copies each function's callees into it, and optimises and assembles the lot. For a deep call graph that
takes minutes. Here an inner function is left as it is until a kernel links it. This changes the time to
compile and not the results. It rests on Numba's private names, so `jit.py` imports it only for the versions
on which it has been tested.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _InnerLibrary(JITCodeLibrary):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.callees: dict[Any, None] = {}  # a set with an order

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _InnerLibrary):
            self.callees |= {library: None, **library.callees}
        else:
            super().add_linking_library(library)

    def _optimize_final_module(self) -> None:
        pass

    def _verify_declare_only_symbols(self) -> None:
        pass


class _KernelLibrary(JITCodeLibrary):
    def add_linking_library(self, library: Any) -> None:
        for part in (library, *getattr(library, "callees", ())):
            super().add_linking_library(part)

    def _optimize_final_module(self) -> None:
        # Once the callees are private, LLVM may drop the fields of a named tuple that they never read.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


def _compiler(library: type) -> type:
    class WithLibrary(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return WithLibrary


InnerCompiler, KernelCompiler = _compiler(_InnerLibrary), _compiler(_KernelLibrary)
