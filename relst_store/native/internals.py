"""Every use of numba's private parts. `compiler` turns to `public` if any of them fails.

Helpers are compiled only as far as LLVM's intermediate form. numba would optimise and emit each
one with all that it calls, and then again in every caller; leaving that to the kernel halves the
time to compile.
"""

import copy
import functools
import pickle
from typing import Any

import numba
from numba.core import caching, codegen, compiler, serialize
from numba.core.typing import templates
from numba.extending import infer_getattr, lower_getattr_generic

from relst_store.native import spans
from relst_store.native.functions import Function, Placement

_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_IDLE_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
    "dump_parfor_diagnostics",
}
"""They are for closures, numpy arrays and other things that no kernel has."""
_templates: list[Any] = []


class _UnemittedLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)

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


class _KernelCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].name() not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


class _HelperCompiler(_KernelCompiler):
    library = _UnemittedLibrary

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), "helper")
        return super().define_pipelines()


class _RareCompiler(_HelperCompiler):
    library = _RareLibrary


class _WhateverTheFlags(dict[Any, Any]):
    """numba's key ends with the caller's flags, which would compile a helper several times."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key[:-1])

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key[:-1], value)


def overload(
    called: Function, choose: Function, placement: Placement, options: dict[str, Any]
) -> None:
    """Register a helper, as `numba.extending.overload` would."""
    pipeline = _RareCompiler if placement == "apart" else _HelperCompiler
    options = options | _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": pipeline}
    template = templates.make_overload_template(called, choose, options, False, "never")
    template._impl_cache = _WhateverTheFlags()
    _templates.append(template)
    templates.infer(template)
    templates.infer_global(called, numba.types.Function(template))


class _StructFields(templates.AttributeTemplate):
    key = spans.StructType

    def generic_resolve(self, owner: spans.StructType, name: str) -> Any:
        return spans.field_type(owner, name)


def start() -> None:
    """Let compiled code read the fields of structs."""
    infer_getattr(_StructFields)
    lower_getattr_generic(spans.StructType)(spans.load_field)
    _templates.append(_StructFields)


def stop() -> None:
    """Make all that was registered here match nothing, as numba cannot unregister it."""
    for template in _templates:
        template.apply = template.resolve = lambda *arguments: None


class _KernelCache(caching.NullCache):
    """Hands numba a kernel's code as bytes, and takes what it compiles as bytes."""

    def __init__(self, code: bytes | None) -> None:
        self._code, self.made = code, b""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would refresh the context, which takes half a second and serves only to compile."""
        return self._code and compiler.CompileResult._rebuild(context, *pickle.loads(self._code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # an address would not hold in another process
            self.made = serialize.dumps(result._reduce())


def compiled(
    function: Function, signature: Any, code: bytes | None, options: dict[str, Any]
) -> tuple[Function, Any, bytes]:
    """Load `code`, or compile. Return the entry point, the dispatcher, and new code to keep."""
    dispatcher = numba.njit(**options, **_OPTIONS, pipeline_class=_KernelCompiler)(function)
    dispatcher._cache = _KernelCache(code)
    return dispatcher.compile(signature), dispatcher, dispatcher._cache.made
