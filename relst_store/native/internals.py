"""Every use of numba's private parts. `compiler` imports it only on a tested version.

Helpers are compiled only as far as LLVM's intermediate form. numba would optimise and emit each
one with all that it calls, and then again in every caller; leaving that to the kernel halves the
time to compile. A kernel's machine code is kept in one file, which opens with its checksum.
"""

import contextlib
import copy
import functools
import hashlib
import os
import pickle
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen, compiler, serialize

from relst_store.native.functions import Function, Placement

_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_VERSIONS_KEPT = 32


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


class _HelperCompiler(compiler.Compiler):
    library = _UnemittedLibrary

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), "helper")
        return super().define_pipelines()


class _RareCompiler(_HelperCompiler):
    library = _RareLibrary


def helper_options(placement: Placement) -> dict[str, Any]:
    return _OPTIONS | {"pipeline_class": _RareCompiler if placement == "apart" else _HelperCompiler}


class _KernelCache(caching.NullCache):
    """A cache whose failures cost a compilation and nothing more."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would refresh the context, which takes half a second and serves only to compile."""
        with contextlib.suppress(OSError):
            stored = self._path.read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # an address would not hold in another process
            stored = serialize.dumps(result._reduce())
            with contextlib.suppress(OSError):
                self._path.write_bytes(hashlib.sha256(stored).digest() + stored)
                versions = sorted(self._path.parent.glob("*.code"), key=os.path.getmtime)
                for old in versions[:-_VERSIONS_KEPT]:
                    old.unlink()


def dispatcher(function: Function, key: str, folder: Path | None, **options: Any) -> Any:
    """Return numba's form of a kernel, which keeps its code in `folder` under `key`."""
    made = numba.njit(**options, **_OPTIONS)(function)
    if folder is not None:
        machine = made.targetctx.codegen().magic_tuple(), numba.__version__, sys.version
        name = hashlib.sha256(repr((key, machine)).encode()).hexdigest()[:24]
        made._cache = _KernelCache(folder / f"{name}.code")
    return made
