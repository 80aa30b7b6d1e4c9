"""Hands kernels and their helpers to numba.

A tested version of numba takes the short cuts in `internals`, until one of them fails. From then
on, and on any other version, `public` does the same work. It gives the same answers.
"""

import contextlib
import functools
import gc
import hashlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import binding

from relst_store.errors import ResourceError
from relst_store.native import cache, functions, lowering, public  # noqa: F401 (lowering is run)
from relst_store.native.fingerprint import fingerprint
from relst_store.native.functions import Function, Helper
from relst_store.native.kernels import argument_types
from relst_store.native.spans import numba_type
from relst_store.parallel import progress

IS_TESTED = numba.__version__.startswith("0.68.")
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}

# A child that was forked while another thread compiled would wait for ever on numba's lock.
_lock = threading.RLock()
os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)


backend: Any = None
"""The module in use: `internals` or `public`."""


def _start(module: Any) -> None:
    global backend
    backend = module
    module.start()
    for helper in functions.helpers:
        _register(module, helper)


def _fall_back(error: Exception) -> None:
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    message = f"numba {numba.__version__} failed ({cause}), so compiling takes a slower way"
    warnings.warn(message, RuntimeWarning, stacklevel=1)
    if backend is not None:
        backend.stop()
    _start(public)


def _gate(work: Callable[[Any], Any]) -> Any:
    """Return `work(backend)`. If numba's private parts fail, give them up and try again."""
    if backend is not public:
        try:
            return work(backend)
        except Exception as error:
            _fall_back(error)
    return work(public)


def _register(module: Any, helper: Helper) -> None:
    called, body, placement = helper

    def choose(*arguments: Any) -> Function | None:
        if called is body:
            return body
        struct = getattr(arguments[0], "struct", object)
        return body if functions.implementation(called, struct) is body else None

    module.overload(called, choose, placement, _OPTIONS | {"forceinline": placement == "inline"})


def compile_kernel(function: Function, first: type) -> Function:
    """Return the machine code of `function`, for a call whose first argument is a `first`."""
    with _lock, _without_collecting():
        return _dispatcher(function, argument_types(function, first))[0]


def keep_kernel(function: Function, first: type, folder: Path) -> None:
    """Compile as for `compile_kernel`, into one of the cache's folders. That may raise OSError."""
    kinds = argument_types(function, first)
    with _lock, _without_collecting(), entry(function, kinds).locked():
        if entry(function, kinds).load([folder]) is None:
            if not (code := _compiled(function, kinds, None)[2]):
                raise OSError(0, "numba gave no code to keep")
            entry(function, kinds).save(code, folder)


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Looking for garbage among numba's many small objects adds a twentieth to compiling."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def entry(function: Function, kinds: tuple[Any, ...]) -> cache.Entry:
    """Return where the cache keeps a kernel, for arguments of these types."""
    if numba.config.DISABLE_JIT:
        raise ResourceError("relst-store's kernels have to be compiled. Unset NUMBA_DISABLE_JIT.")
    name = f"{function.__module__}.{function.__name__}"
    return cache.Entry(_machine(backend), name, fingerprint([function], kinds))


@functools.cache
def _machine(module: Any) -> str:
    """Name all that machine code depends on but its source, so that no other machine runs it."""
    config = numba.config
    processor = binding.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    features = config.CPU_FEATURES
    if features is None:
        features = "unknown"
        with contextlib.suppress(RuntimeError):
            features = f"{binding.get_host_cpu_features().flatten()} {config.ENABLE_AVX}"
    versions = numba.__version__, llvmlite.__version__, sys.version, module.__name__
    described = repr((binding.get_process_triple(), processor, features, versions))
    return f"{processor}-{hashlib.sha256(described.encode()).hexdigest()[:16]}"


@functools.cache
def _dispatcher(function: Function, kinds: tuple[Any, ...]) -> tuple[Function, Any]:
    """Return a kernel's entry point, and the dispatcher that owns its code."""
    wanted, folders = entry(function, kinds), cache.folders()
    if (code := wanted.load(folders.read)) is not None:
        return _compiled(function, kinds, code)[:2]
    wanted.explain_absence()
    with progress.compiling(wanted.kernel), wanted.locked():
        point, dispatcher, made = _compiled(function, kinds, code := wanted.load(folders.read))
        if made and code is None and folders.own:
            with contextlib.suppress(OSError):  # a full disk costs a compilation and nothing more
                entry(function, kinds).save(made, folders.own)  # the backend may have changed
        return point, dispatcher


def _compiled(
    function: Function, kinds: tuple[Any, ...], code: bytes | None
) -> tuple[Function, Any, bytes]:
    """Load `code`, or compile. Return the entry point, the dispatcher, and new code to keep."""
    signature, options, maker = tuple(map(numba_type, kinds)), _OPTIONS | {"nogil": True}, backend
    return _gate(
        lambda module: module.compiled(
            function, signature, code if module is maker else None, options
        )
    )


if IS_TESTED:
    try:
        from relst_store.native import internals

        _start(internals)
    except Exception as _error:
        _fall_back(_error)
else:
    _start(public)
functions.listeners.append(lambda helper: _gate(lambda module: _register(module, helper)))
