"""Compiles helpers only as far as LLVM's intermediate form.

numba optimises and emits each function with all that it calls, and then again in every caller.
Leaving that to the kernel halves the time to compile. It leans on numba's insides, so any version
that it has not been tested with takes the ordinary way.
"""

import copy
import functools
from typing import Any

import numba
from numba.core import codegen, compiler

_TESTED = {(0, 68)}


class _UnemittedLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @functools.cached_property
    def codegen(self) -> Any:
        """There is no machine code to give an environment to, and a helper needs none."""
        detached = copy.copy(self._codegen)
        detached.set_env = lambda name, environment: None
        return detached


class _RareLibrary(_UnemittedLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("cold")
        super().add_ir_module(module)


class HelperCompiler(compiler.Compiler):
    library = _UnemittedLibrary

    def define_pipelines(self) -> Any:
        if numba.version_info.short in _TESTED:
            self.state.library = self.library(self.state.targetctx.codegen(), "helper")
        return super().define_pipelines()


class RareCompiler(HelperCompiler):
    library = _RareLibrary
